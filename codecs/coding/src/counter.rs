//! An adaptive probability that learns fast at first and then settles.

const COUNT_BITS: u32 = 10;
const COUNT_MASK: u32 = (1 << COUNT_BITS) - 1;
/// The highest limit that [`Counter::learn`] takes.
pub const MAX_COUNT: u32 = COUNT_MASK;

/// 1 / (count + 1.5), as fractions of 2¹⁶.
static RATES: [u16; 1 << COUNT_BITS] = {
    let mut table = [0; _];
    let mut count = 0;
    while count < table.len() {
        table[count] = ((2 << 16) / (2 * count + 3)) as u16;
        count += 1;
    }
    table
};

/// The chance that a bit is true, less a half, in the top 22 bits; below it, how many bits have
/// been seen. So zeroed memory holds counters that know nothing.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Counter(i32);

impl Counter {
    /// A counter that believes `probability`, out of 2¹⁶, as firmly as after `count` bits.
    #[inline]
    pub fn new(probability: u16, count: u32) -> Self {
        Self((i32::from(probability) - 32768) << 16 | (count & COUNT_MASK) as i32)
    }

    /// The chance of a true bit, out of 2¹⁶. It may be 0.
    #[inline(always)]
    pub fn probability(self) -> u16 {
        (self.0 >> 16) as u16 ^ 0x8000
    }

    /// How many bits it has learnt from, up to the limit.
    #[inline(always)]
    pub fn count(self) -> u32 {
        self.0 as u32 & COUNT_MASK
    }

    /// Moves towards `bit`. It averages the first `limit` bits, and then forgets at that pace.
    #[inline(always)]
    pub fn learn(&mut self, bit: bool, limit: u32) {
        let target = if bit { (1 << 21) - 1 } else { -(1 << 21) };
        let gap = i64::from(target - (self.0 >> COUNT_BITS));
        let step = (gap * i64::from(RATES[self.count() as usize])) >> 16;
        self.0 = self.0.wrapping_add((step as i32) << COUNT_BITS | i32::from(self.count() < limit));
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
