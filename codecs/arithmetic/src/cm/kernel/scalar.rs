//! The kernel for any CPU, which defines what the others must compute.

use bitwell_coding::counter::Counter;
use bitwell_coding::logistic::log2;

use super::{I32x8, Kernel, Lanes, Row, SETS};

#[derive(Clone, Copy)]
pub struct Scalar;

fn mask(lanes: impl DoubleEndedIterator<Item = bool>) -> u32 {
    lanes.rfold(0, |mask, lane| mask << 1 | u32::from(lane))
}

impl Kernel for Scalar {
    fn equal(self, left: &Lanes, right: &Lanes) -> u32 {
        mask(left.iter().zip(right).map(|(left, right)| left == right))
    }

    fn within(self, lanes: &Lanes, first: u8, last: u8) -> u32 {
        mask(lanes.iter().map(|lane| lane.wrapping_sub(first) <= last - first))
    }

    fn find(self, lanes: &[u16; 16], wanted: u16) -> u32 {
        mask(lanes.iter().map(|&lane| lane == wanted))
    }

    fn select_bits(self, bits: u32, mask: u32) -> u32 {
        // Each stretch of ones in the mask moves as a whole, and most masks have few.
        let (mut rest, mut packed, mut len) = (mask, 0, 0);
        while rest != 0 {
            let stretch = rest & !rest.wrapping_add(1 << rest.trailing_zeros());
            packed |= (bits & stretch) >> rest.trailing_zeros() << len;
            len += (stretch >> rest.trailing_zeros()).trailing_ones();
            rest ^= stretch;
        }
        packed
    }

    fn log2(self, values: &I32x8) -> I32x8 {
        values.map(|value| log2(value as u64 + 1))
    }

    fn log_odds(self, counters: &[Counter; 8], masks: &I32x8) -> I32x8 {
        std::array::from_fn(|lane| counters[lane].log_odds() & masks[lane])
    }

    fn learn(self, counters: &mut [Counter; 8], bit: bool, limit: u32) {
        counters.iter_mut().for_each(|counter| counter.learn(bit, limit));
    }

    fn dot<const N: usize>(self, inputs: &Row, weights: [&Row; SETS]) -> [i32; SETS] {
        weights.map(|weights| {
            let terms = inputs.0[..N].as_flattened().iter().zip(weights.0.as_flattened());
            terms.map(|(input, weight)| input * (weight >> 16)).fold(0, i32::wrapping_add)
        })
    }

    fn train<const N: usize>(self, inputs: &Row, weights: &mut Row, step: i16) {
        for (input, weight) in inputs.0[..N].as_flattened().iter().zip(weights.0.as_flattened_mut())
        {
            *weight = weight.wrapping_add(input * i32::from(step));
        }
    }
}
