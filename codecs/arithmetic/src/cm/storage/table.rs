//! Hashed tables in zeroed, page-aligned memory, of which a short run touches only the start.

use std::marker::PhantomData;
use std::ops::Range;

use bitwell_codec_api::{Error, Result};
use bytemuck::Pod;
use memmap2::MmapMut;

use super::hash;
use crate::cm::kernel;

const PAGE: usize = 4 << 10;
pub const HUGE_PAGE: usize = 2 << 20;

/// Zeroed memory that costs nothing until it is touched.
pub fn reserve(bytes: usize) -> Result<MmapMut> {
    // Linux aligns a whole number of huge pages.
    MmapMut::map_anon(bytes.next_multiple_of(if bytes > HUGE_PAGE { HUGE_PAGE } else { PAGE }))
        .map_err(|error| Error::failed(format!("cannot reserve {bytes} bytes: {error}")))
}

/// Only a hint: without huge pages, most look-ups also miss the TLB.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub fn ask_for_huge_pages(bytes: &MmapMut, range: Range<usize>) {
    #[cfg(target_os = "linux")]
    if range.len() >= HUGE_PAGE {
        let _ = bytes.advise_range(memmap2::Advice::HugePage, range.start, range.len());
    }
}

/// A power of two of entries, which carry their own checks.
pub struct Table<T> {
    bytes: MmapMut,
    /// One less than the number of entries in use.
    mask: usize,
    entries: PhantomData<T>,
}

impl<T: Pod> Table<T> {
    /// A table that can grow to `bytes`, a power of two.
    pub fn new(bytes: usize) -> Result<Self> {
        const { assert!(size_of::<T>().is_power_of_two()) };
        Ok(Self { bytes: reserve(bytes)?, mask: 0, entries: PhantomData })
    }

    /// Grows to its full size over `1 << shrink`. An entry is copied to each place where it may
    /// now belong.
    pub fn grow(&mut self, shrink: u32) {
        let (old, new) = (self.memory_used(), (self.bytes.len() >> shrink).max(PAGE));
        if new <= old {
            return;
        }
        ask_for_huge_pages(&self.bytes, 0..new);
        if self.mask > 0 {
            (old..new).step_by(old).for_each(|start| self.bytes.copy_within(..old, start));
        }
        self.mask = new / size_of::<T>() - 1;
    }

    pub fn memory_used(&self) -> usize {
        (self.mask + 1) * size_of::<T>()
    }

    #[inline(always)]
    pub fn entries(&self) -> &[T] {
        &bytemuck::cast_slice(&self.bytes)[..=self.mask]
    }

    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.bytes)[..=self.mask]
    }

    #[inline(always)]
    pub fn at(&self, hash: u64) -> &T {
        bytemuck::from_bytes(&self.bytes[self.place(hash)])
    }

    #[inline(always)]
    pub fn at_mut(&mut self, hash: u64) -> &mut T {
        let place = self.place(hash);
        bytemuck::from_bytes_mut(&mut self.bytes[place])
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        self.prefetch_place(hash::place(hash));
    }

    #[inline(always)]
    pub fn prefetch_place(&self, place: usize) {
        kernel::prefetch(self.bytes.as_ptr().wrapping_add((place & self.mask) * size_of::<T>()));
    }

    #[inline(always)]
    fn place(&self, hash: u64) -> Range<usize> {
        let start = (hash::place(hash) & self.mask) * size_of::<T>();
        start..start + size_of::<T>()
    }
}
