//! Slots: the places in a log's messages where a literal or a variable goes.
//!
//! A slot is named by the literals just before it, so no templates need be mined, and lines that
//! differ early share their slots again a few literals later.

use crate::hash;
use crate::numbers::Series;

/// How many values a slot remembers.
pub const MENU: usize = 8;
/// Slots whose names share a place in the index.
const WAYS: usize = 4;
/// The bytes that a slot takes, with its share of the index.
const SLOT_COST: usize = size_of::<Slot>() + size_of::<[u32; WAYS]>() + size_of::<u32>();
const CALENDAR: &[u8] = b"JanFebMarAprMayJunJulAugSepOctNovDecMonTueWedThuFriSatSun";

/// What a literal adds to the names of the slots after it: a hash of its text, blind to month and
/// day names and to padding, over five bits that say how far it pushes earlier literals out.
pub fn outline(mut text: &[u8]) -> u32 {
    let (mut hash, mut len) = (1, 0);
    while let [byte, rest @ ..] = text {
        let is_calendar = byte.is_ascii_uppercase()
            && CALENDAR.chunks(3).any(|name| text.starts_with(name))
            && !text.get(3).is_some_and(u8::is_ascii_alphabetic);
        text = if is_calendar { &text[3..] } else { rest };
        if !is_calendar && (*byte != b' ' || rest.first() != Some(&b' ')) {
            hash = hash::join(hash, u64::from(*byte));
            len += 1;
        }
    }
    (hash >> 32) as u32 & !31 | (len * 2 + 1).min(31)
}

/// The latest literals: two long ones, or as many as twenty separators.
#[derive(Clone, Copy, Default)]
pub struct Trail(pub u64);

impl Trail {
    #[inline(always)]
    pub fn then(self, outline: u32) -> Self {
        Self((self.0 << ((outline & 31) + 1)).wrapping_add(outline.into()))
    }
}

/// What is known about one place.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub struct Slot {
    pub name: u64,
    /// The latest value: a number, or an id in the dictionary.
    pub last: u64,
    /// The slot that came next last time.
    pub next: u32,
    /// How many times running `last` has come again.
    pub repeats: u16,
    /// How often the value changes, out of 65536.
    pub churn: u16,
    /// How much less likely a change is here than in other slots, by what surprise came before.
    pub calm: [i32; 4],
    /// Places in the menu, a nibble each, the latest used lowest.
    pub order: u32,
    /// How the latest values were coded, a nibble each.
    pub choices: u32,
    /// The slot that this one's values are sometimes copied from.
    pub source: u32,
    /// How often a new value was one that could be chosen from a list, out of 65536.
    pub listed: u16,
    pub visits: u16,
    /// Recent values. Each keeps its place, so that contexts can learn to favour it.
    pub menu: [u64; MENU],
    pub series: Series,
}

impl Slot {
    fn new() -> Self {
        let menu = std::array::from_fn(|place| (1 << 63) + place as u64);
        Self { order: 0x7654_3210, last: menu[0], menu, listed: 40000, ..Self::default() }
    }

    /// Makes `value` the latest. It is at `place` in the menu, or else replaces the stalest.
    #[inline(always)]
    pub fn serve(&mut self, value: u64, place: usize) {
        let place = if place < MENU { place as u32 } else { self.order >> 28 };
        self.menu[place as usize % MENU] = value;
        let differences = self.order ^ (place * 0x1111_1111);
        let equal = differences.wrapping_sub(0x1111_1111) & !differences & 0x8888_8888;
        let moved = equal ^ equal.wrapping_sub(1);
        self.order = self.order & !moved | (self.order << 4 | place) & moved;
    }

    /// Notes that `value` came.
    #[inline(always)]
    pub fn record(&mut self, value: u64) {
        let changed = value != self.last && self.visits > 0;
        self.repeats = if changed { 0 } else { self.repeats.saturating_add(1) };
        self.churn = self.churn - (self.churn >> 6) + u16::from(changed) * (u16::MAX >> 6);
        self.visits = self.visits.wrapping_add(1).max(1);
        self.last = value;
    }

    /// Whether a repeat is so likely that a flag for it should come before anything else.
    #[inline(always)]
    pub fn is_steady(&self) -> bool {
        u32::from(self.repeats) > 1 + (u32::from(self.churn) >> 6)
    }
}

/// All slots. Once there is no room for more, each new one replaces the oldest.
pub struct Slots {
    pub all: Vec<Slot>,
    /// Slots by name, the newest first.
    index: Vec<[u32; WAYS]>,
    /// By the last literal alone, the newest slot.
    relatives: Vec<u32>,
    oldest: usize,
    /// The bytes that may be held.
    pub budget: usize,
}

impl Slots {
    pub fn new(budget: usize) -> Self {
        let mut all = Vec::with_capacity(16);
        all.push(Slot::new());
        Self { all, index: vec![[0; WAYS]; 16], relatives: vec![0; 16], oldest: 0, budget }
    }

    /// The slot called `name`, which follows `previous`. A new one starts with the values of its
    /// newest relative in `family`.
    #[inline(always)]
    pub fn after(&mut self, previous: usize, name: u64, family: u64) -> usize {
        let expected = self.all[previous].next as usize;
        if self.all[expected].name == name {
            return expected;
        }
        let ways = self.index[hash::place(name, self.index.len())];
        let found = ways.into_iter().find(|&slot| self.all[slot as usize].name == name);
        let slot = found.unwrap_or_else(|| self.add(name, family));
        self.all[previous].next = slot;
        slot as usize
    }

    #[cold]
    fn add(&mut self, name: u64, family: u64) -> u32 {
        if self.all.len() == self.index.len() && 2 * self.index.len() * SLOT_COST <= self.budget {
            self.all.reserve_exact(self.all.len());
            self.relatives.extend_from_within(..);
            self.index = vec![[0; WAYS]; 2 * self.index.len()];
            (1..self.all.len()).for_each(|slot| self.enter_in_index(slot));
        }
        let family_place = hash::place(family, self.relatives.len());
        let relative = self.all[self.relatives[family_place] as usize];
        let relative =
            if relative.series.family == (family >> 32) as u32 { relative } else { Slot::new() };
        let mut new = Slot { name, repeats: 0, visits: 0, ..relative };
        new.churn >>= 2;
        new.series.family = (family >> 32) as u32;
        let slot = if self.all.len() < self.index.len() {
            self.all.push(new);
            self.all.len() - 1
        } else {
            self.oldest = self.oldest % (self.all.len() - 1) + 1;
            self.all[self.oldest] = new;
            self.oldest
        };
        self.enter_in_index(slot);
        self.relatives[family_place] = slot as u32;
        slot as u32
    }

    fn enter_in_index(&mut self, slot: usize) {
        let place = hash::place(self.all[slot].name, self.index.len());
        self.index[place].rotate_right(1);
        self.index[place][0] = slot as u32;
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.index.len() * SLOT_COST
    }
}
