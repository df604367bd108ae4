//! How the differences between a number and an earlier one are distributed.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};

/// Bins on either side of zero: one for each of the first 16 sizes, then 8 to each doubling.
const SIDE: usize = 254;
const EDGES: usize = 2 * SIDE + 2;
/// What one difference adds, to its own bin and to those around it.
const BUMP: [u16; 13] = [1, 1, 1, 2, 3, 6, 36, 6, 3, 2, 1, 1, 1];
const REACH: usize = BUMP.len() / 2;
/// Past this total, about 200 differences, a quarter of each weight is forgotten.
const MOST_WEIGHT: u16 = 12000;
/// The precision of a place within a bin.
const FRACTION_BITS: u32 = 24;

/// What a difference in bin `EDGES` adds below each edge. Other bins read it from further on.
static STEP: [u16; 2 * EDGES] = {
    let mut table = [0; _];
    let mut edge = EDGES - REACH;
    while edge + 1 < table.len() {
        let bump = edge + REACH - EDGES;
        table[edge + 1] = table[edge] + if bump < BUMP.len() { BUMP[bump] } else { 0 };
        edge += 1;
    }
    table
};

/// A smoothed histogram that slowly forgets, kept as running totals.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Deltas {
    pub check: u16,
    spare: u16,
    /// The weight of all the bins below each edge.
    below: [u16; EDGES],
}

/// The bin of `size` on its side of zero, and how far into the bin it lies.
#[inline(always)]
fn bin(size: u64) -> (usize, u64) {
    let shift = (size | 8).ilog2() - 3;
    let bin = 8 * shift as usize + (size >> shift) as usize;
    let within = (size << 1 << (63 - shift)) >> (64 - FRACTION_BITS);
    if bin < SIDE { (bin, within) } else { (SIDE - 1, 1 << FRACTION_BITS) }
}

impl Deltas {
    /// The weight of the differences less than `delta`. Each bin has a little from the start.
    #[inline(always)]
    pub fn weight_below(&self, delta: i64) -> u64 {
        let (bin, within) = bin(delta.unsigned_abs());
        let bin = select_unpredictable(delta < 0, SIDE - 1 - bin, SIDE + bin);
        let within = select_unpredictable(delta < 0, (1 << FRACTION_BITS) - within, within);
        let edge = |edge: usize| 16 * u64::from(self.below[edge]) + edge as u64;
        (edge(bin) << FRACTION_BITS) + (edge(bin + 1) - edge(bin)) * within
    }

    #[inline(always)]
    pub fn learn(&mut self, delta: i64) {
        if self.below[EDGES - 1] > MOST_WEIGHT {
            self.below.iter_mut().for_each(|weight| *weight -= *weight / 4);
        }
        let bin =
            if delta < 0 { SIDE - 1 - bin(!delta as u64).0 } else { SIDE + bin(delta as u64).0 };
        // The totals below the bump stay as they are, and so need not be fetched.
        let reached = EDGES - bin.saturating_sub(REACH);
        let weights = self.below.as_rchunks_mut::<32>();
        let steps = STEP[EDGES - bin..][..EDGES].as_rchunks::<32>();
        let add = |weights: &mut [u16], steps: &[u16]| {
            weights.iter_mut().zip(steps).for_each(|(weight, step)| *weight += step)
        };
        for (weights, steps) in weights.1.iter_mut().zip(steps.1).rev().take(reached.div_ceil(32)) {
            add(weights, steps);
        }
        if bin < REACH + weights.0.len() {
            add(weights.0, steps.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_difference_gains_weight_and_totals_never_fall() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut deltas = Deltas::zeroed();
        for _ in 0..3000 {
            let delta = random.i64(..) >> random.u32(36..64);
            let weight =
                |deltas: &Deltas| deltas.weight_below(delta + 1) - deltas.weight_below(delta);
            let mut fresh = Deltas::zeroed();
            fresh.learn(delta);
            assert!(weight(&fresh) > weight(&Deltas::zeroed()), "{delta}");
            deltas.learn(delta << random.u32(..35));
            assert!(deltas.below.is_sorted());
        }
    }
}
