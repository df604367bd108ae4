//! The model that both directions share: it codes one field at a time.

use crate::budget::Budget;
use crate::candidates::{CANDIDATES, Guesses};
use crate::dictionary::{Dictionary, Text};
use crate::flag::code_rare;
use crate::form::{Form, Kind};
use crate::hash::join;
use crate::kernel::Kernel;
use crate::line::Line;
use crate::mixer::{Mixer, Rates, SymbolCoder};
use crate::numbers::{Numbers, Place};
use crate::recent::Recent;
use crate::slots::{self, MENU, Slots};
use crate::spelling::Speller;
use crate::split::Field;

const RECENT: usize = MENU + CANDIDATES;
const KNOWN: usize = RECENT + 1;
const NEW: usize = RECENT + 2;
/// Tables may grow after this many fields.
const GROWTH_INTERVAL: usize = 32;

const LITERAL: u8 = 0;
const WORD: u8 = 1;
const NUMBER: u8 = 2;

pub struct Model {
    pub dictionary: Dictionary,
    slots: Slots,
    guesses: Guesses,
    recent: [Recent; 3],
    choices: Mixer,
    numbers: Numbers,
    speller: Speller,
    calm: [[[i32; 4]; 17]; 6],
    line: Line,
    slot: usize,
    memory: usize,
    budget: Budget,
    pub seen: usize,
    fields: usize,
}

impl Model {
    pub fn new(memory: usize) -> Self {
        let budget = Budget::new(memory, 0);
        Self {
            dictionary: Dictionary::new(),
            slots: Slots::new(budget.slots),
            guesses: Guesses::new(),
            recent: [Recent::new(), Recent::new(), Recent::new()],
            choices: Mixer::new(Rates::falling(2000, 120, 4)),
            numbers: Numbers::new(),
            speller: Speller::new(),
            calm: Default::default(),
            line: Line::default(),
            slot: 0,
            memory,
            budget,
            seen: 0,
            fields: 0,
        }
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>()
            + self.dictionary.memory()
            + self.slots.memory()
            + self.guesses.0.memory()
            + self.recent.iter().map(Recent::memory).sum::<usize>()
            + self.choices.rows.memory()
            + self.numbers.memory()
            + self.speller.memory()
    }

    #[cold]
    fn make_room(&mut self) {
        let budget = Budget::new(self.memory, self.seen);
        self.budget = budget;
        self.slots.budget = budget.slots;
        self.choices.rows.grow_within(budget.choice_rows);
        self.numbers.mixer.rows.grow_within(budget.number_rows);
        self.speller.mixer.rows.grow_within(budget.spelling_rows);
        self.speller.places.grow_within(budget.spelling_places);
        self.guesses.0.grow_within(budget.guesses);
        self.recent.iter_mut().for_each(|recent| recent.grow_within(budget.recent));
        if self.dictionary.is_full(budget.texts, budget.entries) {
            self.dictionary = Dictionary::new();
            self.slots = Slots::new(budget.slots);
            self.slot = 0;
        }
        self.fields = GROWTH_INTERVAL * 16;
    }

    /// Codes a field, and returns its literal's id and its variable's id or value.
    #[inline(always)]
    pub fn code<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        field: &Field,
    ) -> (u64, u64) {
        if self.fields == 0 {
            self.make_room();
        }
        self.fields -= 1;
        let literal = self.token::<K, C, LITERAL>(kernel, coder, &field.literal, Form::NOTHING, 0);
        let entry = self.dictionary.entry(literal);
        self.line.pass_literal(entry.outline);
        let value = match entry.form.kind() {
            Kind::Nothing => 0,
            Kind::LineEnd => {
                self.line.end();
                0
            }
            Kind::Word => self.token::<K, C, WORD>(kernel, coder, &field.variable, entry.form, 0),
            _ => {
                self.token::<K, C, NUMBER>(kernel, coder, &field.variable, entry.form, field.number)
            }
        };
        (literal, value)
    }

    #[inline(always)]
    fn token<K: Kernel, C: SymbolCoder, const ROLE: u8>(
        &mut self,
        kernel: K,
        coder: &mut C,
        text: &Text,
        form: Form,
        number: u64,
    ) -> u64 {
        let role = u64::from(ROLE) + u64::from(ROLE == NUMBER && form.is_clock());
        let name = join(role + 1, self.line.trail.0);
        self.slot = self.slots.after(self.slot, name, join(role + 1, self.line.literal));
        let slot = &mut self.slots.all[self.slot];
        let steady = slot.is_steady();
        if steady {
            let same = C::ENCODES
                && if ROLE == NUMBER {
                    number == slot.last
                } else {
                    self.dictionary.is(kernel, slot.last, text)
                };
            let surprise = self.line.surprise % 4;
            let shared = &mut self.calm[usize::from(ROLE) * 2 + usize::from(slot.churn > 0)]
                [slot.repeats.leading_zeros() as usize][surprise];
            if !code_rare(coder, 5, [(shared, 3), (&mut slot.calm[surprise], 0)], !same) {
                slot.repeats = slot.repeats.saturating_add(1);
                slot.churn -= slot.churn >> 6;
                let value = slot.last;
                if slot.churn > 200 {
                    self.pass::<ROLE>(form, value);
                }
                return value;
            }
        }
        kernel.run(
            #[inline(always)]
            || self.unsteady::<K, C, ROLE>(kernel, coder, text, form, number, steady),
        )
    }

    /// Makes a token from a slot that changes the context of those after it.
    #[inline(always)]
    fn pass<const ROLE: u8>(&mut self, form: Form, value: u64) {
        if ROLE == NUMBER {
            self.numbers.note(form, value);
            if form.is_clock() || self.slots.all[self.slot].listed < 16000 {
                return;
            }
        }
        let token = join(u64::from(ROLE) + 1, value);
        self.line.near = [token, self.line.near[0]];
        if ROLE != LITERAL && self.line.key == 0 && self.slots.all[self.slot].churn > 2000 {
            self.line.key = token;
        }
    }

    #[inline(always)]
    fn unsteady<K: Kernel, C: SymbolCoder, const ROLE: u8>(
        &mut self,
        kernel: K,
        coder: &mut C,
        text: &Text,
        form: Form,
        number: u64,
        changed: bool,
    ) -> u64 {
        let found = if C::ENCODES && ROLE != NUMBER {
            self.dictionary.find(kernel, text)
        } else {
            Some(number)
        };
        let mut value = found.unwrap_or(self.dictionary.len() as u64);
        let slot = &self.slots.all[self.slot];
        let source =
            (ROLE != LITERAL).then(|| &self.slots.all[slot.source as usize % self.slots.all.len()]);
        let candidates = self.guesses.candidates(slot, source, &self.line);
        let line = &self.line;
        let recent = &mut self.recent[usize::from(ROLE)];
        let keyed = candidates.guesses[0];
        let place = Place {
            name: slot.name,
            form,
            last: slot.last,
            keyed: if keyed.confidence() > 0 { keyed.value() } else { slot.last },
            line,
        };
        let mut offered = [u64::MAX - 1; 8];
        let mut choice = NEW;
        let listing =
            ROLE != NUMBER || slot.listed > 20000 && !(form.is_clock() && slot.visits < 2);
        for (offer, guess) in offered.iter_mut().zip(candidates.guesses) {
            *offer = if guess.confidence() > 0 { guess.value() } else { u64::MAX - 1 };
        }
        let mut distance = 0;
        if listing {
            let mut excluded = 0u16;
            let mut votes = [0u64; CANDIDATES];
            for index in 0..CANDIDATES {
                let confidence = candidates.guesses[index].confidence();
                let in_menu = kernel.position(&slot.menu, offered[index]);
                let symbol = if in_menu < MENU {
                    in_menu
                } else {
                    MENU + kernel.position(&offered, offered[index])
                };
                excluded |= u16::from(symbol != MENU + index || confidence == 0) << (MENU + index);
                votes[index] = if confidence == 0 { 0 } else { (symbol as u64) << 2 | confidence };
            }
            excluded |= u16::from(changed) << (slot.order & 7);
            if ROLE == NUMBER {
                excluded |= 1 << KNOWN;
            }
            if C::ENCODES {
                let (in_menu, in_offer) =
                    (kernel.position(&slot.menu, value), kernel.position(&offered, value));
                choice = if found.is_none() {
                    NEW
                } else if in_menu < MENU {
                    in_menu
                } else if in_offer < CANDIDATES && candidates.guesses[in_offer].confidence() > 0 {
                    MENU + in_offer
                } else {
                    distance = recent.find(value).map_or(u64::MAX >> 1, |(distance, _)| distance);
                    if ROLE == NUMBER {
                        if distance < 1 << 20
                            && (distance + 1).ilog2() + (4)
                                < self.numbers.estimate(&slot.series, &place, value)
                        {
                            RECENT
                        } else {
                            NEW
                        }
                    } else if distance < 64 {
                        RECENT
                    } else {
                        KNOWN
                    }
                };
            }
            let role = u64::from(ROLE);
            let latest = u64::from(slot.order & 15);
            let contexts = [
                join(slot.name, u64::from(slot.order & 0xFF) << 8 | u64::from(slot.choices & 15)),
                join(slot.name ^ 1, votes[0] << 8 | votes[2]),
                join(slot.name ^ 2, votes[1] << 16 | votes[3] << 8 | votes[4]),
                join(slot.name ^ 3, line.near[0]),
                join(slot.name ^ 4, line.jump << 8 | line.choice << 4 | latest),
                join(
                    role + 8,
                    votes[0] << 24 | votes[2] << 16 | latest << 4 | u64::from(slot.visits.min(3)),
                ),
                join(role + 12, votes[1] << 16 | votes[3] << 8 | votes[4]),
                join(slot.name ^ 5, line.earlier[0] ^ line.template),
            ];
            choice = self.choices.code(kernel, coder, contexts, excluded, choice);
        }
        let (name, last) = (slot.name, slot.last);
        let mut jump = line.jump;
        value = match choice {
            ..MENU => slot.menu[choice],
            MENU..RECENT => offered[choice - MENU],
            RECENT => {
                let contexts = [join(name, 16), join(17, u64::from(ROLE))];
                recent.at(self.numbers.code_count(kernel, coder, contexts, 1, distance))
            }
            _ if ROLE == NUMBER => {
                let series = &mut self.slots.all[self.slot].series;
                (value, jump) = self.numbers.code(kernel, coder, series, &place, value);
                value
            }
            KNOWN => {
                let contexts = [
                    join(name, 18),
                    join(19, u64::from(ROLE)),
                    join(name ^ 20, if line.key == 0 { last } else { place.keyed } >> 4),
                ];
                self.numbers.code_count(kernel, coder, contexts, 8, value)
            }
            _ => {
                let like = if ROLE == WORD && line.key != 0 { place.keyed } else { last };
                let form = self.speller.spell(
                    kernel,
                    coder,
                    &self.dictionary,
                    (name, like, ROLE == LITERAL),
                    text,
                );
                let spelt = &self.speller.text;
                let outline = if ROLE == LITERAL { slots::outline(spelt) } else { 0 };
                let id = self.dictionary.add(
                    &Text { onward: spelt, len: spelt.len(), form },
                    outline,
                    C::ENCODES,
                );
                self.fields = 0;
                id
            }
        };
        self.guesses.learn(&candidates, ROLE == LITERAL, value);
        let slot = &mut self.slots.all[self.slot];
        let in_menu = kernel.position(&slot.menu, value);
        let guessed = kernel.position(&offered, value) < CANDIDATES;
        let mut listed = in_menu < MENU || guessed;
        if in_menu >= MENU {
            if !guessed && let Some((distance, origin)) = recent.find(value) {
                if origin as usize != self.slot && distance < 64 && (ROLE != NUMBER || value > 16) {
                    slot.source = origin;
                }
                listed = (distance + 1).ilog2() + (6)
                    < 64 - (value.wrapping_sub(last) as i64)
                        .unsigned_abs()
                        .min(value)
                        .leading_zeros();
            }
            recent.push(value, self.slot);
        }
        if value != last {
            slot.listed = slot.listed - (slot.listed >> 5) + u16::from(listed) * (u16::MAX >> 5);
        }
        slot.serve(value, in_menu);
        slot.record(value);
        let class = if value == last {
            0
        } else if choice < MENU {
            1
        } else {
            choice - MENU + 2
        };
        slot.choices = slot.choices << 4 | class as u32;
        self.line.jump = jump;
        if listing {
            self.line.choice = class as u64;
            self.line.surprise = if value == last {
                self.line.surprise.min(1)
            } else if choice == NEW {
                3
            } else {
                2
            };
        }
        if slot.churn > 200 {
            self.pass::<ROLE>(form, value);
        }
        value
    }
}
