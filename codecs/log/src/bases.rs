//! What a number may be coded against, and how an encoder picks among those bases.

use crate::candidates::Guesses;
use crate::form::Form;
use crate::hash::{self, join};
use crate::line::Line;
use crate::slot::Slot;

/// The value that a number's difference is taken from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Base {
    /// The slot's last.
    #[default]
    Last,
    Zero,
    /// The slot's last for the line's key.
    Keyed,
    /// The latest clock time in any slot, or the latest number of about the same size.
    Peer,
}

impl Base {
    /// In the order of their codes.
    pub const ALL: [Self; 4] = [Self::Last, Self::Zero, Self::Keyed, Self::Peer];
}

const PEERS: usize = 8;

/// The latest numbers from slots that change.
#[derive(Default)]
pub struct Peers {
    ring: [u64; PEERS],
    newest: usize,
    /// The latest clock time.
    clock: (Form, u64),
}

impl Peers {
    #[inline(always)]
    pub fn note(&mut self, form: Form, value: u64) {
        if form.is_clock() {
            self.clock = (form, value);
        } else {
            self.newest = (self.newest + 1) % PEERS;
            self.ring[self.newest] = value;
        }
    }

    #[inline(always)]
    fn like(&self, form: Form, last: u64) -> u64 {
        if form.is_clock() {
            return form.rescale(self.clock.0, self.clock.1);
        }
        let mut peers = (0..PEERS).map(|age| self.ring[(self.newest + PEERS - age) % PEERS]);
        let alike = peers.find(|&peer| peer / 2 <= last && last / 2 <= peer);
        alike.unwrap_or(self.ring[self.newest % PEERS])
    }
}

/// All that surrounds a number, but for its slot.
pub struct Setting<'a> {
    pub form: Form,
    pub line: &'a Line,
    pub guesses: &'a Guesses,
    pub peers: &'a Peers,
}

impl Setting<'_> {
    #[inline(always)]
    pub fn value_of(&self, base: Base, slot: &Slot) -> u64 {
        match base {
            Base::Last => self.form.rescale(slot.entry.form, slot.last),
            Base::Zero => 0,
            Base::Keyed => self.guesses.last_keyed(slot, self.line),
            Base::Peer => self.peers.like(self.form, slot.last),
        }
    }
}

/// The bit length of a signed difference's size.
#[inline(always)]
pub fn length(difference: u64) -> u32 {
    64 - (difference as i64).unsigned_abs().leading_zeros()
}

/// An encoder's running estimates for one slot. They are no part of the format.
#[derive(Clone, Copy, Default)]
pub struct Trials {
    /// What each base would cost, in 512ths of a bit.
    costs: [u16; Base::ALL.len()],
    count: u8,
    /// How many numbers go by before the next trial.
    rest: u8,
}

const SIGHTINGS: usize = 4096;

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
            *average = *average - (*average >> 5) + (cost << (9 - 5));
        }
        let score = |base: usize| u32::from(trials.costs[base]) + lengths[base] * 16;
        let best = (0..Base::ALL.len()).min_by_key(|&base| score(base)).unwrap_or(current);
        let (best_score, current_score) = (score(best), score(current));
        trials.rest = if best == current && slot.visits > 32 { 23 } else { 0 };
        Base::ALL[if best_score + (400) < current_score { best } else { current }]
    }
}
