//! The bytes of the dictionary's texts, one after another.

use crate::simd::WINDOW;

/// The longest literal or word.
pub const MAX_TEXT: usize = 1023;

/// Ends each text. No text holds it.
pub const TERMINATOR: u8 = b'\n';
/// The room for one more text, which can then be read a whole vector at a time.
const ROOM: usize = MAX_TEXT + 1 + WINDOW;

/// Texts, each with its [`TERMINATOR`], and then room for more.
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

    /// Writes `text` and its terminator after the end, without adding them. An encoder then has
    /// the bytes to come in the same place as the bytes so far.
    #[inline(always)]
    pub fn stage(&mut self, text: &[u8]) {
        self.bytes[self.len..][..text.len()].copy_from_slice(text);
        self.bytes[self.len + text.len()] = TERMINATOR;
    }

    /// Adds `count` staged bytes to the open text.
    #[inline(always)]
    pub fn accept(&mut self, count: usize) {
        self.len += count;
    }

    /// Adds the first `count` bytes of `window` to the open text. Staged bytes are spoilt.
    #[inline(always)]
    pub fn extend(&mut self, window: &[u8; WINDOW], count: usize) {
        self.bytes[self.len..self.len + WINDOW].copy_from_slice(window);
        self.len += count;
    }

    /// The bytes from `at`, which is not past the open text's longest end.
    #[inline(always)]
    pub fn window(&self, at: usize) -> &[u8; WINDOW] {
        self.bytes[at..].first_chunk().unwrap_or(&[0; WINDOW])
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

    /// The bytes from `start` to the end.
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
