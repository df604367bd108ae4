//! The model's inner loops, once for each instruction set. All give the same results, bit for bit.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod scalar;

use bitwell_coding::counter::Counter;
use bytemuck::{Pod, Zeroable};

#[cfg(target_arch = "x86_64")]
pub use avx2::{Avx2, prefetch};
pub use scalar::Scalar;

/// Bytes that are compared at once. Lane 0 gives a mask's lowest bit.
pub type Lanes = [u8; 32];
/// Numbers that are worked on at once.
pub type I32x8 = [i32; 8];

/// How many sets of weights the mixer's first layer has.
pub const SETS: usize = 5;
/// How many vectors the mixer's inputs fill.
pub const VECTORS: usize = 9;

/// One number for each input.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Row(pub [I32x8; VECTORS]);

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
    fn log2(self, values: &I32x8) -> I32x8;
    /// Each counter's log-odds, masked.
    fn log_odds(self, counters: &[Counter; 8], masks: &I32x8) -> I32x8;
    /// [`Counter::learn`] for each.
    fn learn(self, counters: &mut [Counter; 8], bit: bool, limit: u32);
    /// For each set, the wrapping sum of each input times the top half of its weight, over the
    /// first `N` vectors. Inputs fit 16 bits.
    fn dot<const N: usize>(self, inputs: &Row, weights: [&Row; SETS]) -> [i32; SETS];
    /// Adds each input times `step` to its weight, wrapping, over the first `N` vectors.
    fn train<const N: usize>(self, inputs: &Row, weights: &mut Row, step: i16);
}

/// Fetching early is only a hint, which other CPUs go without.
#[cfg(not(target_arch = "x86_64"))]
pub fn prefetch(_: *const u8) {}
