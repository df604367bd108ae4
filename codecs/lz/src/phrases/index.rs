//! Finding a phrase's child by its byte.
//!
//! A phrase is filed under a hash of its text rather than of its parent's code. The slots along a
//! search then follow from the input alone, and the CPU fetches them all at once. The hash has a
//! random key, so that no input collides on purpose; the codes that are found do not depend on it.

use std::hash::{BuildHasher, RandomState};

use super::{Code, store};

const SLOTS_PER_CODE: usize = 2;
/// The most that an index holds for each code.
pub const BYTES_PER_CODE: usize = size_of::<Entry>() + SLOTS_PER_CODE * size_of::<Code>();
/// Code 0 is a root, and so nobody's child.
const NONE: Code = 0;
/// No entry has this key, since codes take fewer than 24 bits.
const ROOT_KEY: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Entry {
    /// The parent's code, then the byte.
    key: u32,
    hash: u32,
    /// The next entry in the same slot.
    next: Code,
}

pub struct Index {
    entries: Vec<Entry>,
    /// The oldest entry of each hash. Empty until the first search, which a decoder makes only to
    /// learn a raw block.
    slots: Vec<Code>,
    factor: u32,
}

impl Index {
    pub fn new(roots: usize) -> Self {
        let keys = RandomState::new();
        let root = |code| Entry { key: ROOT_KEY, hash: keys.hash_one(code) as u32, next: NONE };
        let factor = keys.hash_one(roots) as u32 | 0x8000_0001;
        Self { entries: (0..roots).map(root).collect(), slots: Vec::new(), factor }
    }

    /// Follows `text` down from `code`, and returns the last phrase and the text after it.
    #[inline]
    pub fn descend<'a>(&mut self, mut code: Code, text: &'a [u8]) -> (Code, &'a [u8]) {
        if self.slots.len() < SLOTS_PER_CODE * self.entries.len() {
            self.grow();
        }
        let mut hash = self.entries[code as usize].hash;
        for (steps, &byte) in text.iter().enumerate() {
            hash = self.extend(hash, byte);
            let mut child = self.slots[self.slot(hash)];
            while self.entries[child as usize].key != key(code, byte) {
                child = self.entries[child as usize].next;
                if child == NONE {
                    return (code, &text[steps..]);
                }
            }
            code = child;
        }
        (code, &[])
    }

    /// Adds an entry, or replaces one that has no children.
    #[inline]
    pub fn set(&mut self, code: Code, parent: Code, byte: u8) {
        let searchable = !self.slots.is_empty();
        if searchable && let Some(&old) = self.entries.get(code as usize) {
            *self.link_to(code, old.hash) = old.next;
        }
        let hash = self.extend(self.entries[parent as usize].hash, byte);
        store(&mut self.entries, code, Entry { key: key(parent, byte), hash, next: NONE });
        if searchable {
            *self.link_to(NONE, hash) = code;
        }
    }

    /// Drops all but the roots.
    pub fn truncate(&mut self, roots: usize) {
        self.entries.truncate(roots);
        self.slots.fill(NONE);
    }

    pub fn memory(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>() + self.slots.capacity() * size_of::<Code>()
    }

    #[inline(always)]
    fn extend(&self, hash: u32, byte: u8) -> u32 {
        (hash.rotate_left(15) ^ u32::from(byte)).wrapping_mul(self.factor)
    }

    #[inline(always)]
    fn slot(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The link that holds `code` in the chain of `hash`; with `NONE`, the chain's end.
    #[inline]
    fn link_to(&mut self, code: Code, hash: u32) -> &mut Code {
        let slot = self.slot(hash);
        let mut before = self.slots[slot];
        if before == code {
            return &mut self.slots[slot];
        }
        while self.entries[before as usize].next != code {
            before = self.entries[before as usize].next;
        }
        &mut self.entries[before as usize].next
    }

    #[cold]
    fn grow(&mut self) {
        self.slots = vec![NONE; SLOTS_PER_CODE * self.entries.len().next_power_of_two()];
        for code in (0..self.entries.len()).rev() {
            if self.entries[code].key != ROOT_KEY {
                let slot = self.slot(self.entries[code].hash);
                self.entries[code].next = std::mem::replace(&mut self.slots[slot], code as Code);
            }
        }
    }
}

#[inline(always)]
fn key(parent: Code, byte: u8) -> u32 {
    parent << 8 | u32::from(byte)
}
