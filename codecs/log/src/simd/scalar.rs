//! The portable kernel, which defines what every other must compute.
//!
//! Its larger operations are never inlined, for they have many callers and would slow the build.

use std::array::from_fn;

use super::byte_set::ByteSet;
use super::kernel::{
    CERTAIN, Kernel, LABEL_LANE, Row, SHARED_OUT, SYMBOLS, TOTAL, WEIGHT_FRACTION, WINDOW,
};

/// The kernel that runs on any CPU.
#[derive(Clone, Copy)]
pub struct Scalar;

impl Kernel for Scalar {
    type Lanes = [i16; SYMBOLS];

    #[inline(never)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(never)]
    fn call<A, B, C, D, R>(
        self,
        (a, b, c, d): (&mut A, &mut B, &mut C, &D),
        work: impl FnOnce(&mut A, &mut B, &mut C, &D) -> R,
    ) -> R {
        work(a, b, c, d)
    }

    #[inline(never)]
    fn members(self, window: &[u8; WINDOW], set: &ByteSet) -> u32 {
        window.iter().rfold(0, |bits, &byte| bits << 1 | u32::from(set.contains(byte)))
    }

    #[inline(never)]
    fn shared(self, left: &[u8; WINDOW], right: &[u8; WINDOW]) -> usize {
        left.iter().zip(right).take_while(|(left, right)| left == right).count()
    }

    #[inline]
    fn find(self, text: &[u8], from: usize, set: &ByteSet, member: bool) -> usize {
        let rest = text.get(from..).unwrap_or_default();
        text.len() - rest.len() + set.span(rest, !member)
    }

    #[inline]
    fn position(self, values: &[u64; 8], value: u64) -> usize {
        values.iter().position(|&held| held == value).unwrap_or(values.len())
    }

    #[inline]
    fn tags(self, low: &[u16; 8], high: [u16; 8]) -> Self::Lanes {
        from_fn(|lane| if lane < low.len() { low[lane] } else { high[lane - low.len()] } as i16)
    }

    #[inline(never)]
    fn lane_of(self, tags: Self::Lanes, tag: u16) -> usize {
        tags.iter().position(|&held| held == tag as i16).unwrap_or(SYMBOLS)
    }

    #[inline(never)]
    fn count(self, row: Row, counts: Self::Lanes) -> Row {
        Row(from_fn(|lane| {
            let (own, added) = (row.0[lane].to_le_bytes(), counts[lane].to_le_bytes());
            i16::from_le_bytes(from_fn(|byte| own[byte].saturating_add(added[byte])))
        }))
    }

    #[inline]
    fn load(self, row: &Row) -> Self::Lanes {
        row.0
    }

    #[inline]
    fn without_label(self, mut lanes: Self::Lanes) -> Self::Lanes {
        lanes[LABEL_LANE] = 0;
        lanes
    }

    #[inline(never)]
    fn only(self, symbol: usize, weight: i16) -> Self::Lanes {
        from_fn(|lane| if lane == symbol { weight } else { 0 })
    }

    #[inline]
    fn add(self, left: Self::Lanes, right: Self::Lanes) -> Self::Lanes {
        from_fn(|lane| left[lane].saturating_add(right[lane]))
    }

    #[inline(never)]
    fn shares(self, weights: Self::Lanes, excluded: u16) -> Self::Lanes {
        let weights: Self::Lanes =
            from_fn(|lane| if excluded >> lane & 1 == 1 { i16::MIN } else { weights[lane] });
        let best = weights.into_iter().fold(i16::MIN, i16::max);
        let odds = weights.map(|weight| halved(best.abs_diff(weight)));
        let scale = (SHARED_OUT << 15) / odds.iter().sum::<u32>();
        odds.map(|odds| ((odds * scale + (1 << 14)) >> 15) as i16 + 1)
    }

    #[inline(never)]
    fn ends(self, shares: Self::Lanes) -> Self::Lanes {
        let mut end = 0i16;
        shares.map(|share| {
            end = end.wrapping_add(share);
            end
        })
    }

    #[inline(never)]
    fn locate(self, ends: Self::Lanes, point: u32) -> usize {
        ends[..SYMBOLS - 1].iter().filter(|&&end| i32::from(end) <= point as i32).count()
    }

    #[inline]
    fn unpack(self, lanes: Self::Lanes) -> [u16; SYMBOLS] {
        lanes.map(|lane| lane as u16)
    }

    #[inline(never)]
    fn error(self, shares: Self::Lanes, symbol: usize) -> Self::Lanes {
        let error = |lane| half_error(shares, symbol, lane);
        from_fn(|lane| error(lane) - error(LABEL_LANE))
    }

    #[inline(never)]
    fn vote_steps(self, shares: Self::Lanes, symbol: usize, rate: i16) -> [i16; SYMBOLS] {
        from_fn(|lane| scaled(half_error(shares, symbol, lane), rate))
    }

    #[inline(never)]
    fn adapt(self, ends: Self::Lanes, symbol: usize, rate: i16) -> Row {
        let gaps = self.without_label(from_fn(|lane| {
            CERTAIN[symbol % SYMBOLS][lane].wrapping_sub(ends[lane])
        }));
        Row(from_fn(|lane| ends[lane].wrapping_add(scaled(gaps[lane], rate))))
    }

    #[inline]
    fn sub(self, left: Self::Lanes, right: Self::Lanes) -> Self::Lanes {
        from_fn(|lane| left[lane].wrapping_sub(right[lane]))
    }

    #[inline]
    fn store(self, lanes: Self::Lanes) -> Row {
        Row(lanes)
    }

    #[inline(never)]
    fn train(self, weights: Self::Lanes, error: Self::Lanes, rate: i16) -> Row {
        Row(self.add(weights, error.map(|error| scaled(error, rate))))
    }
}

/// What `lane` was due less what it got. Halved, so that the difference of two errors fits a lane.
#[inline]
fn half_error(shares: [i16; SYMBOLS], symbol: usize, lane: usize) -> i16 {
    i16::from(lane == symbol) * (TOTAL / 2 - 8) as i16 - (shares[lane] >> 1)
}

/// `value * rate / 2^15`, rounded.
#[inline]
fn scaled(value: i16, rate: i16) -> i16 {
    ((i32::from(value) * i32::from(rate) + (1 << 14)) >> 15) as i16
}

/// About `2^15` halved `distance` times, with straight lines between whole halvings.
#[inline]
fn halved(distance: u16) -> u32 {
    let fraction = distance << (16 - WEIGHT_FRACTION);
    u32::from(!(fraction >> 1)) >> ((distance >> WEIGHT_FRACTION).min(15) + 1)
}
