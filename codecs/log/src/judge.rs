//! How an encoder picks each slot's base. None of this is part of the format.

use crate::bases::{Base, Setting, length};
use crate::hash::{self, join};
use crate::slot::Slot;

const SIGHTINGS: usize = 4096;
/// Costs are in units of `2^-9` bits, and follow about the last `2^5` trials.
const COST_FRACTION: u32 = 9;
const COST_SHIFT: u32 = 5;
/// What another base must save to be worth a change.
const LEAST_SAVING: u32 = 400;
/// A slot that has had this many visits, and whose base is the best, is tried only now and then.
const SETTLED_VISITS: u16 = 32;
const REST: u8 = 23;

/// The running estimates for one slot.
#[derive(Clone, Copy, Default)]
pub struct Trials {
    /// What each base would cost.
    costs: [u16; Base::ALL.len()],
    count: u8,
    /// How many numbers go by before the next trial.
    rest: u8,
}

/// Finds each slot's cheapest base. A difference is cheap if it is small or was lately seen.
pub struct Judge {
    /// By a hash of slot, base and difference: a check byte, and the trial that last saw it.
    sightings: [u16; SIGHTINGS],
}

impl Judge {
    pub fn new() -> Self {
        Self { sightings: [0; SIGHTINGS] }
    }

    /// The base to use from `value` on.
    #[inline(always)]
    pub fn pick(&mut self, slot: &mut Slot, setting: &Setting, value: u64) -> Base {
        if slot.trials.rest > 0 {
            slot.trials.rest -= 1;
            return slot.series.base;
        }
        self.try_all(slot, setting, value)
    }

    fn try_all(&mut self, slot: &mut Slot, setting: &Setting, value: u64) -> Base {
        let current = slot.series.base as usize;
        let differences = Base::ALL.map(|base| value.wrapping_sub(setting.value_of(base, slot)));
        let lengths = differences.map(length);
        // One wild difference must not rule a base out for long.
        let ceiling = lengths[current].max(lengths[Base::Zero as usize].min(24)) + 8;
        let trials = &mut slot.trials;
        trials.count = trials.count.wrapping_add(1);
        for (base, average) in trials.costs.iter_mut().enumerate() {
            let context = join(slot.name ^ base as u64, differences[base]);
            let stamp = u16::from(hash::check(context)) << 8 | u16::from(trials.count);
            let seen =
                std::mem::replace(&mut self.sightings[hash::place(context, SIGHTINGS)], stamp);
            let as_repeat = 9 - (stamp.wrapping_sub(seen) as u8).leading_zeros();
            let as_repeat = std::hint::select_unpredictable(seen ^ stamp < 256, as_repeat, ceiling);
            let cost = (lengths[base] + 1).min(as_repeat).min(ceiling) as u16;
            *average = *average - (*average >> COST_SHIFT) + (cost << (COST_FRACTION - COST_SHIFT));
        }
        // This number's own length counts for a little, so that a new slot chooses at once.
        let score = |base: usize| u32::from(trials.costs[base]) + lengths[base] * 16;
        let best = (0..Base::ALL.len()).min_by_key(|&base| score(base)).unwrap_or(current);
        let (best_score, current_score) = (score(best), score(current));
        trials.rest = if best == current && slot.visits > SETTLED_VISITS { REST } else { 0 };
        Base::ALL[if best_score + LEAST_SAVING < current_score { best } else { current }]
    }
}
