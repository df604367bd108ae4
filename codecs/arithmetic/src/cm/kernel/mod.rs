//! The model's inner loops, once for each instruction set. All give the same results, bit for bit.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;

use bitwell_coding::range::Coder;

use super::mixer::{Inputs, SETS, Weights};
use super::model::Model;

#[cfg(target_arch = "x86_64")]
pub use avx2::prefetch;

/// Bytes that are compared at once. Lane 0 gives a mask's lowest bit.
pub type Lanes = [u8; 32];

pub trait Kernel: Copy {
    /// The mask of the lanes that are equal.
    fn equal(self, left: &Lanes, right: &Lanes) -> u32;
    /// The mask of the lanes from `first` to `last`.
    fn within(self, lanes: &Lanes, first: u8, last: u8) -> u32;
    /// The mask of the 16-bit lanes that equal `wanted`.
    fn find(self, lanes: &[u16; 16], wanted: u16) -> u32;
    /// The bits of `bits` that `mask` selects, packed at the low end.
    fn select_bits(self, bits: u32, mask: u32) -> u32;
    /// For each set, the wrapping sum of each input times the top half of its weight.
    fn dot(self, inputs: &Inputs, weights: [&Weights; SETS]) -> [i32; SETS];
    /// Adds each input times `error` to its weight, wrapping.
    fn train(self, inputs: &Inputs, weights: &mut Weights, error: i16);
}

/// [`Model::code_block`] with the best kernel that may run.
pub fn code_block(model: &mut Model, coder: &mut impl Coder, input: &[u8], output: &mut [u8]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = avx2::Avx2::detect() {
        return kernel.code_block(model, coder, input, output);
    }
    model.code_block(scalar::Scalar, coder, input, output);
}

#[cfg(not(target_arch = "x86_64"))]
pub fn prefetch(_: *const u8) {}
