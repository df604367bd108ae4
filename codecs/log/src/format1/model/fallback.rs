//! Decodes a token that may have been seen before.
//!
//! If the slot's selector picks a prediction, a flag says whether it is right. Otherwise a choice
//! says where the token is to be found, and then comes what is needed to find it there: a distance,
//! an id, a difference or its spelling.

use bitwell_coding::range::RangeDecoder;

use super::state::{Model, pass};
use crate::format1::candidates::choice::{Choice, ChoiceContext, Escape};
use crate::format1::candidates::predictions::COPY;
use crate::format1::context::Role;
use crate::format1::numbers::bases::NumberContext;
use crate::format1::slots::slot::Slot;
use crate::simd::Kernel;
use crate::text::form::Form;
use crate::text::outline::outline;
use crate::values::recent::beats;

/// A value seen this recently in another slot is taken for a copy.
const NEARBY: u64 = 64;
/// Numbers up to this are equal too often by chance to show a copy.
const COMMON_NUMBER: u64 = 16;

impl Model {
    /// Decodes a token, and leaves it as its slot's last value.
    #[inline(always)]
    pub(super) fn code_recurring(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        role: Role,
        form: Form,
    ) {
        let recurs = role != Role::Number || self.slots.current().recurs();
        let predicted = if recurs { self.confident_prediction(role) } else { None };
        if let Some(value) = predicted
            && self.slots.current_mut().selector.code(coder)
        {
            self.learn_predicted(kernel, role, value);
            return self.record(role, form, value, Some(Ok(value)), true);
        }
        let slot = self.slots.current();
        let candidates = self.predictions.candidates(slot, self.source(role), &self.line);
        let like = if self.line.key == 0 { slot.last } else { candidates.keyed().or(slot.last) };
        let context = ChoiceContext {
            role,
            delta_class: self.line.delta_class,
            candidates: &candidates,
            refused: predicted,
        };
        let slot = self.slots.current_mut();
        let choice =
            if recurs { Some(self.choice_model.code(kernel, coder, slot, &context)) } else { None };
        let value = match choice.unwrap_or(Err(Escape::New)) {
            Ok(value) => value,
            Err(Escape::Recent) => {
                self.recent[role as usize].at(self.counts.code_distance(kernel, coder, role, slot))
            }
            Err(_) if role == Role::Number => self.code_difference(kernel, coder, form),
            Err(Escape::Known) => self.counts.code_id(kernel, coder, role, slot, like),
            Err(Escape::New) => self.code_spelling(kernel, coder, role, like),
        };
        self.predictions.learn(&candidates, role, value);
        let slot = self.slots.current_mut();
        if predicted.is_none() {
            slot.selector.learn(&candidates.predictions, value);
        }
        if role != Role::Literal {
            slot.record_copy(candidates.predictions[COPY].value() == value);
        }
        let recurrence = slot.cache.touch(kernel, value)
            || self.note_sighting(role, value, candidates.offers(value));
        self.record(role, form, value, choice, recurrence);
    }

    /// The slot that a variable may be a copy from.
    #[inline(always)]
    fn source(&self, role: Role) -> Option<&Slot> {
        (role != Role::Literal).then(|| self.slots.source_of(self.slots.current()))
    }

    /// The prediction that the slot's selector picks, if it is sure.
    #[inline(always)]
    fn confident_prediction(&self, role: Role) -> Option<u64> {
        let slot = self.slots.current();
        let prediction =
            self.predictions.one(slot.selector.pick()?, slot, self.source(role), &self.line);
        prediction.is_sure().then_some(prediction.value())
    }

    /// Does the least learning that keeps the candidates current.
    #[inline(always)]
    fn learn_predicted(&mut self, kernel: impl Kernel, role: Role, value: u64) {
        let slot = self.slots.current_mut();
        if role != Role::Literal {
            self.predictions.confirm_keyed(slot, &self.line, value);
        }
        if !slot.cache.touch(kernel, value) {
            self.recent[role as usize].push(value, self.slots.current_id());
        }
    }

    #[inline(always)]
    pub(super) fn code_difference(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        form: Form,
    ) -> u64 {
        let slot = self.slots.current_mut();
        let context = NumberContext {
            form,
            line: &self.line,
            predictions: &self.predictions,
            peers: &self.peers,
        };
        let value = self.numbers.code(kernel, coder, slot, &context);
        slot.entry.form = form;
        self.line.delta_class = slot.deltas.size();
        value
    }

    /// Spells a text that may resemble the one with the id `like`, and returns its new id.
    #[inline(always)]
    fn code_spelling(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        role: Role,
        like: u64,
    ) -> u64 {
        kernel.run(
            #[inline(always)]
            || {
                let slot = self.slots.current();
                let like =
                    if role == Role::Word { self.dictionary.entry(like) } else { slot.entry };
                let store = &mut self.dictionary.store;
                let start = store.open();
                self.speller.spell(kernel, coder, store, slot.name, like);
                let (mut form, mut shape) = (Form::NOTHING, 0);
                if role == Role::Literal {
                    form = self.speller.code_form(kernel, coder, store, like);
                    shape = outline(store.since(start));
                }
                self.until_upkeep = 0;
                self.dictionary.add(start, form, shape)
            },
        )
    }

    /// Notes a value that is new to the slot's cache, and returns whether it was a cheap candidate.
    /// One that has just been seen in another slot makes that slot the source of copies.
    #[inline(always)]
    fn note_sighting(&mut self, role: Role, value: u64, was_predicted: bool) -> bool {
        let (recent, here) = (&mut self.recent[role as usize], self.slots.current_id());
        let sighting = if was_predicted { None } else { recent.find(value) };
        recent.push(value, here);
        let Some((distance, origin)) = sighting else { return was_predicted };
        let slot = self.slots.current_mut();
        if origin != here && distance < NEARBY && (role != Role::Number || value > COMMON_NUMBER) {
            slot.copy_from(origin);
        }
        beats(distance, value.wrapping_sub(slot.last)) && beats(distance, value)
    }

    /// Makes `value` the slot's last. It came by `choice`, if the slot's values recur.
    #[inline(always)]
    fn record(
        &mut self,
        role: Role,
        form: Form,
        value: u64,
        choice: Option<Choice>,
        recurrence: bool,
    ) {
        let slot = self.slots.current_mut();
        let changed = value != slot.last;
        if role != Role::Number {
            slot.entry = self.dictionary.entry(value);
        } else {
            slot.entry.form = form;
            if changed {
                slot.record_recurrence(recurrence);
            }
        }
        slot.record(value);
        if let Some(choice) = choice {
            slot.choice = choice.map_or_else(|escape| 2 + escape as u8, |_| changed.into());
            self.line.change = self.line.change.then(changed, choice == Err(Escape::New));
        }
        pass(&mut self.line, &mut self.peers, slot, role, form);
    }
}
