//! The operations that every kernel implements, and the types that they work on.

use std::hint::select_unpredictable as select;

use super::byte_set::ByteSet;

/// How many bytes of text are looked at in one step.
pub const WINDOW: usize = 32;
/// The size of every alphabet that is coded in one step.
pub const SYMBOLS: usize = 16;
/// The shares of all symbols add up to at most this.
pub const TOTAL: u32 = 1 << 15;
/// A weight of `1 << WEIGHT_FRACTION` doubles a symbol's odds.
pub const WEIGHT_FRACTION: u32 = 10;
/// What is shared out once each symbol has its least share of 1, and room to be rounded up.
pub const SHARED_OUT: u32 = TOTAL - SYMBOLS as u32 * 3 / 2 - 1;
/// The lane of a [`Row`] that holds its label.
pub const LABEL_LANE: usize = SYMBOLS - 1;

/// For each symbol, the running totals that give it all but the least share of each other symbol.
pub const CERTAIN: [[i16; SYMBOLS]; SYMBOLS] = {
    let (mut all, mut index) = ([[0; SYMBOLS]; SYMBOLS], 0);
    while index < SYMBOLS * SYMBOLS {
        let (symbol, lane) = (index / SYMBOLS, index % SYMBOLS);
        all[symbol][lane] = if lane < symbol { 0 } else { TOTAL as usize - SYMBOLS - 1 } as i16;
        index += 1;
    }
    all
};

/// What one context adds to the log-odds of each symbol.
///
/// Only differences between weights matter, so the last symbol's is fixed at zero, and its lane
/// holds a label instead. A row may hold running totals of shares in place of weights, and then the
/// last total goes without saying.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Row(pub(super) [i16; SYMBOLS]);

impl Row {
    /// A row that has no say.
    pub const BLANK: Self = Self([0; SYMBOLS]);

    /// The running totals of the least shares, which a row of totals leaves out.
    pub const RAMP: Self = Self([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0]);

    /// In a row of running totals, where the share of `symbol` starts, and its size.
    #[inline(always)]
    pub fn span(&self, symbol: usize) -> (u32, u32) {
        let start = select(symbol == 0, 0, self.0[symbol.wrapping_sub(1) % SYMBOLS] as u32);
        let end =
            select(symbol == LABEL_LANE, TOTAL - SYMBOLS as u32, self.0[symbol % SYMBOLS] as u32);
        (start + symbol as u32, end - start + 1)
    }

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

    /// Like [`Self::run`], for hot work. What it changes comes as arguments, which lets the
    /// compiler keep their fields in registers; it cannot do that with what a closure captures.
    fn call<A, B, C, D, R>(
        self,
        arguments: (&mut A, &mut B, &mut C, &D),
        work: impl FnOnce(&mut A, &mut B, &mut C, &D) -> R,
    ) -> R;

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

    /// Two sets of eight tags as one set of lanes.
    fn tags(self, low: &[u16; 8], high: [u16; 8]) -> Self::Lanes;
    /// The first lane that holds `tag`, or [`SYMBOLS`].
    fn lane_of(self, tags: Self::Lanes, tag: u16) -> usize;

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
    /// How the weight of a vote for each symbol should move: its error times `rate / 2^15`.
    fn vote_steps(self, shares: Self::Lanes, symbol: usize, rate: i16) -> [i16; SYMBOLS];
    /// The row whose running totals have moved by `rate / 2^15` of the way to those that give
    /// `symbol` all it can have. The label stays.
    fn adapt(self, ends: Self::Lanes, symbol: usize, rate: i16) -> Row;
    /// Subtracts, and wraps.
    fn sub(self, left: Self::Lanes, right: Self::Lanes) -> Self::Lanes;
    /// The row with these lanes.
    fn store(self, lanes: Self::Lanes) -> Row;
    /// The row that results from moving `weights` by `error * rate / 2^15`.
    fn train(self, weights: Self::Lanes, error: Self::Lanes, rate: i16) -> Row;
    /// The same row with each byte of `counts` added to its own, with saturation.
    fn count(self, row: Row, counts: Self::Lanes) -> Row;
}
