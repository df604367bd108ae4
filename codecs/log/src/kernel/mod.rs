//! The few operations that have a vector form. The codec is generic over [`Kernel`], and every
//! kernel gives the results of [`Scalar`] bit for bit.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;
#[cfg(all(test, target_arch = "x86_64"))]
mod tests;

#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub use scalar::Scalar;

use crate::byte_set::ByteSet;

/// How many bytes of text are looked at in one step.
pub const WINDOW: usize = 32;
/// The size of every alphabet that is coded in one step.
pub const SYMBOLS: usize = 16;
/// The shares of all symbols add up to at most this.
pub const TOTAL: u32 = 1 << 15;
/// A weight of `1 << WEIGHT_FRACTION` doubles a symbol's odds.
const WEIGHT_FRACTION: u32 = 10;
/// What is shared out once each symbol has its least share of 1, and room to be rounded up.
const SHARED_OUT: u32 = TOTAL - SYMBOLS as u32 * 3 / 2 - 1;
/// The lane of a [`Row`] that holds its label.
const LABEL_LANE: usize = SYMBOLS - 1;

/// What one context adds to the log-odds of each symbol.
///
/// Only differences between weights matter, so the last symbol's is fixed at zero, and its lane
/// holds a label instead.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Row([i16; SYMBOLS]);

impl Row {
    /// A row that has no say.
    pub const BLANK: Self = Self([0; SYMBOLS]);

    #[inline(always)]
    pub fn label(&self) -> u16 {
        self.0[LABEL_LANE] as u16
    }

    #[inline(always)]
    pub fn set_label(&mut self, label: u16) {
        self.0[LABEL_LANE] = label as i16;
    }
}

/// One implementation of the operations.
pub trait Kernel: Copy {
    /// A 16-bit number for each symbol.
    type Lanes: Copy;

    /// Runs `work` in a function of its own, compiled for this kernel's instructions.
    fn run<R>(self, work: impl FnOnce() -> R) -> R;

    /// A bit for each byte of `window` that is in `set`, the first lowest.
    fn members(self, window: &[u8; WINDOW], set: &ByteSet) -> u32;
    /// How many bytes two windows start with in common.
    fn shared(self, left: &[u8; WINDOW], right: &[u8; WINDOW]) -> usize;

    /// The first place from `from` whose byte's membership of `set` is `member`, or the end.
    #[inline(always)]
    fn find(self, text: &[u8], from: usize, set: &ByteSet, member: bool) -> usize {
        let mut rest = text.get(from..).unwrap_or_default();
        while let Some((window, later)) = rest.split_first_chunk() {
            let found = self.members(window, set) ^ if member { 0 } else { u32::MAX };
            if found != 0 {
                return text.len() - rest.len() + found.trailing_zeros() as usize;
            }
            rest = later;
        }
        text.len() - rest.len() + set.span(rest, !member)
    }

    /// Whether two texts start with the same `len` bytes.
    #[inline(always)]
    fn same_start(self, mut left: &[u8], mut right: &[u8], mut len: usize) -> bool {
        while let (Some(first), Some(second)) = (left.first_chunk(), right.first_chunk()) {
            let shared = self.shared(first, second);
            if shared >= len || shared < WINDOW {
                return shared >= len;
            }
            (left, right, len) = (&left[WINDOW..], &right[WINDOW..], len - WINDOW);
        }
        left.get(..len).is_some_and(|start| right.starts_with(start))
    }

    /// The first index of `value`, or 8.
    fn position(self, values: &[u64; 8], value: u64) -> usize;

    /// The row's lanes, label and all.
    fn load(self, row: &Row) -> Self::Lanes;
    /// The same lanes with zero in place of a label.
    fn without_label(self, lanes: Self::Lanes) -> Self::Lanes;
    /// `weight` for `symbol`, and zero for the others.
    fn only(self, symbol: usize, weight: i16) -> Self::Lanes;
    /// Adds with saturation.
    fn add(self, left: Self::Lanes, right: Self::Lanes) -> Self::Lanes;
    /// Shares out [`TOTAL`] in proportion to two to the power of each weight. A symbol whose bit
    /// is set in `excluded` gets next to nothing.
    fn shares(self, weights: Self::Lanes, excluded: u16) -> Self::Lanes;
    /// The running totals of `shares`.
    fn ends(self, shares: Self::Lanes) -> Self::Lanes;
    /// The first symbol whose end is above `point`, or the last one.
    fn locate(self, ends: Self::Lanes, point: u32) -> usize;
    /// The lanes as plain numbers.
    fn unpack(self, lanes: Self::Lanes) -> [u16; SYMBOLS];
    /// How each weight should move, now that `symbol` has come.
    fn error(self, shares: Self::Lanes, symbol: usize) -> Self::Lanes;
    /// The row that results from moving `weights` by `error * rate / 2^15`.
    fn train(self, weights: Self::Lanes, error: Self::Lanes, rate: i16) -> Row;
}
