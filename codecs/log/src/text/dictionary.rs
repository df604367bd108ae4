//! Every distinct literal and word seen, numbered in order of arrival.

use super::form::Form;
use super::store::{Store, TERMINATOR};
use crate::simd::Kernel;

/// The bytes that an entry takes, with its share of an encoder's index. It is part of the formats.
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
}

impl Dictionary {
    pub fn new() -> Self {
        Self { store: Store::new(), entries: vec![Entry::default()] }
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

    /// Adds the text that has been put in the store since `start`, and returns its id.
    pub fn add(&mut self, start: usize, form: Form, outline: u32) -> u64 {
        let len = (self.store.len() - start) as u16;
        self.entries.push(Entry { start: start as u32, outline, len, form });
        self.store.push(TERMINATOR);
        self.entries.len() as u64 - 1
    }

    /// Whether one more field might take the texts or the entries over their budgets of bytes.
    #[inline]
    pub fn is_full(&self, text_budget: usize, entry_budget: usize) -> bool {
        self.store.memory_after_two_more() > text_budget
            || (self.entries.len() + 2).next_power_of_two() * ENTRY_COST > entry_budget
    }

    /// The most bytes that the texts and the entries may take after one more field.
    pub fn cost_after_a_field(&self) -> usize {
        self.store.memory_after_two_more()
            + (self.entries.len() + 2).next_power_of_two() * ENTRY_COST
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.store.memory() + self.entries.capacity() * size_of::<Entry>()
    }
}
