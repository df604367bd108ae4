//! The kernel for any CPU, which defines what the others must compute.

use super::{Inputs, Kernel, Lanes, SETS, Weights};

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

    fn dot(self, inputs: &Inputs, weights: [&Weights; SETS]) -> [i32; SETS] {
        weights.map(|weights| {
            let terms = inputs.0.iter().zip(&weights.0);
            terms
                .map(|(&input, weight)| i32::from(input) * (weight >> 16))
                .fold(0, i32::wrapping_add)
        })
    }

    fn train(self, inputs: &Inputs, weights: &mut Weights, error: i16) {
        for (&input, weight) in inputs.0.iter().zip(&mut weights.0) {
            *weight = weight.wrapping_add(i32::from(input) * i32::from(error));
        }
    }
}
