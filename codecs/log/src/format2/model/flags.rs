//! The probability that a slot's first prediction is right.
//!
//! It is learnt for every token that is not in a constant slot, but a flag is coded only where it
//! is high. Elsewhere one symbol among all candidates is both smaller and quicker.

use std::array::from_fn;

use crate::format2::candidates::predictions::{CONFIDENCES, Prediction};
use crate::format2::context::{ROLES, Role};
use crate::format2::graph::slot::{STATES, Slot};

/// The match model agrees with the slot's last value, or disagrees and is not followed, or is.
const AGREEMENTS: usize = 3;
/// A flag is coded where the rate is below this.
const LOW_RATE: u16 = 8192;
/// A rate follows about the last `2^6` tokens.
const RATE_SHIFT: u32 = 6;
/// What the rate of the least reliable state starts at, if the match model agrees and if not.
const FIRST_RATE: u16 = 30_000;
const FIRST_DISPUTED_RATE: u16 = 50_000;

/// A rate of misses out of 65536, which is never 0.
#[derive(Clone, Copy)]
pub struct MissRate(u16);

impl MissRate {
    #[inline(always)]
    pub fn is_low(self) -> bool {
        self.0 < LOW_RATE
    }

    /// The probability of a hit.
    #[inline(always)]
    pub fn hit_probability(self) -> u32 {
        (!self.0).into()
    }

    #[inline(always)]
    pub fn learn(&mut self, hit: bool) {
        self.0 = self.0 - (self.0 >> RATE_SHIFT) + u16::from(!hit) * ((u16::MAX >> RATE_SHIFT) - 1);
    }
}

/// The rates, by the slot's state.
pub struct MissRates {
    /// Of a first prediction, by role and by what the match model says.
    first: [[[[MissRate; CONFIDENCES]; STATES]; AGREEMENTS]; ROLES],
    /// Of a measurement's last difference.
    stride: [MissRate; STATES],
}

impl MissRates {
    /// Each class of hits and of reliability starts out with a lower rate than the one before.
    pub fn new() -> Self {
        let rate = |agreement: usize, state: usize| {
            let worst = if agreement == 0 { FIRST_RATE } else { FIRST_DISPUTED_RATE };
            [MissRate(worst >> ((state % 8 + state / 8) * 3 / 4)); CONFIDENCES]
        };
        let first = [from_fn(|agreement| from_fn(|state| rate(agreement, state))); ROLES];
        Self { first, stride: [MissRate(2 * LOW_RATE); STATES] }
    }

    /// The rate for predicting `first` in `slot`.
    #[inline(always)]
    pub fn of_first(
        &mut self,
        role: Role,
        slot: &Slot,
        first: u64,
        matched: Prediction,
    ) -> &mut MissRate {
        let agreement = usize::from(matched.value != slot.last) + usize::from(first != slot.last);
        &mut self.first[role][agreement][slot.state()]
            [usize::from(matched.confidence) % CONFIDENCES]
    }

    /// The rate for predicting that a measurement in `slot` moves by its last difference.
    #[inline(always)]
    pub fn of_stride(&mut self, slot: &Slot) -> &mut MissRate {
        &mut self.stride[slot.state()]
    }
}
