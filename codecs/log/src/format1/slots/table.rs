//! Finds the slot of each token.
//!
//! A slot is named by the literals just before it, so no templates need be mined, and lines that
//! differ early share their slots again a few literals later.

use super::slot::{Slot, SlotId};
use crate::entropy::hash::{self, join};
use crate::format1::context::{LineContext, Role};
use crate::text::form::Form;

/// Slots whose names share a place in the index.
const WAYS: usize = 4;
/// The bytes that a slot takes, with its share of the index. It sets how many fit, so it is part
/// of the format.
const SLOT_COST: usize = 212;
const _: () = assert!(size_of::<Slot>() + (WAYS + 1) * size_of::<SlotId>() <= SLOT_COST);
const FIRST_CAPACITY: usize = 16;

/// All slots. Once there is no room for more, each new one replaces the oldest. Slot 0 is blank.
pub struct Slots {
    all: Vec<Slot>,
    current: SlotId,
    /// Slots by name, the newest first.
    index: Vec<[SlotId; WAYS]>,
    /// By the last literal alone, the newest slot.
    relatives: Vec<SlotId>,
    oldest: usize,
    /// The bytes that may be held.
    pub budget: usize,
}

impl Slots {
    pub fn new(budget: usize) -> Self {
        let mut all = Vec::with_capacity(FIRST_CAPACITY);
        all.push(Slot::new(false));
        let (index, relatives) = (vec![[0; WAYS]; FIRST_CAPACITY], vec![0; FIRST_CAPACITY]);
        Self { all, current: 0, index, relatives, oldest: 0, budget }
    }

    #[inline(always)]
    pub fn current_id(&self) -> SlotId {
        self.current
    }

    #[inline(always)]
    pub fn current(&self) -> &Slot {
        &self.all[self.current as usize]
    }

    #[inline(always)]
    pub fn current_mut(&mut self) -> &mut Slot {
        &mut self.all[self.current as usize]
    }

    /// The slot that `slot` copies from. Its id may date from before a fresh start.
    #[inline(always)]
    pub fn source_of(&self, slot: &Slot) -> &Slot {
        self.all.get(slot.source as usize).unwrap_or(&self.all[0])
    }

    /// Moves to the slot of the line's next token.
    #[inline(always)]
    pub fn advance(&mut self, line: &LineContext, role: Role, form: Form) {
        let kind = role as u64 + 1 + u64::from(form.is_clock());
        let (name, expected) = (join(kind, line.trail.0), self.current().next);
        self.current = if self.all[expected as usize].name == name {
            expected
        } else {
            self.find(name, join(kind, line.literal), form)
        };
    }

    #[inline(never)]
    fn find(&mut self, name: u64, family: u64, form: Form) -> SlotId {
        let ways = self.index[hash::place(name, self.index.len())];
        let found = ways.into_iter().find(|&slot| self.all[slot as usize].name == name);
        let slot = found.unwrap_or_else(|| self.add(name, family, form));
        self.current_mut().next = slot;
        slot
    }

    /// Adds a slot that starts with the values of its newest relative in `family`.
    #[cold]
    fn add(&mut self, name: u64, family: u64, form: Form) -> SlotId {
        if self.all.len() == self.index.len() && 2 * self.memory() <= self.budget {
            self.all.reserve_exact(self.all.len());
            self.relatives.reserve_exact(self.relatives.len());
            self.relatives.extend_from_within(..);
            self.index = vec![[0; WAYS]; 2 * self.index.len()];
            (1..self.all.len()).for_each(|slot| self.enter_in_index(slot));
        }
        let (place, family) = (hash::place(family, self.relatives.len()), (family >> 32) as u32);
        let new = match &self.all[self.relatives[place] as usize] {
            relative if relative.family == family => relative.inherit(name, family),
            _ => Slot::new(form.is_clock()).inherit(name, family),
        };
        let slot = if self.all.len() < self.index.len() {
            self.all.push(new);
            self.all.len() - 1
        } else {
            self.oldest = self.oldest % (self.all.len() - 1) + 1;
            self.all[self.oldest] = new;
            self.oldest
        };
        self.enter_in_index(slot);
        self.relatives[place] = slot as SlotId;
        slot as SlotId
    }

    fn enter_in_index(&mut self, slot: usize) {
        let place = hash::place(self.all[slot].name, self.index.len());
        self.index[place].rotate_right(1);
        self.index[place][0] = slot as SlotId;
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.index.len() * SLOT_COST
    }
}
