//! The model's inner loops, once for each instruction set. All give the same results, bit for bit.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;

use bitwell_coding::counter::Counter;
use bitwell_coding::range::Coder;

use super::mixer::{Row, SETS};
use super::model::Model;

#[cfg(target_arch = "x86_64")]
pub use avx2::prefetch;

/// Bytes that are compared at once. Lane 0 gives a mask's lowest bit.
pub type Lanes = [u8; 32];
/// Numbers that are worked on at once.
pub type Eight = [i32; 8];

pub trait Kernel: Copy {
    /// The mask of the lanes that are equal.
    fn equal(self, left: &Lanes, right: &Lanes) -> u32;
    /// The mask of the lanes from `first` to `last`.
    fn within(self, lanes: &Lanes, first: u8, last: u8) -> u32;
    /// The mask of the 16-bit lanes that equal `wanted`.
    fn find(self, lanes: &[u16; 16], wanted: u16) -> u32;
    /// The bits of `bits` that `mask` selects, packed at the low end.
    fn select_bits(self, bits: u32, mask: u32) -> u32;
    /// The logarithm of one more than each value, which is below 2²⁴.
    fn log2(self, values: &Eight) -> Eight;
    /// Each counter's log-odds, masked.
    fn log_odds(self, counters: &[Counter; 8], masks: &Eight) -> Eight;
    /// [`Counter::learn`] for each.
    fn learn(self, counters: &mut [Counter; 8], bit: bool, limit: u32);
    /// For each set, the wrapping sum of each input times the top half of its weight, over the
    /// first `N` vectors. Inputs fit 16 bits.
    fn dot<const N: usize>(self, inputs: &Row, weights: [&Row; SETS]) -> [i32; SETS];
    /// Adds each input times `step` to its weight, wrapping, over the first `N` vectors.
    fn train<const N: usize>(self, inputs: &Row, weights: &mut Row, step: i16);
}

/// [`Model::code_block`] with the best kernel that may run.
pub fn code_block(model: &mut Model, coder: &mut impl Coder, input: &[u8], output: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = avx2::Avx2::detect() {
        return kernel.code_block(model, coder, input, output);
    }
    model.code_block(scalar::Scalar, coder, input, output);
}

/// Fetching early is only a hint, which other CPUs go without.
#[cfg(not(target_arch = "x86_64"))]
pub fn prefetch(_: *const u8) {}

#[cfg(test)]
mod tests {
    use bitwell_coding::range::RangeEncoder;
    use bitwell_testkit::inputs;

    use super::*;

    #[test]
    fn the_best_kernel_writes_the_same_payloads_as_the_scalar_one() {
        let [mut scalar, mut best] = [(); 2].map(|()| Model::new(16 << 20).unwrap());
        for block in [inputs::log(1, 150_000), inputs::noise(2, 10_000), inputs::log(3, 20_000)] {
            let [mut expected, mut payload] = [(); 2].map(|()| vec![0; 2 * block.len()]);
            scalar.code_block(
                scalar::Scalar,
                &mut RangeEncoder::new(&mut expected),
                &block,
                &mut [],
            );
            code_block(&mut best, &mut RangeEncoder::new(&mut payload), &block, &mut []);
            assert!(payload == expected && payload[..100] != [0; 100]);
        }
    }
}
