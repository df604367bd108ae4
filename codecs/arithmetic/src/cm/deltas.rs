//! How the differences between a number and an earlier one are distributed.

use bytemuck::{Pod, Zeroable};

/// Bins on either side of zero: one for each of the first 16 sizes, then 8 to each doubling.
const SIDE: usize = 254;
const EDGES: usize = 2 * SIDE + 2;
/// What one difference adds, to its own bin and to those around it.
const BUMP: [u16; 13] = [1, 1, 1, 2, 3, 6, 36, 6, 3, 2, 1, 1, 1];
pub const SAMPLE: u16 = 64;
const FRACTION_BITS: u32 = 24;

static STEP: [u16; 2 * EDGES] = {
    let mut table = [SAMPLE; _];
    let (mut index, mut sum) = (0, 0);
    while index <= EDGES + BUMP.len() / 2 {
        table[index] = sum;
        if index + BUMP.len() / 2 >= EDGES {
            sum += BUMP[index + BUMP.len() / 2 - EDGES];
        }
        index += 1;
    }
    table
};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Deltas {
    pub check: u16,
    spare: u16,
    /// The weight of all the bins below each edge.
    below: [u16; EDGES],
}

/// The bin of `size`, and how far into the bin it lies.
#[inline(always)]
fn bin(size: u64) -> (usize, u64) {
    let shift = (size | 8).ilog2() - 3;
    let bin = 8 * shift as usize + (size >> shift) as usize;
    let within = (size << 1 << (63 - shift)) >> (64 - FRACTION_BITS);
    if bin < SIDE { (bin, within) } else { (SIDE - 1, 1 << FRACTION_BITS) }
}

/// The bin of `delta`, and how much of the bin lies below it.
#[inline(always)]
fn locate(delta: i64) -> (usize, u64) {
    let (bin, within) = bin(delta.unsigned_abs());
    if delta >= 0 { (SIDE + bin, within) } else { (SIDE - 1 - bin, (1 << FRACTION_BITS) - within) }
}

impl Deltas {
    /// The weight of the differences less than `delta`. Each bin has a little from the start.
    #[inline(always)]
    pub fn weight_below(&self, delta: i64) -> u64 {
        let (bin, within) = locate(delta);
        let edge = |edge: usize| 16 * u64::from(self.below[edge]) + edge as u64;
        (edge(bin) << FRACTION_BITS) + (edge(bin + 1) - edge(bin)) * within
    }

    #[inline(always)]
    pub fn learn(&mut self, delta: i64) {
        if self.below[EDGES - 1] > 30000 {
            self.below.iter_mut().for_each(|weight| *weight -= *weight / 4);
        }
        let bin =
            if delta < 0 { SIDE - 1 - bin(!delta as u64).0 } else { SIDE + bin(delta as u64).0 };
        for (weight, step) in self.below.iter_mut().zip(&STEP[EDGES - bin..]) {
            *weight += step;
        }
    }
}
