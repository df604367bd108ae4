//! Codes a token that may have been seen before.
//!
//! If the slot's oracle believes a guess, a flag says whether it is right. Otherwise a choice says
//! where the token is to be found, and then comes what is needed to find it there: a distance, an
//! id, a difference or its spelling.

use super::{Model, pass};
use crate::bases::{Setting, length};
use crate::candidates::COPY;
use crate::choice::{Choice, Elsewhere, Offer};
use crate::coder::SymbolCoder;
use crate::dictionary::Text;
use crate::form::Form;
use crate::kernel::Kernel;
use crate::outline::outline;
use crate::slot::Slot;
use crate::token::{Role, Token};

/// A distance below this is cheaper to code than an id.
const CHEAPER_THAN_ID: u64 = 16;
const CHEAPER_THAN_YOUNG_ID: u64 = 512;
/// A value seen this recently in another slot is taken for a copy.
const NEARBY: u64 = 64;
/// Numbers up to this are equal too often by chance to show a copy.
const COMMON_NUMBER: u64 = 16;

impl Model {
    /// Codes `token`, and leaves it as its slot's last value.
    #[inline(always)]
    pub(super) fn code_listed<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        role: Role,
        token: &Token,
    ) {
        let (form, lists) = (token.text.form, role != Role::Number || self.slots.current().lists());
        let foretold = if lists { self.foretell(role) } else { None };
        if let Some(value) = foretold {
            let right = C::ENCODES && token.is(kernel, role, &self.dictionary, value);
            if self.slots.current_mut().oracle.code(coder, right) {
                self.learn_foretold(kernel, role, value);
                return self.settle(role, form, value, Some(Ok(value)), true);
            }
        }
        let slot = self.slots.current();
        let candidates = self.guesses.candidates(slot, self.source(role), &self.line);
        let like = if self.line.key == 0 { slot.last } else { candidates.keyed().or(slot.last) };
        let found = if C::ENCODES { token.find(kernel, role, &self.dictionary) } else { None };
        let offer =
            Offer { role, jump: self.line.jump, candidates: &candidates, refused: foretold };
        let choice =
            if lists { Some(self.code_choice(kernel, coder, form, &offer, found)) } else { None };
        let value = match choice.unwrap_or(Err(Elsewhere::New)) {
            Ok(value) => value,
            Err(Elsewhere::Recent) => self.code_recent(kernel, coder, role, found),
            Err(_) if role == Role::Number => {
                self.code_difference(kernel, coder, form, token.number)
            }
            Err(Elsewhere::Known) => self.counts.code_id(
                kernel,
                coder,
                role,
                self.slots.current(),
                like,
                found.unwrap_or(0),
            ),
            Err(Elsewhere::New) => self.code_spelling(kernel, coder, role, like, &token.text),
        };
        self.guesses.learn(&candidates, role, value);
        let slot = self.slots.current_mut();
        if foretold.is_none() {
            slot.oracle.learn(&candidates, value);
        }
        if role != Role::Literal {
            slot.record_copy(candidates.guesses[COPY].value() == value);
        }
        let listed =
            slot.menu.serve(kernel, value) || self.sight(role, value, candidates.offers(value));
        self.settle(role, form, value, choice, listed);
    }

    /// The slot that a variable may be a copy from.
    #[inline(always)]
    fn source(&self, role: Role) -> Option<&Slot> {
        (role != Role::Literal).then(|| self.slots.source_of(self.slots.current()))
    }

    /// The guess that the slot's oracle picks, if it is sure.
    #[inline(always)]
    fn foretell(&self, role: Role) -> Option<u64> {
        let slot = self.slots.current();
        let guess = self.guesses.one(slot.oracle.pick()?, slot, self.source(role), &self.line);
        guess.is_sure().then_some(guess.value())
    }

    /// Does the least learning that keeps the lists current.
    #[inline(always)]
    fn learn_foretold(&mut self, kernel: impl Kernel, role: Role, value: u64) {
        let slot = self.slots.current_mut();
        if role != Role::Literal {
            self.guesses.confirm_keyed(slot, &self.line, value);
        }
        if !slot.menu.serve(kernel, value) {
            self.recent[role as usize].push(value, self.slots.current_id());
        }
    }

    /// Codes where `value` is. Off the offer, an encoder takes the place that looks cheapest.
    #[inline(always)]
    fn code_choice(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        form: Form,
        offer: &Offer,
        value: Option<u64>,
    ) -> Choice {
        let setting =
            Setting { form, line: &self.line, guesses: &self.guesses, peers: &self.peers };
        self.chooser.code(
            kernel,
            coder,
            self.slots.current_mut(),
            offer,
            value,
            #[inline(always)]
            |slot, value| {
                let distance =
                    self.recent[offer.role as usize].find(value).map(|(distance, _)| distance);
                if offer.role != Role::Number {
                    // Only an id that has had time to prove popular is cheap.
                    let is_young = value > self.dictionary.len() as u64 / 8 * 7;
                    let limit = if is_young { CHEAPER_THAN_YOUNG_ID } else { CHEAPER_THAN_ID };
                    let is_close = distance.is_some_and(|distance| distance < limit);
                    return if is_close { Elsewhere::Recent } else { Elsewhere::Known };
                }
                let is_close = distance.is_some_and(|distance| {
                    beats(distance, value.wrapping_sub(setting.value_of(slot.series.base, slot)))
                });
                if is_close { Elsewhere::Recent } else { Elsewhere::New }
            },
        )
    }

    /// Codes `value` by how many sightings have come since its latest.
    #[inline(always)]
    fn code_recent(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        role: Role,
        value: Option<u64>,
    ) -> u64 {
        let recent = &self.recent[role as usize];
        let distance =
            value.and_then(|value| recent.find(value)).map_or(0, |(distance, _)| distance);
        recent.at(self.counts.code_distance(kernel, coder, role, self.slots.current(), distance))
    }

    /// Spells a text that may resemble the one with the id `like`, and returns its new id.
    #[inline(always)]
    fn code_spelling<C: SymbolCoder>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut C,
        role: Role,
        like: u64,
        text: &Text,
    ) -> u64 {
        kernel.run(
            #[inline(always)]
            || {
                let slot = self.slots.current();
                let like =
                    if role == Role::Word { self.dictionary.entry(like) } else { slot.entry };
                let store = &mut self.dictionary.store;
                let start = store.open();
                self.speller.spell(kernel, coder, store, slot.name, like, text.bytes());
                let (mut form, mut shape) = (Form::NOTHING, 0);
                if role == Role::Literal {
                    form = self.speller.code_form(kernel, coder, store, like, text.form);
                    shape = outline(store.since(start));
                }
                self.until_upkeep = 0;
                self.dictionary.add(start, form, shape, C::ENCODES)
            },
        )
    }

    /// Notes a value that is new to the slot's menu, and returns whether a list had it cheaply.
    /// One that has just been seen in another slot makes that slot the source of copies.
    #[inline(always)]
    fn sight(&mut self, role: Role, value: u64, guessed: bool) -> bool {
        let (recent, here) = (&mut self.recent[role as usize], self.slots.current_id());
        let sighting = if guessed { None } else { recent.find(value) };
        recent.push(value, here);
        let Some((distance, origin)) = sighting else { return guessed };
        let slot = self.slots.current_mut();
        if origin != here && distance < NEARBY && (role != Role::Number || value > COMMON_NUMBER) {
            slot.copy_from(origin);
        }
        beats(distance, value.wrapping_sub(slot.last)) && beats(distance, value)
    }

    /// Makes `value` the slot's last. It came by `choice`, if the slot lists its values.
    #[inline(always)]
    fn settle(&mut self, role: Role, form: Form, value: u64, choice: Option<Choice>, listed: bool) {
        let slot = self.slots.current_mut();
        let changed = value != slot.last;
        if role != Role::Number {
            slot.entry = self.dictionary.entry(value);
        } else {
            slot.entry.form = form;
            if changed {
                slot.record_listing(listed);
            }
        }
        slot.record(value);
        if let Some(choice) = choice {
            slot.choice = choice.map_or_else(|elsewhere| 2 + elsewhere as u8, |_| changed.into());
            self.line.surprise = self.line.surprise.then(changed, choice == Err(Elsewhere::New));
        }
        pass(&mut self.line, &mut self.peers, slot, role, form);
    }
}

/// Whether a distance is clearly cheaper to code than a difference.
#[inline(always)]
fn beats(distance: u64, difference: u64) -> bool {
    (distance + 1).ilog2() + 6 < length(difference)
}
