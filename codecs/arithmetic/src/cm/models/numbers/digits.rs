//! The odds of the next digit, according to each earlier number that the present one may be near.
//!
//! Each digit would put the number in an interval, and so its difference from a base too. The
//! digit's weight is that of the differences seen there before. Only the intervals' edges that a
//! decision needs are worked out.

use bitwell_coding::logistic::log2;

use super::deltas::Deltas;
use crate::cm::kernel::{I32x8, Kernel};
use crate::cm::storage::table::Table;

/// How many earlier numbers are tried. They share a vector.
pub const BASES: usize = 7;
/// Weights are scaled to this many bits, so that the kernel can take their logarithms.
const WEIGHT_BITS: u32 = 22;
/// The logarithm of a weight too small to be evidence, and what each grade of support adds to it.
const NO_SUPPORT: i32 = 6000;
const SUPPORT_STEP: i32 = 655;

/// The differences from one base that the next digit chooses among.
#[derive(Clone, Copy, Default)]
pub struct Intervals {
    /// Names the base's [`Deltas`].
    pub deltas: u64,
    /// The least difference if the digit is 0.
    pub least: i64,
    /// What each step of the digit adds.
    pub step: i64,
    /// How many digits are possible.
    pub radix: usize,
}

#[derive(Clone, Copy, Default)]
struct DeltaQuantizer {
    floor: u64,
    shift: u32,
}

/// What the bases say to one decision.
pub struct BaseLogOdds {
    pub log_odds: I32x8,
    /// How much evidence lies behind each, from 1 to 7, or 0 if the base has no say.
    pub support: I32x8,
}

#[derive(Default)]
pub struct Digits {
    intervals: [Intervals; BASES],
    scales: [DeltaQuantizer; BASES],
    /// The logarithm of what each base's scaling took away.
    lost: I32x8,
    /// The mask of the bases that have a say.
    active: u32,
    /// For each base, the weight of the digits below each digit.
    below: [I32x8; 11],
    /// The mask of those that have been worked out.
    known: u16,
}

impl Digits {
    /// Starts on a new byte.
    #[inline(always)]
    pub fn clear(&mut self) {
        (self.active, self.known, self.below) = (0, 1 | 1 << 10, [[0; 8]; _]);
    }

    #[inline(always)]
    pub fn add(&mut self, base: usize, intervals: Intervals, deltas: &Deltas) {
        let floor = deltas.weight_below(intervals.least);
        let end = intervals.least + intervals.step * intervals.radix as i64;
        let total = deltas.weight_below(end) - floor;
        let shift = (total >> WEIGHT_BITS | 1).ilog2();
        (self.intervals[base], self.scales[base]) = (intervals, DeltaQuantizer { floor, shift });
        self.lost[base] = log2(1 << shift);
        self.below[10][base] = (total >> shift) as i32;
        self.active |= 1 << base;
    }

    /// The odds of the digits in the mask `asked` against the rest of those in `open`.
    #[inline(always)]
    pub fn odds(
        &mut self,
        kernel: impl Kernel,
        table: &Table<Deltas>,
        asked: u16,
        open: u16,
    ) -> BaseLogOdds {
        let (yes, no) = (self.weigh(table, open & asked), self.weigh(table, open & !asked));
        let mut all = [0; 8];
        for lane in 0..8 {
            all[lane] = yes[lane] + no[lane];
        }
        let (log_yes, log_no, log_all) = (kernel.log2(&yes), kernel.log2(&no), kernel.log2(&all));
        let mut odds = BaseLogOdds { log_odds: [0; 8], support: [0; 8] };
        for lane in 0..8 {
            odds.log_odds[lane] = (log_yes[lane] - log_no[lane]).clamp(-3071, 3071);
            let support = (log_all[lane] + self.lost[lane] - NO_SUPPORT) / SUPPORT_STEP;
            odds.support[lane] = support.clamp(1, 7) * i32::from(all[lane] > 0);
        }
        odds
    }

    /// The weight of the digits in a mask: each stretch of them weighs its end less its start.
    #[inline(always)]
    fn weigh(&mut self, table: &Table<Deltas>, digits: u16) -> I32x8 {
        let (mut sum, mut edges) = ([0; 8], digits ^ digits << 1);
        while edges != 0 {
            let edge = edges.trailing_zeros() as usize;
            edges &= edges - 1;
            if self.known >> edge & 1 == 0 {
                self.compute_edge(table, edge);
            }
            for (sum, below) in sum.iter_mut().zip(self.below[edge]) {
                *sum = below - *sum;
            }
        }
        sum
    }

    #[inline(always)]
    fn compute_edge(&mut self, table: &Table<Deltas>, digit: usize) {
        self.known |= 1 << digit;
        let mut active = self.active;
        while active != 0 {
            let base = active.trailing_zeros() as usize;
            active &= active - 1;
            let Intervals { deltas, least, step, radix } = self.intervals[base];
            let below = table.at(deltas).weight_below(least + step * digit.min(radix) as i64);
            self.below[digit][base] =
                ((below - self.scales[base].floor) >> self.scales[base].shift) as i32;
        }
    }
}
