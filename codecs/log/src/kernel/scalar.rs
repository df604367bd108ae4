//! The portable kernel, which defines what every other must compute.

use std::array::from_fn;

use super::{Kernel, LABEL_LANE, Row, SHARED_OUT, SYMBOLS, TOTAL, WEIGHT_FRACTION, WINDOW};
use crate::byte_set::ByteSet;

/// The kernel that runs on any CPU.
#[derive(Clone, Copy)]
pub struct Scalar;

impl Kernel for Scalar {
    type Lanes = [i16; SYMBOLS];

    #[inline(never)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline]
    fn members(self, window: &[u8; WINDOW], set: &ByteSet) -> u32 {
        window.iter().rfold(0, |bits, &byte| bits << 1 | u32::from(set.contains(byte)))
    }

    #[inline]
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
    fn load(self, row: &Row) -> Self::Lanes {
        row.0
    }

    #[inline]
    fn without_label(self, mut lanes: Self::Lanes) -> Self::Lanes {
        lanes[LABEL_LANE] = 0;
        lanes
    }

    #[inline]
    fn only(self, symbol: usize, weight: i16) -> Self::Lanes {
        from_fn(|lane| if lane == symbol { weight } else { 0 })
    }

    #[inline]
    fn add(self, left: Self::Lanes, right: Self::Lanes) -> Self::Lanes {
        from_fn(|lane| left[lane].saturating_add(right[lane]))
    }

    #[inline]
    fn shares(self, weights: Self::Lanes, excluded: u16) -> Self::Lanes {
        let weights: Self::Lanes =
            from_fn(|lane| if excluded >> lane & 1 == 1 { i16::MIN } else { weights[lane] });
        let best = weights.into_iter().fold(i16::MIN, i16::max);
        let odds = weights.map(|weight| halved(best.abs_diff(weight)));
        let scale = (SHARED_OUT << 15) / odds.iter().sum::<u32>();
        odds.map(|odds| ((odds * scale + (1 << 14)) >> 15) as i16 + 1)
    }

    #[inline]
    fn ends(self, shares: Self::Lanes) -> Self::Lanes {
        let mut end = 0i16;
        shares.map(|share| {
            end = end.wrapping_add(share);
            end
        })
    }

    #[inline]
    fn locate(self, ends: Self::Lanes, point: u32) -> usize {
        ends[..SYMBOLS - 1].iter().filter(|&&end| i32::from(end) <= point as i32).count()
    }

    #[inline]
    fn unpack(self, lanes: Self::Lanes) -> [u16; SYMBOLS] {
        lanes.map(|lane| lane as u16)
    }

    #[inline]
    fn error(self, shares: Self::Lanes, symbol: usize) -> Self::Lanes {
        // Halved, so that the difference of two errors fits a lane.
        let error = |lane| i16::from(lane == symbol) * (TOTAL / 2 - 8) as i16 - (shares[lane] >> 1);
        from_fn(|lane| error(lane) - error(LABEL_LANE))
    }

    #[inline]
    fn train(self, weights: Self::Lanes, error: Self::Lanes, rate: i16) -> Row {
        let steps =
            error.map(|error| ((i32::from(error) * i32::from(rate) + (1 << 14)) >> 15) as _);
        Row(self.add(weights, steps))
    }
}

/// About `2^15` halved `distance` times, with straight lines between whole halvings.
#[inline]
fn halved(distance: u16) -> u32 {
    let fraction = distance << (16 - WEIGHT_FRACTION);
    u32::from(!(fraction >> 1)) >> ((distance >> WEIGHT_FRACTION).min(15) + 1)
}
