//! The model that both directions share. It codes one field at a time: a literal, and then the
//! variable that the literal's form calls for.
//!
//! A token takes the first of these ways that applies, and the next if a flag says no:
//!
//! 1. In a steady slot, a flag says that the last value repeats.
//! 2. In a slot whose numbers are seldom seen twice, a difference follows.
//! 3. Anything else is picked from lists, as [`listed`] tells.

mod listed;
mod room;

use crate::bases::{Peers, Setting};
use crate::budget::Budget;
use crate::calm::Calm;
use crate::candidates::Guesses;
use crate::choice::Chooser;
use crate::coder::SymbolCoder;
use crate::counts::Counts;
use crate::dictionary::{Dictionary, Entry, Text};
use crate::form::Form;
use crate::kernel::Kernel;
use crate::line::Line;
use crate::numbers::Numbers;
use crate::recent::Recent;
use crate::slot::Slot;
use crate::slots::Slots;
use crate::spelling::Speller;
use crate::split::Field;
use crate::token::{ROLES, Role, Token};

/// Everything that a run has learnt.
pub struct Model {
    pub dictionary: Dictionary,
    pub slots: Slots,
    line: Line,
    calm: Calm,
    guesses: Guesses,
    recent: [Recent; ROLES],
    chooser: Chooser,
    numbers: Numbers,
    counts: Counts,
    peers: Peers,
    speller: Speller,
    /// The `memory` option.
    most_memory: usize,
    /// How many more fields may come before the tables are next looked after.
    until_upkeep: usize,
}

impl Model {
    pub fn new(most_memory: usize) -> Self {
        Self {
            dictionary: Dictionary::new(),
            slots: Slots::new(Budget::new(most_memory, 0).slots),
            line: Line::default(),
            calm: Calm::new(),
            guesses: Guesses::new(),
            recent: std::array::from_fn(|_| Recent::new()),
            chooser: Chooser::new(),
            numbers: Numbers::new(),
            counts: Counts::new(),
            peers: Peers::default(),
            speller: Speller::new(),
            most_memory,
            until_upkeep: 0,
        }
    }

    /// Moves to the slot of the next field's literal. The run has had `seen` bytes.
    #[inline(always)]
    pub fn open_field(&mut self, seen: usize) {
        if self.until_upkeep == 0 {
            self.make_room(seen);
        }
        self.until_upkeep -= 1;
        self.slots.advance(&self.line, Role::Literal, Form::NOTHING);
    }

    /// Codes the open field's literal.
    #[inline(always)]
    pub fn code_literal(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        field: &Field,
    ) -> Entry {
        if !self.code_repeat(coder, Role::Literal, Form::NOTHING, |_, _| field.is_expected) {
            let token = Token { text: field.literal(), number: 0 };
            kernel.run(
                #[inline(always)]
                || self.code_listed(kernel, coder, Role::Literal, &token),
            );
        }
        let entry = self.slots.current().entry;
        self.line.pass_literal(entry.outline);
        if entry.form == Form::LINE_END {
            self.line.end();
        }
        entry
    }

    /// Codes the word after a literal.
    #[inline(always)]
    pub fn code_word(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        field: &Field,
    ) -> Entry {
        self.slots.advance(&self.line, Role::Word, Form::WORD);
        let text = field.variable();
        if !self.code_repeat(
            coder,
            Role::Word,
            Form::WORD,
            #[inline(always)]
            |dictionary, slot| dictionary.holds(kernel, slot.entry, &text),
        ) {
            let token = Token { text, number: 0 };
            kernel.run(
                #[inline(always)]
                || self.code_listed(kernel, coder, Role::Word, &token),
            );
        }
        self.slots.current().entry
    }

    /// Codes the number after a literal of this `form`.
    #[inline(always)]
    pub fn code_number(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        form: Form,
        number: u64,
    ) -> u64 {
        self.slots.advance(&self.line, Role::Number, form);
        if !self.code_repeat(coder, Role::Number, form, |_, slot| slot.last == number) {
            if self.slots.current().only_measures() {
                kernel.run(
                    #[inline(always)]
                    || self.code_measure(kernel, coder, form, number),
                );
            } else {
                let token = Token { text: Text { form, ..Text::default() }, number };
                kernel.run(
                    #[inline(always)]
                    || self.code_listed(kernel, coder, Role::Number, &token),
                );
            }
        }
        self.slots.current().last
    }

    /// If the slot is steady, codes whether its last value `repeats`. Returns whether that was all.
    #[inline(always)]
    fn code_repeat<C: SymbolCoder>(
        &mut self,
        coder: &mut C,
        role: Role,
        form: Form,
        repeats: impl FnOnce(&Dictionary, &Slot) -> bool,
    ) -> bool {
        let slot = self.slots.current_mut();
        if !slot.is_steady(role) {
            return false;
        }
        let repeats = C::ENCODES && repeats(&self.dictionary, slot);
        if !self.calm.code(coder, role, slot, self.line.surprise, repeats) {
            return false;
        }
        slot.record_repeat();
        pass(&mut self.line, &mut self.peers, slot, role, form);
        true
    }

    /// Codes a number that no list is likely to have.
    #[inline(always)]
    fn code_measure(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        form: Form,
        number: u64,
    ) {
        let value = self.code_difference(kernel, coder, form, number);
        let origin = self.slots.current_id();
        let slot = self.slots.current_mut();
        self.guesses.set_keyed(slot, &self.line, value);
        if value != slot.last {
            self.recent[Role::Number as usize].push(value, origin);
        }
        slot.record(value);
        pass(&mut self.line, &mut self.peers, slot, Role::Number, form);
    }

    #[inline(always)]
    fn code_difference(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        form: Form,
        number: u64,
    ) -> u64 {
        let slot = self.slots.current_mut();
        let setting =
            Setting { form, line: &self.line, guesses: &self.guesses, peers: &self.peers };
        let value = self.numbers.code(kernel, coder, slot, &setting, number);
        slot.entry.form = form;
        self.line.jump = slot.series.size();
        value
    }
}

/// Makes the latest value of a slot that changes a context for the tokens after it.
#[inline(always)]
fn pass(line: &mut Line, peers: &mut Peers, slot: &Slot, role: Role, form: Form) {
    if !slot.is_lively() {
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
