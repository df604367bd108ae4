//! Guesses at a token: what came last time in the same slot and context.

use std::hint::select_unpredictable as select;

use crate::hash::{self, join};
use crate::line::Line;
use crate::slot::Slot;
use crate::table::Table;
use crate::token::Role;

/// How many guesses are made.
pub const CANDIDATES: usize = 4;
/// How many levels of confidence there are.
pub const CONFIDENCES: usize = 4;
const SURE: u64 = CONFIDENCES as u64 - 1;
/// The candidate that, for a variable, is a copy from another slot.
pub const COPY: usize = CANDIDATES - 1;

/// A value in the top 54 bits, over a check byte and two bits of confidence.
#[derive(Clone, Copy, Default)]
pub struct Guess(u64);

impl Guess {
    #[inline(always)]
    fn new(value: u64, context: u64, confidence: u64) -> Self {
        Self(value << 10 | u64::from(hash::check(context)) << 2 | confidence)
    }

    #[inline(always)]
    pub fn value(self) -> u64 {
        (self.0 as i64 >> 10) as u64
    }

    /// 0 if there is no guess, and up to 3 for one that has been right.
    #[inline(always)]
    pub fn confidence(self) -> u64 {
        self.0 & SURE
    }

    #[inline(always)]
    pub fn is_sure(self) -> bool {
        self.confidence() == SURE
    }

    /// The value, or `otherwise` if there is no guess.
    #[inline(always)]
    pub fn or(self, otherwise: u64) -> u64 {
        select(self.confidence() > 0, self.value(), otherwise)
    }
}

/// The guesses at one token, and the contexts that they came from.
pub struct Candidates {
    pub guesses: [Guess; CANDIDATES],
    contexts: [u64; CANDIDATES],
}

impl Candidates {
    /// The slot's last value for the line's key.
    #[inline(always)]
    pub fn keyed(&self) -> Guess {
        self.guesses[0]
    }

    /// Whether any guess is `value`.
    #[inline(always)]
    pub fn offers(&self, value: u64) -> bool {
        self.guesses.iter().fold(false, |any, guess| any | (guess.or(!value) == value))
    }
}

/// The latest value in each context.
pub struct Guesses(pub Table<Guess>);

impl Guesses {
    pub fn new() -> Self {
        Self(Table::new(1024))
    }

    #[inline(always)]
    fn get(&self, context: u64) -> Guess {
        let guess = *self.0.entry(context);
        select((guess.0 >> 2) as u8 == hash::check(context), guess, Guess(0))
    }

    #[inline(always)]
    fn set(&mut self, context: u64, guess: Guess) {
        *self.0.entry_mut(context) = guess;
    }

    /// The context under which a slot's last value for the line's key is kept.
    #[inline(always)]
    fn keyed(slot: &Slot, line: &Line) -> u64 {
        join(slot.name, select(line.key == 0, line.earlier[0], line.key))
    }

    /// Makes `value` the slot's last for the line's key.
    #[inline(always)]
    pub fn set_keyed(&mut self, slot: &Slot, line: &Line, value: u64) {
        let context = Self::keyed(slot, line);
        self.set(context, Guess::new(value, context, 1));
    }

    /// The slot's last value for the line's key, or failing that its last.
    #[inline(always)]
    pub fn last_keyed(&self, slot: &Slot, line: &Line) -> u64 {
        self.get(Self::keyed(slot, line)).or(slot.last)
    }

    #[inline(always)]
    pub fn confirm_keyed(&mut self, slot: &Slot, line: &Line, value: u64) {
        let context = Self::keyed(slot, line);
        let old = self.get(context);
        self.set(
            context,
            Guess::new(
                value,
                context,
                select(old.value() == value, (old.confidence() + 1).min(SURE), 1),
            ),
        );
    }

    /// The context of guess `index` at a literal, or at a variable that may be a copy from `source`.
    #[inline(always)]
    fn context(&self, index: usize, slot: &Slot, source: Option<&Slot>, line: &Line) -> u64 {
        let keyed = Self::keyed(slot, line);
        match index {
            0 => keyed,
            1 => join(slot.name ^ 2, select(line.key == 0, slot.last, self.get(keyed).value())),
            2 => join(join(slot.name ^ 1, line.near[0]), line.near[1]),
            _ => match source {
                Some(source) => Self::keyed(source, line),
                None => join(line.history, line.template),
            },
        }
    }

    /// Makes guess `index` alone.
    #[inline(always)]
    pub fn one(&self, index: usize, slot: &Slot, source: Option<&Slot>, line: &Line) -> Guess {
        self.guess(index, self.context(index, slot, source, line), slot, source, line)
    }

    #[inline(always)]
    fn guess(
        &self,
        index: usize,
        context: u64,
        slot: &Slot,
        source: Option<&Slot>,
        line: &Line,
    ) -> Guess {
        let guess = self.get(context);
        match source {
            Some(source) if index == COPY => {
                let value = select(line.key == 0, source.last, guess.or(source.last));
                Guess::new(value, 0, slot.copying.into())
            }
            _ => guess,
        }
    }

    /// Makes all the guesses.
    #[inline(always)]
    pub fn candidates(&self, slot: &Slot, source: Option<&Slot>, line: &Line) -> Candidates {
        // A loop here would not be unrolled.
        let contexts = [
            self.context(0, slot, source, line),
            self.context(1, slot, source, line),
            self.context(2, slot, source, line),
            self.context(COPY, slot, source, line),
        ];
        let copy = self.guess(COPY, contexts[COPY], slot, source, line);
        let guesses = [self.get(contexts[0]), self.get(contexts[1]), self.get(contexts[2]), copy];
        Candidates { guesses, contexts }
    }

    /// Learns that `value` came. A copy's context belongs to its source, and is left alone.
    #[inline(always)]
    pub fn learn(&mut self, candidates: &Candidates, role: Role, value: u64) {
        let mut claimed = 0;
        for index in 0..if role == Role::Literal { CANDIDATES } else { COPY } {
            let (context, old) = (candidates.contexts[index], candidates.guesses[index]);
            let right = Guess::new(value, context, (old.confidence() + 1).min(SURE));
            // A sure guess gets a second chance, but the keyed one is always the latest.
            let spared = index != 0 && old.confidence() == SURE;
            let wrong = select(spared, Guess(old.0.wrapping_sub(2)), Guess::new(value, context, 1));
            self.set(context, select(old.value() == value, right, wrong));
            claimed += usize::from(old.confidence() == 0);
        }
        self.0.note_claims(claimed);
    }
}
