//! The match model: it follows an earlier stretch of the log field by field, and predicts that each
//! token comes again. That covers stack traces, long objects and whole start-up sequences.

use crate::entropy::table::Table;
use crate::format2::budget::Budget;
use crate::format2::candidates::predictions::Prediction;

/// A record of the history has the low bits of a variable's value, over this many of a literal's
/// id.
const ID_BITS: u32 = 20;
/// The confidence in a literal rises with the first, the fourth and the thirteenth hit running.
const CONFIDENCE_STEPS: u16 = 1 | 1 << 3 | 1 << 12;
const FIRST_RECORDS: usize = 256;

/// A field as the history has it.
#[inline(always)]
pub fn record(literal: u64, variable: u64) -> u64 {
    variable << ID_BITS ^ literal
}

/// The latest fields, and a place among them. Positions count fields, and wrap.
pub struct MatchModel {
    history: Vec<u64>,
    /// The position of the field being coded.
    pub now: u32,
    /// How far back the field is that it is expected to be like.
    distance: u32,
    /// The record of that field.
    expected: u64,
    /// A bit for each literal running that was in doubt and was the expected one.
    literal_hits: u16,
    /// A bit for each variable that was in doubt and was the expected one, the latest lowest.
    variable_hits: u8,
    /// By a hash of a literal and what came before it, its last position.
    positions: Table<u32>,
}

impl MatchModel {
    pub fn new() -> Self {
        let (history, positions) = (vec![0; FIRST_RECORDS], Table::new(64));
        Self {
            history,
            now: 1,
            distance: 1,
            expected: 0,
            literal_hits: 0,
            variable_hits: 0,
            positions,
        }
    }

    #[inline(always)]
    pub fn literal(&self) -> Prediction {
        let confidence = (self.literal_hits & CONFIDENCE_STEPS).count_ones() as u8;
        Prediction { value: self.expected % (1 << ID_BITS), confidence }
    }

    /// The expected variable. The high bits that the history lacks are those nearest to `last`.
    #[inline(always)]
    pub fn variable(&self, last: u64) -> Prediction {
        let difference = self.expected.wrapping_sub(last << ID_BITS) as i64 >> ID_BITS;
        let hits = self.variable_hits;
        let confidence =
            (self.literal_hits as u8 & 1) * (1 + (hits & 1) + u8::from(hits & 15 == 15));
        Prediction { value: last.wrapping_add(difference as u64), confidence }
    }

    /// Notes that a literal that was in doubt was the expected one.
    #[inline(always)]
    pub fn confirm_literal(&mut self) {
        self.literal_hits = self.literal_hits << 1 | 1;
    }

    /// Notes whether a variable that was in doubt was the expected one.
    #[inline(always)]
    pub fn score_variable(&mut self, hit: bool) {
        self.variable_hits = self.variable_hits << 1 | u8::from(hit);
    }

    /// Notes the field's position under `context`, and returns the one that was there.
    #[inline(always)]
    pub fn note(&mut self, context: u64) -> u32 {
        std::mem::replace(self.positions.entry_mut(context), self.now)
    }

    /// Looks for another match after the unexpected `literal`: where it last came in this
    /// `context`, or else the `position` where its node last was. With neither, the old match may
    /// yet resume.
    #[inline(always)]
    pub fn recover(&mut self, literal: u64, context: u64, position: u32) {
        let longer = self.note(context);
        self.positions.note_claims(1);
        let is_longer = self.at(longer) % (1 << ID_BITS) == literal;
        let position = std::hint::select_unpredictable(is_longer, longer, position);
        self.literal_hits = 0;
        if position != 0 {
            (self.distance, self.expected) = (self.now.wrapping_sub(position), self.at(position));
            (self.literal_hits, self.variable_hits) = (1 | u16::from(is_longer) << 1, 1);
        }
    }

    /// The record at `position`, or the one that has taken its place.
    #[inline(always)]
    fn at(&self, position: u32) -> u64 {
        self.history[position as usize & self.history.len().wrapping_sub(1)]
    }

    /// Adds a field to the history, and moves to the next.
    #[inline(always)]
    pub fn advance(&mut self, literal: u64, variable: u64) {
        let (history, now) = (&mut self.history[..], self.now.wrapping_add(1));
        let mask = history.len().wrapping_sub(1);
        history[self.now as usize & mask] = record(literal, variable);
        (self.now, self.expected) = (now, history[now.wrapping_sub(self.distance) as usize & mask]);
    }

    /// Adds the first `count` of `records` to the history. The rest may spoil its oldest, and
    /// where it wraps none is written. Either only makes a prediction wrong.
    #[inline(always)]
    pub fn advance_by<const N: usize>(&mut self, records: &[u64; N], count: u32) {
        let (history, now) = (&mut self.history[..], self.now.wrapping_add(count));
        let mask = history.len().wrapping_sub(1);
        let place = self.now as usize & mask;
        if let Some(room) = history.get_mut(place..place + N) {
            room.copy_from_slice(records);
        }
        (self.now, self.expected) = (now, history[now.wrapping_sub(self.distance) as usize & mask]);
    }

    /// Doubles the history if it would wrap within `margin` fields, and would still fit its budget.
    pub fn grow_within(&mut self, budget: &Budget, margin: usize) {
        let len = self.history.len();
        if self.now as usize + margin > len && 2 * size_of_val(&self.history[..]) <= budget.history
        {
            self.history.reserve_exact(len);
            self.history.extend_from_within(..);
        }
        self.positions.grow_within(budget.positions);
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of_val(&self.history[..]) + self.positions.memory()
    }
}
