//! How an encoder picks each slot's base. None of this is part of the format.

use std::hint::select_unpredictable as select;

use bitwell_coding::logistic::log2;

use super::bases::Base;
use crate::entropy::hash::{self, join, mix};
use crate::values::recent::length;

const SIGHTINGS: usize = 2048;
/// Trials are numbered up to 255, and then from this again.
const TRIAL_CYCLE: u8 = 128;
/// An average follows about the last `2^6` trials. It counts 512ths of a bit, and a cost 16ths.
const AVERAGE_SHIFT: u32 = 6;
/// The cost of a size class that has not been seen lately.
const NEW_CLASS: u32 = 80;
/// In 16ths, how much a class's estimate must be raised to come near its real cost.
const CLASS_WEIGHT: u32 = 28;
/// What each base must save beyond the others. The last value and zero suit modelled nibbles best.
const HANDICAPS: [u32; Base::ALL.len()] = [0, 0, KEYED_HANDICAP, 0, MATCHED_HANDICAP];
const KEYED_HANDICAP: u32 = 100;
const MATCHED_HANDICAP: u32 = 300;
/// What another base must save to be worth a change.
const LEAST_SAVING: u32 = 200;
/// A slot that has had this many trials, and whose base is the best, is tried only now and then.
const SETTLED_TRIALS: u8 = 32;
const REST: u8 = 47;
/// The same rest for a slot whose base is not the best, but not worth changing either.
const SHORT_REST: u8 = 3;

/// The running estimates for one slot.
#[derive(Clone, Copy, Default)]
pub struct BaseCosts {
    averages: [u16; Base::ALL.len()],
    trials: u8,
    /// How many numbers go by before the next trial.
    rest: u8,
}

impl BaseCosts {
    /// Whether the next number is to be a trial of all bases.
    #[inline(always)]
    pub fn is_due(&mut self) -> bool {
        let is_due = self.rest == 0;
        self.rest = self.rest.saturating_sub(1);
        is_due
    }
}

/// Finds each slot's cheapest base.
#[derive(Default)]
pub struct BaseSelector {
    /// By a hash of a difference or its class: a check byte, and the trial that last saw it.
    sightings: Vec<u16>,
}

impl BaseSelector {
    /// The base for the slot `name` to use in place of `current`, given a number's `differences`.
    pub fn pick(
        &mut self,
        (name, costs): (u64, &mut BaseCosts),
        current: Base,
        differences: [u64; Base::ALL.len()],
    ) -> Base {
        self.sightings.resize(SIGHTINGS, 0);
        let (current, lengths) = (current as usize, differences.map(length));
        // One wild difference must not rule a base out for long.
        let ceiling = lengths[current].max(lengths[Base::Zero as usize].min(24)) + 8;
        costs.trials = costs.trials.checked_add(1).unwrap_or(TRIAL_CYCLE);
        for (base, average) in costs.averages.iter_mut().enumerate() {
            let name = mix(name, base as u64);
            let class = mix(!name, u64::from(lengths[base]) << 1 | differences[base] >> 63);
            let class = self.cost(class, costs.trials, NEW_CLASS) * CLASS_WEIGHT / 16;
            let whole = self.cost(join(name, differences[base]), costs.trials, ceiling * 16) + 16;
            let cost = (lengths[base].saturating_sub(1) * 16 + class).min(whole).min(ceiling * 16);
            *average = *average - (*average >> AVERAGE_SHIFT) + (cost << 5 >> AVERAGE_SHIFT) as u16;
        }
        // This number's own length counts for a little, so that a new slot chooses at once.
        let score = |base: usize| {
            let handicap = HANDICAPS[base] * u32::from(costs.trials.min(SETTLED_TRIALS))
                / u32::from(SETTLED_TRIALS);
            u32::from(costs.averages[base]) + lengths[base] * 16 + handicap
        };
        let best = (0..Base::ALL.len()).min_by_key(|&base| score(base)).unwrap_or(current);
        let pays = score(best) + LEAST_SAVING < score(current);
        if costs.trials > SETTLED_TRIALS {
            costs.rest = if best == current { REST } else { SHORT_REST };
        }
        Base::ALL[if pays { best } else { current }]
    }

    /// Estimates the cost of `event` as the logarithm of the gap since it was last seen.
    #[inline(always)]
    fn cost(&mut self, event: u64, trial: u8, if_new: u32) -> u32 {
        let stamp = u16::from(hash::check(event)) << 8 | u16::from(trial);
        let seen = std::mem::replace(&mut self.sightings[hash::place(event, SIGHTINGS)], stamp);
        let gap = stamp.wrapping_sub(seen) as u8 % TRIAL_CYCLE;
        select(seen ^ stamp < 256, log2(gap.max(1).into()) as u32 / 16, if_new)
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.sightings.capacity() * size_of::<u16>()
    }
}
