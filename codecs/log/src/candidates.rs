//! Guesses at a token: what came last time in the same slot and context.

use crate::hash::{self, join};
use crate::line::Line;
use crate::slots::Slot;
use crate::table::Table;

/// How many guesses are made.
pub const CANDIDATES: usize = 5;

/// A value in the top 54 bits, over a check byte and two bits of confidence, where 0 is unused.
#[derive(Clone, Copy, Default)]
pub struct Guess(u64);

impl Guess {
    #[inline(always)]
    pub fn value(self) -> u64 {
        (self.0 as i64 >> 10) as u64
    }

    /// 0 if there is no guess, and up to 3 for one that has been right.
    #[inline(always)]
    pub fn confidence(self) -> u64 {
        self.0 & 3
    }
}

/// The guesses at one token, and the contexts that they came from.
pub struct Candidates {
    pub guesses: [Guess; CANDIDATES],
    contexts: [u64; CANDIDATES],
}

/// The latest value in each context.
pub struct Guesses(pub Table<Guess>);

impl Guesses {
    pub fn new() -> Self {
        Self(Table::new(512))
    }

    #[inline(always)]
    pub fn get(&self, context: u64) -> Guess {
        let entries = self.0.entries();
        let guess = entries[hash::place(context, entries.len())];
        std::hint::select_unpredictable(
            (guess.0 >> 2) as u8 == hash::check(context),
            guess,
            Guess(0),
        )
    }

    /// The context under which a slot's last value for the line's key is kept.
    #[inline(always)]
    pub fn keyed(slot: &Slot, line: &Line) -> u64 {
        join(slot.name, if line.key == 0 { line.earlier[0] } else { line.key })
    }

    /// Makes the guesses for a literal, or for a variable that may be a copy from `source`.
    #[inline(always)]
    pub fn candidates(&self, slot: &Slot, source: Option<&Slot>, line: &Line) -> Candidates {
        let keyed = Self::keyed(slot, line);
        let before = self.get(keyed);
        let before = if line.key == 0 { slot.last } else { before.value() };
        let last = match source {
            Some(source) => Self::keyed(source, line),
            None => {
                join(join(join(line.template, line.earlier[0]), line.earlier[1]), line.earlier[2])
            }
        };
        let contexts = [
            keyed,
            join(join(slot.name ^ 1, line.near[0]), line.near[1]),
            join(slot.name ^ 2, before),
            join(line.literal << 1 | u64::from(source.is_some()), line.near[0]),
            last,
        ];
        let mut guesses = [Guess(0); CANDIDATES];
        for index in 0..CANDIDATES {
            guesses[index] = self.get(contexts[index]);
        }
        if let Some(source) = source
            && (line.key == 0 || guesses[4].confidence() == 0)
        {
            guesses[4] = Guess((source.last << 10) | (u64::from(slot.source != 0) * 3));
        }
        Candidates { guesses, contexts }
    }

    /// Learns that `value` came. A copy's context belongs to its source, and is left alone.
    #[inline(always)]
    pub fn learn(&mut self, candidates: &Candidates, is_literal: bool, value: u64) {
        for index in 0..CANDIDATES - usize::from(!is_literal) {
            self.put(candidates.contexts[index], candidates.guesses[index], value, index != 0);
        }
    }

    /// Replaces the guess `old`, unless it is `patient` and has earned another try.
    #[inline(always)]
    pub fn put(&mut self, context: u64, old: Guess, value: u64, patient: bool) {
        use std::hint::select_unpredictable as select;
        let confidence = old.confidence();
        let label = u64::from(hash::check(context)) << 2;
        let right = value << 10 | label | (confidence + 1).min(3);
        let wrong =
            select(patient && confidence > 2, old.0.wrapping_sub(2), value << 10 | label | 1);
        let entries = self.0.entries_mut();
        entries[hash::place(context, entries.len())] =
            Guess(select(old.value() == value, right, wrong));
        self.0.note_claims(usize::from(confidence == 0));
    }
}
