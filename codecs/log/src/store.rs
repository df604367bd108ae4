//! The bytes of the dictionary's texts, one after another.

use crate::dictionary::MAX_TEXT;

/// Ends each text. No text holds it.
pub const TERMINATOR: u8 = b'\n';
/// The room for one more text, which can then be read a whole vector at a time.
const ROOM: usize = MAX_TEXT + 1 + 32;

/// Texts, each with its [`TERMINATOR`], and then zeros.
pub struct Store {
    bytes: Vec<u8>,
    len: usize,
}

impl Store {
    /// A store that holds the empty text.
    pub fn new() -> Self {
        let mut store = Self { bytes: vec![0; 4096], len: 0 };
        store.push(TERMINATOR);
        store
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Makes room for a text, and returns where it will start.
    pub fn open(&mut self) -> usize {
        if self.len + ROOM > self.bytes.len() {
            self.bytes.reserve_exact(self.bytes.len());
            self.bytes.resize(2 * self.bytes.len(), 0);
        }
        self.len
    }

    /// Adds a byte to the open text.
    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.bytes[self.len] = byte;
        self.len += 1;
    }

    /// The byte at `at`, or zero past the end.
    #[inline(always)]
    pub fn byte(&self, at: usize) -> u8 {
        self.bytes.get(at).copied().unwrap_or(0)
    }

    /// The eight bytes before `end`, the last lowest, or zero if there are not that many.
    #[inline(always)]
    pub fn history(&self, end: usize) -> u64 {
        self.bytes
            .get(..end)
            .and_then(<[u8]>::last_chunk)
            .map_or(0, |bytes| u64::from_be_bytes(*bytes))
    }

    /// The open text, which starts at `start`.
    pub fn since(&self, start: usize) -> &[u8] {
        &self.bytes[start..self.len]
    }

    /// The text at `start`, and whatever follows it.
    #[inline(always)]
    pub fn onward(&self, start: usize) -> &[u8] {
        &self.bytes[start..]
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.bytes.len()
    }

    /// The most bytes that may be held after another field.
    pub fn memory_after_two_more(&self) -> usize {
        (self.len + 2 * ROOM).next_power_of_two()
    }
}
