//! Every distinct literal and word seen, numbered in order of arrival.

use crate::form::Form;
use crate::hash;
use crate::kernel::Kernel;
use crate::store::{Store, TERMINATOR};

/// The longest literal or word.
pub const MAX_TEXT: usize = 1023;
/// A text that finds no place in the index this soon is spelt again when it next comes. So texts
/// made to collide cannot stall an encoder.
const MAX_PROBES: usize = 32;
/// The bytes that an entry takes, with its share of the index. It is part of the format.
const ENTRY_COST: usize = 20;
const _: () = assert!(size_of::<Entry>() + 2 * size_of::<u32>() <= ENTRY_COST);

/// A literal or word, where it lies.
#[derive(Clone, Copy, Default)]
pub struct Text<'a> {
    /// The text and whatever follows it, which may be read but means nothing.
    pub onward: &'a [u8],
    pub len: usize,
    /// What follows a literal. The same bytes with another form are another entry.
    pub form: Form,
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub fn bytes(&self) -> &'a [u8] {
        &self.onward[..self.len]
    }

    #[inline(always)]
    fn hash(&self) -> u64 {
        let (words, tail) = self.bytes().as_chunks();
        let seed = (self.len as u64) << 8 | u64::from(self.form.0);
        let hash =
            words.iter().fold(seed, |hash, word| hash::join(hash, u64::from_le_bytes(*word)));
        let tail = match self.onward[self.len - tail.len()..].first_chunk() {
            Some(word) => u64::from_le_bytes(*word) & ((1 << (8 * tail.len())) - 1),
            None => tail.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        hash::join(hash::join(hash, tail), 0)
    }
}

/// What is known of one text.
#[derive(Clone, Copy, Default)]
pub struct Entry {
    /// Where it starts in the store.
    pub start: u32,
    /// For a literal, what it adds to the name of a slot.
    pub outline: u32,
    pub len: u16,
    pub form: Form,
}

/// The texts. Id 0 is the empty text, and stands in for any id that does not exist.
pub struct Dictionary {
    pub store: Store,
    entries: Vec<Entry>,
    /// Ids by hash, probed in order; 0 is a free place. Only an encoder fills it.
    index: Vec<u32>,
}

impl Dictionary {
    pub fn new() -> Self {
        Self { store: Store::new(), entries: vec![Entry::default()], index: vec![0; 64] }
    }

    /// The number of ids.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn entry(&self, id: u64) -> Entry {
        self.entries.get(id as usize).copied().unwrap_or_default()
    }

    #[inline(always)]
    pub fn text(&self, Entry { start, len, form, .. }: Entry) -> Text<'_> {
        Text { onward: self.store.onward(start as usize), len: len.into(), form }
    }

    /// Whether `entry` stands for `text`.
    #[inline(always)]
    pub fn holds(&self, kernel: impl Kernel, entry: Entry, text: &Text) -> bool {
        let held = self.text(entry);
        held.len == text.len
            && held.form == text.form
            && kernel.same_start(held.onward, text.onward, text.len)
    }

    /// The id of `text`, if an encoder has added it.
    #[inline(always)]
    pub fn find(&self, kernel: impl Kernel, text: &Text) -> Option<u64> {
        for place in self.probes(text) {
            match u64::from(self.index[place]) {
                0 => break,
                id if self.holds(kernel, self.entry(id), text) => return Some(id),
                _ => {}
            }
        }
        None
    }

    /// The places in the index where `text` may be.
    #[inline(always)]
    fn probes(&self, text: &Text) -> impl Iterator<Item = usize> + use<> {
        let (first, mask) = (hash::place(text.hash(), self.index.len()), self.index.len() - 1);
        (first..first + MAX_PROBES).map(move |place| place & mask)
    }

    /// Adds the text that has been put in the store since `start`, and returns its id.
    pub fn add(&mut self, start: usize, form: Form, outline: u32, findable: bool) -> u64 {
        let id = self.entries.len();
        let len = (self.store.len() - start) as u16;
        self.entries.push(Entry { start: start as u32, outline, len, form });
        self.store.push(TERMINATOR);
        if findable {
            if 2 * self.entries.len() > self.index.len() {
                self.index = vec![0; 2 * self.index.len()];
                (1..id).for_each(|id| self.enter_in_index(id));
            }
            self.enter_in_index(id);
        }
        id as u64
    }

    fn enter_in_index(&mut self, id: usize) {
        let mut probes = self.probes(&self.text(self.entries[id]));
        if let Some(place) = probes.find(|&place| self.index[place] == 0) {
            self.index[place] = id as u32;
        }
    }

    /// Whether one more field might take the texts or the entries over their budgets of bytes.
    #[inline]
    pub fn is_full(&self, text_budget: usize, entry_budget: usize) -> bool {
        self.store.memory_after_two_more() > text_budget
            || (self.entries.len() + 2).next_power_of_two() * ENTRY_COST > entry_budget
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.store.memory()
            + self.entries.capacity() * size_of::<Entry>()
            + size_of_val(&self.index[..])
    }
}
