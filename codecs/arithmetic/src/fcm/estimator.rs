//! From a context's counts to the coder's intervals, in fixed point.

use bitwell_coding::range::{RangeDecoder, RangeEncoder};

use super::contexts::Counts;

/// A count of one weighs `1 << FRACTION_BITS`. That holds the least α to a part in a thousand,
/// and the weight of a whole run in 64 bits.
const FRACTION_BITS: u32 = 24;
/// The followers' weights are scaled to this many bits: far finer than any that matters, and far
/// coarser than the coder's range.
const SCALED_BITS: u32 = 24;

#[derive(Clone, Copy)]
pub struct Estimator {
    alpha: u64,
}

impl Estimator {
    pub fn new(alpha: f64) -> Self {
        // Scaling by a power of two is exact, so every machine gets the same weight.
        Self { alpha: (alpha * f64::from(1 << FRACTION_BITS)).round() as u64 }
    }

    #[inline(always)]
    pub fn encode(self, coder: &mut RangeEncoder, counts: Counts, byte: u8) {
        let missed = byte != counts.leader().byte;
        coder.fine_bit(self.miss_probability(counts), missed);
        if !missed {
            return;
        }
        let scale = self.scale(counts);
        let (follower, start, size) = self.locate(counts, scale, |other, _| other == byte);
        coder.symbol(start, size, scale.total);
        if follower.is_none() {
            let rank = unseen(counts).take_while(|&other| other != byte).count();
            coder.symbol(rank as u32, 1, unseen_count(counts));
        }
    }

    #[inline(always)]
    pub fn decode(self, coder: &mut RangeDecoder, counts: Counts) -> u8 {
        if !coder.fine_bit(self.miss_probability(counts)) {
            return counts.leader().byte;
        }
        let scale = self.scale(counts);
        let follower =
            coder.symbol(scale.total, |point| self.locate(counts, scale, |_, end| point < end));
        follower.unwrap_or_else(|| {
            let rank = coder.symbol(unseen_count(counts), |point| (point, point, 1));
            unseen(counts).nth(rank as usize).expect("the rank is below the count")
        })
    }

    /// The weight of `bytes` different bytes that have come `count` times in all.
    #[inline(always)]
    fn weight(self, count: u32, bytes: u64) -> u64 {
        (u64::from(count) << FRACTION_BITS) + bytes * self.alpha
    }

    #[inline(always)]
    fn miss_weight(self, counts: Counts) -> u64 {
        self.weight(counts.total() - counts.leader().count, 255)
    }

    /// The chance of any byte but the leader, out of 2³². The leader has at least a 256th.
    #[inline(always)]
    fn miss_probability(self, counts: Counts) -> u32 {
        let total = self.weight(counts.total(), 256);
        let spare = total.leading_zeros();
        ((self.miss_weight(counts) << spare) / (total << spare >> 32)).max(1) as u32
    }

    #[inline(always)]
    fn scale(self, counts: Counts) -> Scale {
        let weight = self.miss_weight(counts);
        let mut scale = Scale { spare_bits: weight.leading_zeros(), total: 0 };
        let intervals = counts.followers().len() + usize::from(unseen_count(counts) > 0);
        scale.total = scale.point(weight, intervals);
        scale
    }

    /// The first follower for which `wanted(byte, interval's end)` holds, with its interval's
    /// start and size; or else the interval of the unseen bytes.
    #[inline(always)]
    fn locate(
        self,
        counts: Counts,
        scale: Scale,
        wanted: impl Fn(u8, u32) -> bool,
    ) -> (Option<u8>, u32, u32) {
        let (mut weight, mut start) = (0, 0);
        for (rank, tally) in counts.followers().iter().enumerate() {
            weight += self.weight(tally.count, 1);
            let end = scale.point(weight, rank + 1);
            if wanted(tally.byte, end) {
                return (Some(tally.byte), start, end - start);
            }
            start = end;
        }
        (None, start, scale.total - start)
    }
}

/// Maps the cumulative weights of the bytes other than the leader to points below `total`.
#[derive(Clone, Copy)]
struct Scale {
    spare_bits: u32,
    total: u32,
}

impl Scale {
    /// Each of the `intervals` before the point is one wider, so that none is empty.
    #[inline(always)]
    fn point(self, weight: u64, intervals: usize) -> u32 {
        (weight << self.spare_bits >> (64 - SCALED_BITS)) as u32 + intervals as u32
    }
}

fn unseen_count(counts: Counts) -> u32 {
    255 - counts.followers().len() as u32
}

/// The bytes that are neither leader nor follower, in rising order.
fn unseen(counts: Counts) -> impl Iterator<Item = u8> {
    let mut seen = [false; 256];
    for tally in counts.followers().iter().chain([&counts.leader()]) {
        seen[usize::from(tally.byte)] = true;
    }
    (0..=255).filter(move |&byte| !seen[usize::from(byte)])
}
