//! The portable kernel, which defines what every other must compute.

use std::array::from_fn;

use super::{Kernel, LABEL_LANE, Row, SHARED_OUT, SYMBOLS, TOTAL, WEIGHT_FRACTION};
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
    fn find(self, text: &[u8], from: usize, set: &ByteSet, member: bool) -> usize {
        (from..text.len()).find(|&at| set.contains(text[at]) == member).unwrap_or(text.len())
    }

    #[inline]
    fn same_start(self, left: &[u8], right: &[u8], len: usize) -> bool {
        left[..len] == right[..len]
    }

    #[inline]
    fn position(self, values: &[u64; 8], value: u64) -> usize {
        values.iter().position(|&held| held == value).unwrap_or(values.len())
    }

    #[inline]
    fn load(self, row: &Row, keep: bool) -> Self::Lanes {
        row.0.map(|weight| weight & -i16::from(keep))
    }

    #[inline]
    fn add(self, left: Self::Lanes, right: Self::Lanes) -> Self::Lanes {
        from_fn(|lane| left[lane].saturating_add(right[lane]))
    }

    #[inline]
    fn shares(self, mut weights: Self::Lanes, excluded: u16) -> Self::Lanes {
        weights[LABEL_LANE] = 0;
        let weights: Self::Lanes =
            from_fn(|lane| if excluded >> lane & 1 == 1 { i16::MIN } else { weights[lane] });
        let best = weights.into_iter().fold(i16::MIN, i16::max);
        let odds = weights.map(|weight| halved(best.abs_diff(weight)));
        let scale = (SHARED_OUT << 16) / odds.iter().sum::<u32>();
        odds.map(|odds| ((odds * scale) >> 16) as i16 + 1)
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
    fn train(self, weights: Self::Lanes, error: Self::Lanes, rate: i16, label: u16) -> Row {
        let steps =
            error.map(|error| ((i32::from(error) * i32::from(rate) + (1 << 14)) >> 15) as _);
        let mut row = Row(self.add(weights, steps));
        row.0[LABEL_LANE] = label as i16;
        row
    }
}

/// About `2^15` halved `distance` times, with straight lines between whole halvings.
#[inline]
fn halved(distance: u16) -> u32 {
    let fraction = distance << (16 - WEIGHT_FRACTION);
    u32::from(!(fraction >> 1)) >> ((distance >> WEIGHT_FRACTION).min(15) + 1)
}
