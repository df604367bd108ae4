//! What is needed to code a token that no flag has settled, and is not kept for each slot.

use crate::entropy::softmax::LearningRates;
use crate::format2::budget::Budget;
use crate::format2::candidates::index::TextIndex;
use crate::format2::candidates::predictions::{Prediction, PredictionTable};
use crate::format2::context::{LineContext, NUMBER, ROLES, Role};
use crate::format2::graph::profile::SlotValueStats;
use crate::format2::graph::slot::Slot;
use crate::format2::mixing::{CachedMixer, Mixer};
use crate::format2::numbers::selector::BaseSelector;
use crate::format2::spelling::Speller;
use crate::text::dictionary::{Dictionary, Text};
use crate::text::form::Form;
use crate::values::peers::CrossSlotNumbers;
use crate::values::recent::RecentValues;

/// One token, as an encoder knows it. A decoder knows only a number's form.
#[derive(Clone, Copy)]
pub struct Token<'a> {
    /// A literal's or word's bytes. Its form is also a number's.
    pub text: Text<'a>,
    /// A number's value.
    pub number: u64,
}

/// A token, and what is already known about it.
pub struct TokenWithHints<'a> {
    pub token: Token<'a>,
    /// What the match model has at this place.
    pub matched: Prediction,
    /// The value that a flag has ruled out, if one has.
    pub refused: Option<u64>,
}

/// The learning rates of choices, of differences and of ids: first, last, and half-life.
const CHOICE_RATES: LearningRates = LearningRates::falling(2400, 260, 8);
const DELTA_RATES: LearningRates = LearningRates::falling(2100, 100, 24);
const ID_RATES: LearningRates = LearningRates::falling(3000, 300, 6);
const FIRST_BUCKETS: usize = 32;
const FIRST_SIGHTINGS: usize = 32;

/// The values seen so far, and the models that pick among them or code a new one.
pub struct Tables {
    pub line: LineContext,
    pub dictionary: Dictionary,
    pub index: TextIndex,
    pub predictions: PredictionTable,
    pub recent: [RecentValues; ROLES],
    pub peers: CrossSlotNumbers,
    pub base_selector: BaseSelector,
    pub choice_mixer: CachedMixer,
    pub delta_mixer: CachedMixer,
    pub id_mixer: Mixer,
    pub speller: Speller,
    /// How many more fields may come before the tables are next looked after.
    pub until_upkeep: usize,
}

impl Tables {
    pub fn new() -> Self {
        Self {
            line: LineContext::default(),
            dictionary: Dictionary::new(),
            index: TextIndex::default(),
            predictions: PredictionTable::new(),
            recent: std::array::from_fn(|_| RecentValues::new(FIRST_SIGHTINGS)),
            peers: CrossSlotNumbers::default(),
            base_selector: BaseSelector::default(),
            choice_mixer: CachedMixer::new(Mixer::new(FIRST_BUCKETS, CHOICE_RATES, &[])),
            delta_mixer: CachedMixer::new(Mixer::new(FIRST_BUCKETS, DELTA_RATES, &[])),
            id_mixer: Mixer::new(FIRST_BUCKETS, ID_RATES, &[]),
            speller: Speller::new(),
            until_upkeep: 0,
        }
    }

    /// The context under which a profile's last value for the line's key is kept.
    #[inline(always)]
    pub fn keyed_context(&self, profile: &SlotValueStats) -> u64 {
        profile.name ^ self.line.key_or_previous()
    }

    /// Gives `slot` the entry of `value`, which has this `form` if it is a number.
    #[inline(always)]
    pub fn set_entry(&self, role: Role, slot: &mut Slot, value: u64, form: Form) {
        if role == NUMBER {
            slot.entry.form = form;
        } else {
            slot.entry = self.dictionary.entry(value);
        }
    }

    /// Grows the tables that are crowded.
    pub fn grow_within(&mut self, budget: &Budget) {
        self.choice_mixer.grow_within(budget.choice_rows);
        self.delta_mixer.grow_within(budget.delta_rows);
        self.id_mixer.grow_within(budget.id_rows);
        self.predictions.0.grow_within(budget.predictions);
        self.recent.iter_mut().for_each(|recent| recent.grow_within(budget.recent));
        self.speller.grow_within(budget);
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.dictionary.memory()
            + self.index.memory()
            + self.predictions.0.memory()
            + self.recent.iter().map(RecentValues::memory).sum::<usize>()
            + self.base_selector.memory()
            + self.choice_mixer.memory()
            + self.delta_mixer.memory()
            + self.id_mixer.memory()
            + self.speller.memory()
    }
}
