//! A two-layer network that turns many log-odds into one probability, and learns as it goes.
//!
//! The first layer has several sets of weights, each chosen by a context of its own. Weights met
//! for the first time start as a copy of the first set's, which is the most general.

use bitwell_coding::logistic::{MAX_LOG_ODDS, squash};

use super::hash;
use super::kernel::Kernel;
use super::predictor::INPUTS;

/// How many sets of weights judge each bit.
pub const SETS: usize = 6;
/// How many choices of weights each set keeps.
const CHOICES: usize = 1024;
/// A weight of 1. The top half of a weight multiplies; the rest gathers small steps.
const UNIT_BITS: u32 = 28;
const BLEND_UNIT_BITS: u32 = 16;
pub const BLENDS: usize = 64;

#[repr(align(32))]
pub struct Inputs(pub [i16; INPUTS]);

#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Weights(pub [i32; INPUTS]);

#[derive(Clone, Copy, Default)]
struct Choice {
    check: u16,
    /// One more than its weights' index, or 0 if it has none yet.
    place: u16,
    steps: u16,
}

pub struct Mixer {
    pub inputs: Inputs,
    choices: Box<[[Choice; CHOICES]; SETS]>,
    weights: Vec<Weights>,
    blends: [[i32; SETS]; BLENDS],
    chosen: [usize; SETS],
    places: [usize; SETS],
    verdicts: [i32; SETS],
    blend: usize,
}

impl Mixer {
    pub fn new() -> Self {
        Self {
            inputs: Inputs([0; INPUTS]),
            choices: Box::new([[Choice::default(); CHOICES]; SETS]),
            weights: vec![Weights([(1 << UNIT_BITS) / 20; INPUTS])],
            blends: [[(1 << BLEND_UNIT_BITS) / SETS as i32; SETS]; BLENDS],
            chosen: [0; SETS],
            places: [0; SETS],
            verdicts: [0; SETS],
            blend: 0,
        }
    }

    pub fn held(&self) -> usize {
        size_of_val(&*self.choices) + size_of_val(&self.weights[..])
    }

    /// The log-odds of a true bit, given the inputs.
    #[inline(always)]
    pub fn mix(&mut self, kernel: impl Kernel, contexts: [u64; SETS], blend: usize) -> i32 {
        for set in 0..SETS {
            self.chosen[set] = (contexts[set] >> 54) as usize % CHOICES;
            if self.choices[set][self.chosen[set]].check != hash::check(contexts[set]) {
                self.start_choice(set, hash::check(contexts[set]));
            }
            self.places[set] = self.choices[set][self.chosen[set]].place.into();
        }
        let mut weights = [&self.weights[0]; SETS];
        for set in 0..SETS {
            weights[set] = &self.weights[self.places[set]];
        }
        let sums = kernel.dot(&self.inputs, weights);
        self.blend = blend % BLENDS;
        let mut sum = 0;
        for set in 0..SETS {
            self.verdicts[set] = (sums[set] >> (UNIT_BITS - 16)).clamp(-MAX_LOG_ODDS, MAX_LOG_ODDS);
            sum += i64::from(self.verdicts[set]) * i64::from(self.blends[self.blend][set]);
        }
        (sum >> BLEND_UNIT_BITS) as i32
    }

    #[inline(always)]
    pub fn learn(&mut self, kernel: impl Kernel, probability: u32, bit: bool) {
        let target = i32::from(bit) << 16;
        let error = target - probability as i32;
        if error.abs() < 64 {
            return;
        }
        for set in 0..SETS {
            let weight = &mut self.blends[self.blend][set];
            *weight =
                weight.wrapping_add((self.verdicts[set] * (error >> 2) / 64 * 8 + (1 << 12)) >> 13);
            let choice = &mut self.choices[set][self.chosen[set]];
            let rate = 24 + 100 * 256 / (256 + i32::from(choice.steps));
            choice.steps = choice.steps.saturating_add(1);
            let error = ((target - squash(self.verdicts[set]) as i32) * rate + 512) >> 10;
            kernel.train(&self.inputs, &mut self.weights[self.places[set]], error as i16);
        }
    }

    #[cold]
    fn start_choice(&mut self, set: usize, check: u16) {
        let general = self.weights[self.places[0]];
        let choice = &mut self.choices[set][self.chosen[set]];
        if choice.place == 0 {
            choice.place = self.weights.len() as u16;
            self.weights.push(general);
        }
        self.weights[usize::from(choice.place)] = general;
        (choice.check, choice.steps) = (check, 0);
    }
}
