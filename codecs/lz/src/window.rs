//! The sliding window of `lzss` and `lz77`: a run's latest bytes, in one piece of memory.
//!
//! Both directions work inside it, so a match never has two parts, and the slack after its end
//! lets them move whole vectors without minding the last few bytes.

use std::ops::Range;

/// Every distance is below this.
pub const REACH: usize = 1 << 18;
/// A block passes through the window in pieces of this length, and no match crosses their ends.
pub const PIECE: usize = 1 << 17;
/// How many bytes of no meaning follow the newest piece.
pub const SLACK: usize = 128;
/// The most that a window holds. The room beyond `REACH` makes sliding rare.
pub const CAPACITY: usize = REACH + 3 * PIECE + SLACK;

/// The latest bytes of a run. It grows as they come.
#[derive(Default)]
pub struct Window {
    pub bytes: Vec<u8>,
    len: usize,
    /// The position in the run of `bytes[0]`.
    pub origin: u32,
}

impl Window {
    /// Makes room for a piece of `len` bytes, and returns where in `bytes` it goes.
    pub fn open(&mut self, len: usize) -> Range<usize> {
        if self.len + len + SLACK > CAPACITY {
            let dropped = self.len - REACH;
            self.bytes.copy_within(dropped..self.len, 0);
            self.origin = self.origin.wrapping_add(dropped as u32);
            self.len = REACH;
        }
        self.len += len;
        if self.len + SLACK > self.bytes.len() {
            let size = (self.len + SLACK).next_power_of_two().min(CAPACITY);
            self.bytes.reserve_exact(size - self.bytes.len());
            self.bytes.resize(size, 0);
        }
        self.len - len..self.len
    }

    /// Appends a piece, and returns where in `bytes` it went.
    pub fn push(&mut self, piece: &[u8]) -> Range<usize> {
        let place = self.open(piece.len());
        self.bytes[place.clone()].copy_from_slice(piece);
        place
    }

    /// Appends a block of any length.
    pub fn push_block(&mut self, block: &[u8]) {
        for piece in block.chunks(PIECE) {
            self.push(piece);
        }
    }

    pub fn memory(&self) -> usize {
        self.bytes.capacity()
    }
}

/// The eight bytes from `at`, the first of them lowest.
#[inline(always)]
pub fn word_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(bytes[at..at + 8].try_into().expect("eight bytes"))
}

/// How many bytes from `at`, and before `end`, equal those from `earlier`.
#[inline(always)]
pub fn common_len(bytes: &[u8], earlier: usize, at: usize, end: usize) -> usize {
    let mut len = 0;
    while at + len < end {
        let difference = word_at(bytes, earlier + len) ^ word_at(bytes, at + len);
        if difference != 0 {
            len += difference.trailing_zeros() as usize / 8;
            break;
        }
        len += 8;
    }
    len.min(end - at)
}

/// Writes at `at` the `len` bytes that start `distance` before it, which may overlap them. It may
/// spoil the slack after them.
#[inline(always)]
pub fn copy_match(bytes: &mut [u8], at: usize, distance: usize, len: usize) {
    const STRIDE: usize = 64;
    let from = at - distance;
    if distance < len {
        return repeat_period(bytes, from, at, at + len);
    }
    let mut done = 0;
    loop {
        bytes.copy_within(from + done..from + done + STRIDE, at + done);
        done += STRIDE;
        if done >= len {
            break;
        }
    }
}

/// Repeats `from..at` up to `end`, doubling the copied span each time.
#[cold]
fn repeat_period(bytes: &mut [u8], from: usize, mut at: usize, end: usize) {
    while at < end {
        let len = (at - from).min(end - at);
        bytes.copy_within(from..from + len, at);
        at += len;
    }
}
