//! What a run has learnt, and how that is kept within its memory.

use crate::format1::budget::Budget;
use crate::format1::candidates::choice::ChoiceModel;
use crate::format1::candidates::ids::IdModel;
use crate::format1::candidates::predictions::PredictionTable;
use crate::format1::candidates::repeat::RepeatModel;
use crate::format1::context::{LineContext, ROLES, Role};
use crate::format1::numbers::delta::DeltaModel;
use crate::format1::slots::slot::Slot;
use crate::format1::slots::table::Slots;
use crate::format1::spelling::Speller;
use crate::text::dictionary::Dictionary;
use crate::text::form::Form;
use crate::values::peers::CrossSlotNumbers;
use crate::values::recent::RecentValues;

/// Tables may grow after this many fields, and after any new text.
const UPKEEP_INTERVAL: usize = 256;

/// Everything that a run has learnt.
pub struct Model {
    pub dictionary: Dictionary,
    pub slots: Slots,
    pub line: LineContext,
    pub repeat_model: RepeatModel,
    pub predictions: PredictionTable,
    pub recent: [RecentValues; ROLES],
    pub choice_model: ChoiceModel,
    pub numbers: DeltaModel,
    pub counts: IdModel,
    pub peers: CrossSlotNumbers,
    pub speller: Speller,
    /// The `memory` option.
    most_memory: usize,
    /// How many more fields may come before the tables are next looked after.
    pub until_upkeep: usize,
}

impl Model {
    pub fn new(most_memory: usize) -> Self {
        Self {
            dictionary: Dictionary::new(),
            slots: Slots::new(Budget::new(most_memory, 0).slots),
            line: LineContext::default(),
            repeat_model: RepeatModel::new(),
            predictions: PredictionTable::new(),
            recent: std::array::from_fn(|_| RecentValues::new(128)),
            choice_model: ChoiceModel::new(),
            numbers: DeltaModel::new(),
            counts: IdModel::new(),
            peers: CrossSlotNumbers::default(),
            speller: Speller::new(),
            most_memory,
            until_upkeep: 0,
        }
    }

    /// The bytes held, besides the model's own size.
    pub fn memory(&self) -> usize {
        self.dictionary.memory()
            + self.slots.memory()
            + self.predictions.0.memory()
            + self.recent.iter().map(RecentValues::memory).sum::<usize>()
            + self.choice_model.mixer.memory()
            + self.counts.mixer.memory()
            + self.numbers.mixer.memory()
            + self.speller.memory()
    }

    /// Grows the tables that are crowded. A full dictionary starts again, and with it the slots,
    /// which hold its ids. Stale ids elsewhere are only bad predictions.
    #[cold]
    pub fn make_room(&mut self, seen: usize) {
        let budget = Budget::new(self.most_memory, seen);
        self.slots.budget = budget.slots;
        self.choice_model.mixer.grow_within(budget.choice_rows);
        self.numbers.mixer.grow_within(budget.number_rows);
        self.speller.mixer.grow_within(budget.spelling_rows);
        self.speller.places.0.grow_within(budget.spelling_places);
        self.counts.mixer.grow_within(budget.count_rows);
        self.predictions.0.grow_within(budget.predictions);
        self.recent.iter_mut().for_each(|recent| recent.grow_within(budget.recent / ROLES));
        if self.dictionary.is_full(budget.texts, budget.entries) {
            self.dictionary = Dictionary::new();
            self.slots = Slots::new(budget.slots);
        }
        self.until_upkeep = UPKEEP_INTERVAL;
    }
}

/// Makes the latest value of a slot that changes a context for the tokens after it.
#[inline(always)]
pub fn pass(
    line: &mut LineContext,
    peers: &mut CrossSlotNumbers,
    slot: &Slot,
    role: Role,
    form: Form,
) {
    if !slot.is_variable() {
        return;
    }
    if role == Role::Number {
        peers.note(form, slot.last);
        if form.is_clock() || !slot.has_labels() {
            return;
        }
    }
    line.pass_value(role, slot.last, role != Role::Literal && slot.tells_lines_apart());
}
