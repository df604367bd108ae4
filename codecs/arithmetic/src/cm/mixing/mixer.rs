//! A two-layer network that turns many log-odds into one, and learns as it goes.
//!
//! The first layer has several sets of weights, each chosen by a context of its own. Weights met
//! for the first time start as a copy of the first set's, which is the most general. The second
//! layer blends the sets' outputs.

use bitwell_coding::logistic::{MAX_LOG_ODDS, squash};

use super::decision::{KINDS, Kind};
use crate::cm::kernel::{Kernel, Row, SETS, VECTORS};
use crate::cm::storage::hash;

/// How many vectors of inputs every decision has.
const COMMON_VECTORS: usize = VECTORS - 2;
/// How many choices of weights each set keeps.
const CHOICES: usize = 1024;
/// A weight of 1. The top half of a weight multiplies; the rest gathers small steps.
const UNIT_BITS: u32 = 28;
const BLEND_UNIT_BITS: u32 = 16;
/// An error below this, out of 2¹⁶, is not worth training on.
const SMALL_ERROR: i32 = 300;
/// Weights learn at `RATE`, and new ones faster by `INITIAL_RATE`, which halves in `HALF_LIFE`
/// steps.
const RATE: i32 = 28;
const INITIAL_RATE: i32 = 120;
const HALF_LIFE: i32 = 1500;
/// The inverse of the second layer's rate.
const BLEND_INVERSE_RATE: i32 = 12288;

#[derive(Clone, Copy, Default)]
struct WeightSlot {
    check: u16,
    /// Its weights' index, or 0 if it has none yet.
    place: u16,
    /// How many times they have been trained.
    steps: u16,
}

pub struct Mixer {
    choices: Box<[[WeightSlot; CHOICES]; SETS]>,
    /// The first row is where all weights start.
    weights: Vec<Row>,
    blends: [[i32; SETS]; KINDS],
    latest: Mix,
}

/// What learning needs to know of a mix.
#[derive(Default)]
struct Mix {
    chosen: [usize; SETS],
    outputs: [i32; SETS],
    blend: usize,
    has_bases: bool,
    log_odds: i32,
}

impl Mixer {
    pub fn new() -> Self {
        let mut weights = Vec::with_capacity(1 + SETS * CHOICES);
        weights.push(Row([[(1 << UNIT_BITS) / 24; _]; _]));
        Self {
            choices: Box::new([[WeightSlot::default(); _]; _]),
            weights,
            blends: [[(1 << BLEND_UNIT_BITS) / SETS as i32; _]; _],
            latest: Mix::default(),
        }
    }

    pub fn memory_used(&self) -> usize {
        size_of_val(&*self.choices) + size_of_val(&self.weights[..])
    }

    /// The log-odds of a yes.
    #[inline(always)]
    pub fn mix(
        &mut self,
        kernel: impl Kernel,
        inputs: &Row,
        has_bases: bool,
        contexts: [u64; SETS],
        kind: Kind,
    ) -> i32 {
        for (set, context) in contexts.into_iter().enumerate() {
            self.latest.chosen[set] = (context >> (64 - CHOICES.ilog2())) as usize;
            if self.choice(set).check != hash::check(context) {
                self.start_choice(set, hash::check(context));
            }
        }
        let mut rows = [inputs; SETS];
        for (set, row) in rows.iter_mut().enumerate() {
            *row = &self.weights[usize::from(self.choice(set).place)];
        }
        let sums = if has_bases {
            kernel.dot::<VECTORS>(inputs, rows)
        } else {
            kernel.dot::<COMMON_VECTORS>(inputs, rows)
        };
        let mix = &mut self.latest;
        let mut total = 0;
        for (set, sum) in sums.into_iter().enumerate() {
            mix.outputs[set] = (sum >> (UNIT_BITS - 16)).clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS);
            total += i64::from(mix.outputs[set]) * i64::from(self.blends[kind as usize][set]);
        }
        (mix.blend, mix.has_bases) = (kind as usize, has_bases);
        mix.log_odds = (total >> BLEND_UNIT_BITS) as i32;
        mix.log_odds
    }

    /// Learns the answer to the latest mix, which had these inputs.
    #[inline(always)]
    pub fn learn(&mut self, kernel: impl Kernel, inputs: &Row, answer: bool) {
        let mix = &self.latest;
        let miss = |log_odds| (i32::from(answer) << 16) - squash(log_odds) as i32;
        let error = miss(mix.log_odds);
        if error.abs() < SMALL_ERROR {
            return;
        }
        for set in 0..SETS {
            let blend = &mut self.blends[mix.blend][set];
            *blend = blend.wrapping_add((mix.outputs[set] * error / BLEND_INVERSE_RATE + 8) >> 4);
            let choice = &mut self.choices[set][mix.chosen[set] % CHOICES];
            let rate = RATE + INITIAL_RATE * HALF_LIFE / (HALF_LIFE + i32::from(choice.steps));
            choice.steps = choice.steps.saturating_add(1);
            let step = ((miss(mix.outputs[set]) * rate + 512) >> 10) as i16;
            let row = &mut self.weights[usize::from(choice.place)];
            if mix.has_bases {
                kernel.train::<VECTORS>(inputs, row, step);
            } else {
                kernel.train::<COMMON_VECTORS>(inputs, row, step);
            }
        }
    }

    #[inline(always)]
    fn choice(&self, set: usize) -> WeightSlot {
        self.choices[set][self.latest.chosen[set] % CHOICES]
    }

    #[cold]
    fn start_choice(&mut self, set: usize, check: u16) {
        let general = self.weights[usize::from(self.choice(0).place)];
        let choice = &mut self.choices[set][self.latest.chosen[set]];
        if choice.place == 0 {
            choice.place = self.weights.len() as u16;
            self.weights.push(general);
        }
        self.weights[usize::from(choice.place)] = general;
        (choice.check, choice.steps) = (check, 0);
    }
}
