//! What a number may be coded against.

use crate::format1::candidates::predictions::PredictionTable;
use crate::format1::context::LineContext;
use crate::format1::slots::delta_state::Base;
use crate::format1::slots::slot::Slot;
use crate::text::form::Form;
use crate::values::peers::CrossSlotNumbers;

/// All that surrounds a number, but for its slot.
pub struct NumberContext<'a> {
    pub form: Form,
    pub line: &'a LineContext,
    pub predictions: &'a PredictionTable,
    pub peers: &'a CrossSlotNumbers,
}

impl NumberContext<'_> {
    #[inline(always)]
    pub fn value_of(&self, base: Base, slot: &Slot) -> u64 {
        match base {
            Base::Last => self.form.rescale(slot.entry.form, slot.last),
            Base::Zero => 0,
            Base::Keyed => self.predictions.last_keyed(slot, self.line),
            Base::Peer => self.peers.like(self.form, slot.last),
        }
    }
}
