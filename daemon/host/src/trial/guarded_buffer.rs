//! A buffer that shows when a codec strays outside it.
//!
//! ```text
//! guard page | margin | buffer | margin, or none | guard page
//! ```
//!
//! A write to a margin is seen afterwards, and can be described. Any touch of a guard page is a
//! crash, and so is a pointer that is kept after the buffer has gone.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::ops::Range;

use rustix::mm::{self, MapFlags, MprotectFlags, ProtFlags};

use super::result::TrialResult;

const MARGIN: usize = 256;
/// What a margin holds until someone writes to it.
const UNTOUCHED: [u8; MARGIN] = [0xC7; MARGIN];

/// What follows a buffer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Margin,
    GuardPage,
}

pub(super) struct GuardedBuffer {
    mapping: *mut c_void,
    mapping_len: usize,
    buffer: Range<usize>,
    margin_after: usize,
}

impl GuardedBuffer {
    pub fn filled(len: usize, byte: u8, end: End) -> TrialResult<Self> {
        let mut guarded = Self::map(len, end).map_err(|e| format!("cannot map a buffer: {e}"))?;
        // SAFETY: the pointer and the length are those of one slice.
        unsafe { guarded.bytes().as_mut_ptr().write_bytes(byte, len) };
        for margin in guarded.margins() {
            guarded.part(margin.clone()).copy_from_slice(&UNTOUCHED[..margin.len()]);
        }
        Ok(guarded)
    }

    pub fn holding(bytes: &[u8], end: End) -> TrialResult<Self> {
        let mut guarded = Self::filled(bytes.len(), 0, end)?;
        guarded.bytes().copy_from_slice(bytes);
        Ok(guarded)
    }

    pub fn bytes(&mut self) -> &mut [u8] {
        self.part(self.buffer.clone())
    }

    /// Fails if a margin was written to. `name` is the buffer's in the header.
    pub fn inspect(&mut self, name: &str) -> TrialResult<()> {
        for (margin, side) in self.margins().into_iter().zip(["before the start", "past the end"]) {
            if !UNTOUCHED.starts_with(self.part(margin)) {
                return Err(format!("it wrote {side} of `{name}`"));
            }
        }
        Ok(())
    }

    /// The same for an input, which must also still hold `bytes`.
    pub fn inspect_input(&mut self, name: &str, bytes: &[u8]) -> TrialResult<()> {
        if self.bytes() != bytes {
            return Err(format!("it wrote to `{name}`, which is its input"));
        }
        self.inspect(name)
    }

    fn map(len: usize, end: End) -> rustix::io::Result<Self> {
        let page = rustix::param::page_size();
        let margin_after = if end == End::Margin { MARGIN } else { 0 };
        let open_len = (MARGIN + len + margin_after).next_multiple_of(page);
        let (mapping_len, buffer_end) = (open_len + 2 * page, page + open_len - margin_after);
        // SAFETY: a new mapping at an address of the kernel's choice disturbs nothing.
        let mapping = unsafe {
            mm::mmap_anonymous(
                std::ptr::null_mut(),
                mapping_len,
                ProtFlags::empty(),
                MapFlags::PRIVATE,
            )?
        };
        let guarded =
            Self { mapping, mapping_len, buffer: buffer_end - len..buffer_end, margin_after };
        let access = MprotectFlags::READ | MprotectFlags::WRITE;
        // SAFETY: the range lies within the mapping.
        unsafe { mm::mprotect(mapping.byte_add(page), open_len, access)? };
        Ok(guarded)
    }

    fn margins(&self) -> [Range<usize>; 2] {
        let Range { start, end } = self.buffer;
        [start - MARGIN..start, end..end + self.margin_after]
    }

    fn part(&mut self, range: Range<usize>) -> &mut [u8] {
        // SAFETY: the buffer and its margins lie between the guard pages, and `self` owns them.
        unsafe {
            std::slice::from_raw_parts_mut(self.mapping.cast::<u8>().add(range.start), range.len())
        }
    }
}

impl Drop for GuardedBuffer {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and no borrow of it is left.
        let _ = unsafe { mm::munmap(self.mapping, self.mapping_len) };
    }
}
