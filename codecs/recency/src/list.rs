//! The units seen so far, in order of their last use.
//!
//! Each use gives a unit a new time stamp, and [`Ranks`] counts the newer ones. When the stamps run
//! out they are handed out again from 0, which leaves three times as many free as that took steps.
//! A full list forgets its older half.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::ranks::{MOST_STAMPS, Ranks};

const STAMPS_PER_UNIT: usize = 4;
const FEWEST_STAMPS: usize = 256;
/// A list is full at this many units, which is every block of two bytes, or this much text.
const MOST_UNITS: usize = MOST_STAMPS / STAMPS_PER_UNIT;
const MOST_TEXT: usize = 2 << 20;

/// A unit's place in `List::entries`.
type Id = u32;

#[derive(Clone, Copy)]
struct Entry {
    start: u32,
    end: u32,
    stamp: u32,
}

impl Entry {
    #[inline]
    fn text(self, text: &[u8]) -> &[u8] {
        &text[self.start as usize..self.end as usize]
    }
}

pub struct List {
    /// The units, end to end.
    text: Vec<u8>,
    entries: Vec<Entry>,
    /// It has the first so many entries: a decoder needs it only to learn a raw block. Its hasher
    /// has a random key, so that no input collides on purpose; ranks do not depend on it.
    index: HashTable<Id>,
    hasher: DefaultHashBuilder,
    /// Whom each stamp was given to.
    owners: Vec<Id>,
    ranks: Ranks,
}

impl List {
    pub fn new() -> Self {
        Self {
            text: Vec::new(),
            entries: Vec::new(),
            index: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
            owners: Vec::new(),
            ranks: Ranks::new(0, 0),
        }
    }

    /// The most bytes held, with units of up to `longest` bytes.
    pub fn memory_bound(longest: usize) -> usize {
        /// The index has up to two slots for each unit, and `ranks` under a byte.
        const BYTES_PER_UNIT: usize =
            size_of::<Entry>() + 2 * (size_of::<Id>() + 1) + STAMPS_PER_UNIT * size_of::<Id>() + 1;
        MOST_UNITS * BYTES_PER_UNIT + 2 * MOST_TEXT.min(MOST_UNITS * longest)
    }

    pub fn memory(&self) -> usize {
        self.text.capacity()
            + self.entries.capacity() * size_of::<Entry>()
            + self.index.allocation_size()
            + self.owners.capacity() * size_of::<Id>()
            + self.ranks.memory()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// If `unit` is in the list, returns its rank and makes it the most recent.
    #[inline]
    pub fn use_unit(&mut self, unit: &[u8]) -> Option<usize> {
        let text_of = |id: Id| self.entries[id as usize].text(&self.text);
        let hash_of = |&id: &Id| self.hasher.hash_one(text_of(id));
        for id in self.index.len() as Id..self.entries.len() as Id {
            self.index.insert_unique(hash_of(&id), id, hash_of);
        }
        let id = *self.index.find(self.hasher.hash_one(unit), |&id| text_of(id) == unit)?;
        let stamp = self.entries[id as usize].stamp as usize;
        let rank = self.ranks.rank(stamp);
        self.ranks.remove(stamp);
        self.stamp(id);
        Some(rank)
    }

    /// If there is a unit of this rank, returns it and makes it the most recent.
    #[inline]
    pub fn use_rank(&mut self, rank: usize) -> Option<&[u8]> {
        let stamp = (1..=self.len()).contains(&rank).then(|| self.ranks.stamp(rank))?;
        let id = self.owners[stamp];
        self.ranks.remove(stamp);
        self.stamp(id);
        Some(self.entries[id as usize].text(&self.text))
    }

    /// Adds a new unit, as the most recent.
    #[inline]
    pub fn add(&mut self, unit: &[u8]) {
        if self.len() == MOST_UNITS || self.text.len() + unit.len() > MOST_TEXT {
            self.forget_older_half();
        }
        let start = self.text.len() as u32;
        self.text.extend_from_slice(unit);
        self.entries.push(Entry { start, end: self.text.len() as u32, stamp: 0 });
        self.stamp(self.len() as Id - 1);
    }

    /// Gives the next stamp to a unit that has none.
    #[inline(always)]
    fn stamp(&mut self, id: Id) {
        if self.ranks.is_spent() {
            self.restamp();
        }
        self.entries[id as usize].stamp = self.owners.len() as u32;
        self.ranks.issue();
        self.owners.push(id);
    }

    /// Leaves in `owners` only the stamps in use.
    fn drop_old_stamps(&mut self) {
        let mut kept = 0;
        for stamp in 0..self.owners.len() {
            self.owners[kept] = self.owners[stamp];
            kept += usize::from(self.ranks.contains(stamp));
        }
        self.owners.truncate(kept);
    }

    #[cold]
    fn restamp(&mut self) {
        self.drop_old_stamps();
        for (stamp, &id) in (0..).zip(&self.owners) {
            self.entries[id as usize].stamp = stamp;
        }
        let room = (STAMPS_PER_UNIT * self.len()).max(FEWEST_STAMPS);
        self.owners.reserve_exact(room - self.owners.len());
        self.ranks = Ranks::new(self.owners.len(), room);
    }

    /// Keeps the most recent units that fill no more than half of either limit.
    #[cold]
    fn forget_older_half(&mut self) {
        self.drop_old_stamps();
        let old = std::mem::replace(self, Self::new());
        let units = old.owners.iter().map(|&id| old.entries[id as usize].text(&old.text));
        let mut text_len = 0;
        let fitting = units.clone().rev().take(MOST_UNITS / 2).take_while(|unit| {
            text_len += unit.len();
            text_len <= MOST_TEXT / 2
        });
        units.skip(old.len() - fitting.count()).for_each(|unit| self.add(unit));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list_after<T: AsRef<[u8]>>(units: impl IntoIterator<Item = T>) -> List {
        let mut list = List::new();
        for unit in units {
            if list.use_unit(unit.as_ref()).is_none() {
                list.add(unit.as_ref());
            }
        }
        list
    }

    #[test]
    fn blocks_have_the_textbook_ranks() {
        for (block, rank) in [(b"01", 1), (b"00", 2), (b"10", 3), (b"11", 4)] {
            let list = || list_after("11 01 10 01 01 00 01".split(' '));
            assert_eq!(list().use_unit(block), Some(rank));
            assert_eq!(list().use_rank(rank), Some(&block[..]));
        }
    }

    #[test]
    fn ranks_are_those_of_move_to_front() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut list, mut plain) = (List::new(), Vec::new());
        for _ in 0..30_000 {
            let unit = (random.u16(..1500) >> random.u8(..8)).to_le_bytes();
            let place = plain.iter().position(|&other| other == unit);
            assert_eq!(list.use_unit(&unit), place.map(|place| place + 1));
            match place {
                Some(place) => plain[..=place].rotate_right(1),
                None => {
                    list.add(&unit);
                    plain.insert(0, unit);
                }
            }
        }
    }

    #[test]
    fn a_full_list_keeps_its_more_recent_half() {
        let numbers = (0..MOST_UNITS).chain([0, MOST_UNITS]);
        let mut list = list_after(numbers.map(usize::to_le_bytes));
        assert_eq!(list.len(), MOST_UNITS / 2 + 1);
        assert_eq!(list.use_unit(&0usize.to_le_bytes()), Some(2));
        assert_eq!(list.use_unit(&1usize.to_le_bytes()), None);
    }
}
