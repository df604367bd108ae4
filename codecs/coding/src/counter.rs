//! An adaptive probability that learns fast at first and then settles.

use crate::logistic::log2;

/// How many of a counter's low bits hold its count.
pub const COUNT_BITS: u32 = 10;
/// The highest limit that [`Counter::learn`] takes.
pub const MAX_COUNT: u32 = (1 << COUNT_BITS) - 1;
/// A probability of a half, in the units of a counter's high bits.
pub const HALF: i32 = 1 << (31 - COUNT_BITS);
/// What [`Counter::log_odds`] adds to the chance of either bit, so that neither is ever 0.
pub const MARGIN: i32 = HALF >> 12;

/// The chance that a bit is true, less a half, in the top 22 bits; below it, how many bits have
/// been seen. So zeroed memory holds counters that know nothing.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Counter(i32);

impl Counter {
    /// A counter that believes `probability`, out of 2¹⁶, as firmly as after `count` bits.
    #[inline]
    pub fn new(probability: u16, count: u32) -> Self {
        Self((i32::from(probability) - 32768) << 16 | (count & MAX_COUNT) as i32)
    }

    /// The chance of a true bit, out of 2¹⁶. It may be 0.
    #[inline(always)]
    pub fn probability(self) -> u16 {
        (self.0 >> 16) as u16 ^ 0x8000
    }

    /// The log-odds of a true bit, to within a tenth of a bit, and at most 13 bits either way.
    #[inline(always)]
    pub fn log_odds(self) -> i32 {
        let lean = self.0 >> COUNT_BITS;
        log2((HALF + MARGIN + lean) as u64) - log2((HALF + MARGIN - lean) as u64)
    }

    /// How many bits it has learnt from, up to the limit.
    #[inline(always)]
    pub fn count(self) -> u32 {
        self.0 as u32 & MAX_COUNT
    }

    /// Moves towards `bit`. It averages the first `limit` bits, and then forgets at that pace.
    #[inline(always)]
    pub fn learn(&mut self, bit: bool, limit: u32) {
        let gap = if bit { HALF - 1 } else { -HALF } - (self.0 >> COUNT_BITS);
        // About gap / (count + 1.5), in steps that vector units have too.
        let span = log2(u64::from(2 * self.count() + 3));
        let step = (gap * (256 - span % 256 / 2)) >> (span / 256 + 7);
        self.0 = self.0.wrapping_add(step << COUNT_BITS | i32::from(self.count() < limit));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_settles_on_the_share_of_true_bits() {
        let mut counter = Counter::default();
        (0..5000).for_each(|step| counter.learn(step % 4 == 0, MAX_COUNT));
        assert!(counter.probability().abs_diff(16384) < 200);
        assert!((counter.log_odds() + 406).abs() < 26);
        assert_eq!(counter.count(), MAX_COUNT);
    }

    #[test]
    fn it_reaches_either_end_without_wrapping() {
        for (start, bit, end) in [(0, true, u16::MAX), (u16::MAX, false, 0)] {
            let mut counter = Counter::new(start, 0);
            (0..2000).for_each(|_| counter.learn(bit, 30));
            assert_eq!(counter.probability(), end);
        }
    }
}
