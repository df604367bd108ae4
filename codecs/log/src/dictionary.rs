//! Every distinct literal and word seen, numbered in order of arrival.

use crate::form::Form;
use crate::hash;
use crate::kernel::Kernel;

/// The longest literal or word.
pub const MAX_TEXT: usize = 1023;
/// Ends each text in the store. No text holds it.
pub const TERMINATOR: u8 = b'\n';
/// Spare bytes after the last text, so that any text can be read a whole vector at a time.
const PADDING: usize = 32;
/// The bytes that an entry takes, with its share of the index.
const ENTRY_COST: usize = size_of::<Entry>() + 2 * size_of::<u32>();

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
    /// The texts, each with its [`TERMINATOR`], and then [`PADDING`].
    store: Vec<u8>,
    entries: Vec<Entry>,
    /// Ids by hash, probed in order; 0 is a free place. Only an encoder fills it.
    index: Vec<u32>,
}

impl Dictionary {
    pub fn new() -> Self {
        let mut store = vec![0; 1 + PADDING];
        store[0] = TERMINATOR;
        Self { store, entries: vec![Entry::default()], index: vec![0; 64] }
    }

    /// The number of ids.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// All the texts in order, each with its [`TERMINATOR`].
    #[inline(always)]
    pub fn store(&self) -> &[u8] {
        &self.store[..self.store.len() - PADDING]
    }

    #[inline(always)]
    pub fn entry(&self, id: u64) -> Entry {
        self.entries.get(id as usize).copied().unwrap_or_default()
    }

    #[inline(always)]
    pub fn text(&self, id: u64) -> Text<'_> {
        let Entry { start, len, form, .. } = self.entry(id);
        Text { onward: &self.store[start as usize..], len: len.into(), form }
    }

    /// Whether `id` stands for `text`.
    #[inline(always)]
    pub fn is(&self, kernel: impl Kernel, id: u64, text: &Text) -> bool {
        let held = self.text(id);
        held.len == text.len
            && held.form == text.form
            && kernel.same_start(held.onward, text.onward, text.len)
    }

    /// The id of `text`, if an encoder has added it.
    #[inline(always)]
    pub fn find(&self, kernel: impl Kernel, text: &Text) -> Option<u64> {
        let mut place = hash::place(text.hash(), self.index.len());
        loop {
            match u64::from(self.index[place]) {
                0 => return None,
                id if self.is(kernel, id, text) => return Some(id),
                _ => place = (place + 1) & (self.index.len() - 1),
            }
        }
    }

    /// Adds a text and returns its id.
    pub fn add(&mut self, text: &Text, outline: u32, findable: bool) -> u64 {
        let start = self.store().len();
        let end = start + text.len;
        if end + 1 + PADDING > self.store.capacity() {
            self.store.reserve_exact((end + 1 + PADDING).next_power_of_two() - self.store.len());
        }
        self.store.resize(end + 1 + PADDING, 0);
        self.store[start..end].copy_from_slice(text.bytes());
        self.store[end] = TERMINATOR;
        let id = self.entries.len();
        self.entries.push(Entry {
            start: start as u32,
            outline,
            len: text.len as u16,
            form: text.form,
        });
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
        let mut place = hash::place(self.text(id as u64).hash(), self.index.len());
        while self.index[place] != 0 {
            place = (place + 1) & (self.index.len() - 1);
        }
        self.index[place] = id as u32;
    }

    /// Whether one more field might take the texts or the entries over their budgets of bytes.
    #[inline]
    pub fn is_full(&self, text_budget: usize, entry_budget: usize) -> bool {
        self.store.len() + 2 * (MAX_TEXT + 1) > text_budget
            || (self.entries.len() + 2).next_power_of_two() * ENTRY_COST > entry_budget
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.store.capacity()
            + self.entries.capacity() * size_of::<Entry>()
            + size_of_val(&self.index[..])
    }
}
