//! Decodes one field at a time: a literal, and then the variable that the literal's form calls for.
//!
//! A token takes the first of these ways that applies, and the next if a flag says no:
//!
//! 1. In a steady slot, a flag says that the last value repeats.
//! 2. In a slot whose numbers are seldom seen twice, a difference follows.
//! 3. Anything else is picked from candidates, as `fallback` tells.

use bitwell_coding::range::RangeDecoder;

use super::state::{Model, pass};
use crate::format1::context::Role;
use crate::format1::slots::slot::Slot;
use crate::simd::Kernel;
use crate::text::dictionary::Entry;
use crate::text::form::Form;

impl Model {
    /// Decodes the next field's literal. The run has had `seen` bytes.
    #[inline(always)]
    pub fn code_literal(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        seen: usize,
    ) -> Entry {
        if self.until_upkeep == 0 {
            self.make_room(seen);
        }
        self.until_upkeep -= 1;
        let entry = self.code_token(kernel, coder, Role::Literal, Form::NOTHING).entry;
        self.line.pass_literal(entry.outline);
        if entry.form == Form::LINE_END {
            self.line.end();
        }
        entry
    }

    /// Decodes a token, and returns the slot that has it as its last value.
    #[inline(always)]
    pub fn code_token(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        role: Role,
        form: Form,
    ) -> &Slot {
        self.slots.advance(&self.line, role, form);
        let slot = self.slots.current_mut();
        if slot.is_steady(role) && self.repeat_model.code(coder, role, slot, self.line.change) {
            slot.record_repeat();
            pass(&mut self.line, &mut self.peers, slot, role, form);
        } else if role == Role::Number && slot.skips_candidates() {
            kernel.run(
                #[inline(always)]
                || self.code_measurement(kernel, coder, form),
            );
        } else {
            kernel.run(
                #[inline(always)]
                || self.code_recurring(kernel, coder, role, form),
            );
        }
        self.slots.current()
    }

    /// Decodes a number that is unlikely to have been seen before.
    #[inline(always)]
    fn code_measurement(&mut self, kernel: impl Kernel, coder: &mut RangeDecoder, form: Form) {
        let value = self.code_difference(kernel, coder, form);
        let origin = self.slots.current_id();
        let slot = self.slots.current_mut();
        self.predictions.set_keyed(slot, &self.line, value);
        if value != slot.last {
            self.recent[Role::Number as usize].push(value, origin);
        }
        slot.record(value);
        pass(&mut self.line, &mut self.peers, slot, Role::Number, form);
    }
}
