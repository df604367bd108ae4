//! Guesses at a token: what came last time in the same slot and context.
//!
//! The line's key is its first variable that tells lines apart, such as a client or a thread.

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

/// The guess that is the slot's last value for the line's key.
const KEYED: usize = 0;
/// The guess that came after that value last time.
const SUCCESSOR: usize = 1;
/// The guess that came after the same two tokens.
const NEIGHBOURS: usize = 2;
/// For a variable, a copy from another slot. For a literal, what came after the same three lines.
pub const COPY: usize = 3;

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
    pub fn exists(self) -> bool {
        self.confidence() > 0
    }

    #[inline(always)]
    pub fn is(self, value: u64) -> bool {
        self.exists() & (self.value() == value)
    }

    /// The guess that replaces this one in `context` once `value` has come.
    #[inline(always)]
    fn then(self, value: u64, context: u64) -> Self {
        let confidence = select(self.value() == value, (self.confidence() + 1).min(SURE), 1);
        Self::new(value, context, confidence)
    }

    #[inline(always)]
    pub fn is_sure(self) -> bool {
        self.confidence() == SURE
    }

    /// The value, or `otherwise` if there is no guess.
    #[inline(always)]
    pub fn or(self, otherwise: u64) -> u64 {
        select(self.exists(), self.value(), otherwise)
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
        self.guesses[KEYED]
    }

    /// Whether any guess is `value`.
    #[inline(always)]
    pub fn offers(&self, value: u64) -> bool {
        self.guesses.iter().fold(false, |any, guess| any | guess.is(value))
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

    /// Like [`Self::set_keyed`], but a value that comes again gains confidence.
    #[inline(always)]
    pub fn confirm_keyed(&mut self, slot: &Slot, line: &Line, value: u64) {
        let context = Self::keyed(slot, line);
        self.set(context, self.get(context).then(value, context));
    }

    /// The context of guess `index` at a literal, or at a variable that may be a copy from `source`.
    #[inline(always)]
    fn context(&self, index: usize, slot: &Slot, source: Option<&Slot>, line: &Line) -> u64 {
        let keyed = Self::keyed(slot, line);
        match index {
            KEYED => keyed,
            SUCCESSOR => {
                join(slot.name ^ 2, select(line.key == 0, slot.last, self.get(keyed).value()))
            }
            NEIGHBOURS => join(join(slot.name ^ 1, line.near[0]), line.near[1]),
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
            self.context(KEYED, slot, source, line),
            self.context(SUCCESSOR, slot, source, line),
            self.context(NEIGHBOURS, slot, source, line),
            self.context(COPY, slot, source, line),
        ];
        let copy = self.guess(COPY, contexts[COPY], slot, source, line);
        let guesses = [
            self.get(contexts[KEYED]),
            self.get(contexts[SUCCESSOR]),
            self.get(contexts[NEIGHBOURS]),
            copy,
        ];
        Candidates { guesses, contexts }
    }

    /// Learns that `value` came. A copy's context belongs to its source, and is left alone.
    #[inline(always)]
    pub fn learn(&mut self, candidates: &Candidates, role: Role, value: u64) {
        let mut claimed = 0;
        for index in 0..if role == Role::Literal { CANDIDATES } else { COPY } {
            let (context, old) = (candidates.contexts[index], candidates.guesses[index]);
            // A sure guess only loses its confidence, but the keyed one is always the latest.
            let spared = (index != KEYED) & old.is_sure() & (old.value() != value);
            let doubted = Guess(old.0 & !SURE | 1);
            self.set(context, select(spared, doubted, old.then(value, context)));
            claimed += usize::from(!old.exists());
        }
        self.0.note_claims(claimed);
    }
}
