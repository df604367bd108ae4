//! Keeps the model within its memory.

use super::Model;
use crate::budget::Budget;
use crate::dictionary::Dictionary;
use crate::recent::Recent;
use crate::slots::Slots;
use crate::token::ROLES;

/// Tables may grow after this many fields, and after any new text.
const UPKEEP_INTERVAL: usize = 256;

impl Model {
    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of::<Self>()
            + self.dictionary.memory()
            + self.slots.memory()
            + self.guesses.0.memory()
            + self.recent.iter().map(Recent::memory).sum::<usize>()
            + self.chooser.mixer.memory()
            + self.counts.mixer.memory()
            + self.numbers.mixer.memory()
            + self.speller.memory()
    }

    /// Grows the tables that are crowded. A full dictionary starts again, and with it the slots,
    /// which hold its ids. Stale ids elsewhere are only bad guesses.
    #[cold]
    pub(super) fn make_room(&mut self, seen: usize) {
        let budget = Budget::new(self.most_memory, seen);
        self.slots.budget = budget.slots;
        self.chooser.mixer.grow_within(budget.choice_rows);
        self.numbers.mixer.grow_within(budget.number_rows);
        self.speller.mixer.grow_within(budget.spelling_rows);
        self.speller.places.0.grow_within(budget.spelling_places);
        self.counts.mixer.grow_within(budget.count_rows);
        self.guesses.0.grow_within(budget.guesses);
        self.recent.iter_mut().for_each(|recent| recent.grow_within(budget.recent / ROLES));
        if self.dictionary.is_full(budget.texts, budget.entries) {
            self.dictionary = Dictionary::new();
            self.slots = Slots::new(budget.slots);
        }
        self.until_upkeep = UPKEEP_INTERVAL;
    }
}
