//! The run's latest bytes, in a ring, and guesses that copy from them.

use bitwell_codec_api::Result;
use memmap2::MmapMut;

use super::hash::join;
use super::table::{HUGE_PAGE, ask_for_huge_pages, reserve};
use crate::cm::kernel::{self, Kernel, Lanes};

/// The ring's last bytes are repeated before its start, so that any window is in one piece.
const WINDOW: usize = size_of::<Lanes>();

pub struct History {
    bytes: MmapMut,
    mask: u32,
    /// How many bytes the run has had.
    pub position: u32,
}

/// The byte that a copy from earlier in the run would bring next.
#[derive(Clone, Copy, Default)]
pub struct BackRef {
    pub byte: u8,
    /// How well the copy has done so far: at most 32, and 0 if there is no copy.
    pub grade: u8,
}

impl BackRef {
    /// The least grade of a copy that has been right for a while, or since its token began.
    pub const TRUSTED: u8 = 17;
}

impl History {
    /// A ring of `len` bytes, a power of two.
    pub fn new(len: usize) -> Result<Self> {
        let bytes = reserve(WINDOW + len)?;
        // A short run stays in small pages.
        ask_for_huge_pages(&bytes, HUGE_PAGE..len);
        Ok(Self { bytes, mask: len as u32 - 1, position: 0 })
    }

    pub fn memory_used(&self) -> usize {
        match WINDOW + self.position.min(self.mask) as usize {
            written @ ..=HUGE_PAGE => written,
            written => written.next_multiple_of(HUGE_PAGE).min(WINDOW + self.mask as usize),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.bytes[WINDOW + (self.position & self.mask) as usize] = byte;
        self.position = self.position.wrapping_add(1);
        if self.position & self.mask == 0 {
            let len = self.mask as usize + 1;
            self.bytes.copy_within(len..len + WINDOW, 0);
        }
    }

    #[inline(always)]
    pub fn at(&self, position: u32) -> u8 {
        self.bytes[WINDOW + (position & self.mask) as usize]
    }

    /// Starts fetching the window that ends at `end`.
    #[inline(always)]
    pub fn prefetch(&self, end: u32) {
        kernel::prefetch(self.window(end).as_ptr());
        kernel::prefetch(self.window(end).as_ptr_range().end);
    }

    /// A hash of the present word, whatever its case, and one of it with the word before.
    #[inline(always)]
    pub fn words(&self, kernel: impl Kernel) -> [u64; 2] {
        let window = self.window(self.position);
        let letters = kernel.within(window, b'a', b'z')
            | kernel.within(window, b'A', b'Z')
            | kernel.within(window, 128, 255);
        let word = letters.leading_ones();
        let mut len = word;
        len += letters.unbounded_shl(len).leading_zeros();
        len += letters.unbounded_shl(len).leading_ones();
        let lower_case = u128::from_be_bytes(bytemuck::cast::<_, [[u8; 16]; 2]>(*window)[1])
            | u128::from_be_bytes([0x20; 16]);
        let hash = |len: u32| {
            let last = lower_case & !u128::MAX.unbounded_shl(8 * len);
            join(join(0, (last >> 64) as u64), last as u64)
        };
        [hash(word), hash(len)]
    }

    /// Which of the 32 bytes before `position` equal the latest 32. The top bit is the last byte's.
    #[inline(always)]
    pub fn agreement(&self, kernel: impl Kernel, position: u32) -> u32 {
        kernel.equal(self.window(position), self.window(self.position))
    }

    #[inline(always)]
    pub fn window(&self, end: u32) -> &Lanes {
        let window = self.bytes[(end & self.mask) as usize..].first_chunk();
        window.expect("a window's room comes before the ring")
    }
}
