//! Finding a phrase's child by its byte.
//!
//! A phrase is filed under a hash of its text rather than of its parent's code. The slots along a
//! search then follow from the input alone, and the CPU fetches them all at once. The hash has a
//! random key, so that no input collides on purpose; the codes that are found do not depend on it.

use std::hash::{BuildHasher, RandomState};

use super::{Code, store};

const SLOTS_PER_CODE: usize = 2;
/// The most that an index holds for each code.
pub const BYTES_PER_CODE: usize =
    size_of::<Key>() + size_of::<Link>() + SLOTS_PER_CODE * size_of::<Code>();
/// Code 0 is a root, and so nobody's child.
const NONE: Code = 0;
/// No child has this key, since codes take fewer than 24 bits.
const ROOT_KEY: Key = Key::MAX;

/// A phrase's parent, above its last byte.
type Key = u32;

#[derive(Clone, Copy)]
struct Link {
    hash: u32,
    /// The next phrase in the same slot.
    next: Code,
}

/// Only `keys` is kept until the first search, which a decoder makes only to learn a raw block.
pub struct Index {
    /// By code. They lie apart from the links so that more of them stay in the cache.
    keys: Vec<Key>,
    links: Vec<Link>,
    /// The oldest phrase of each hash.
    slots: Vec<Code>,
    factor: u32,
}

impl Index {
    pub fn new(roots: usize) -> Self {
        let factor = RandomState::new().hash_one(roots) as u32 | 0x8000_0001;
        Self { keys: vec![ROOT_KEY; roots], links: Vec::new(), slots: Vec::new(), factor }
    }

    /// Follows `text` down from `code`, and returns the last phrase and the text after it.
    #[inline(always)]
    pub fn descend<'a>(&mut self, mut code: Code, text: &'a [u8]) -> (Code, &'a [u8]) {
        if self.slots.len() < SLOTS_PER_CODE * self.keys.len() {
            self.grow();
        }
        let mut hash = self.links[code as usize].hash;
        for (steps, &byte) in text.iter().enumerate() {
            hash = self.extend(hash, byte);
            let mut child = self.slots[self.slot(hash)];
            while self.keys[child as usize] != key(code, byte) {
                child = self.links[child as usize].next;
                if child == NONE {
                    return (code, &text[steps..]);
                }
            }
            code = child;
        }
        (code, &[])
    }

    /// Adds a phrase, or replaces one that has no children.
    #[inline(always)]
    pub fn set(&mut self, code: Code, parent: Code, byte: u8) {
        store(&mut self.keys, code, key(parent, byte));
        if self.links.is_empty() {
            return;
        }
        if let Some(&old) = self.links.get(code as usize) {
            *self.link_to(code, old.hash) = old.next;
        }
        let hash = self.extend(self.links[parent as usize].hash, byte);
        store(&mut self.links, code, Link { hash, next: NONE });
        *self.link_to(NONE, hash) = code;
        // A decoder may add any number of phrases between two searches.
        if self.slots.len() < self.keys.len() {
            self.grow();
        }
    }

    /// Drops all but the roots.
    pub fn truncate(&mut self, roots: usize) {
        self.keys.truncate(roots);
        self.links.truncate(roots);
        self.slots.fill(NONE);
    }

    pub fn memory(&self) -> usize {
        self.keys.capacity() * size_of::<Key>()
            + self.links.capacity() * size_of::<Link>()
            + self.slots.capacity() * size_of::<Code>()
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
    #[inline(always)]
    fn link_to(&mut self, code: Code, hash: u32) -> &mut Code {
        let slot = self.slot(hash);
        let mut before = self.slots[slot];
        if before == code {
            return &mut self.slots[slot];
        }
        while self.links[before as usize].next != code {
            before = self.links[before as usize].next;
        }
        &mut self.links[before as usize].next
    }

    #[cold]
    fn grow(&mut self) {
        if self.links.is_empty() {
            self.hash_every_phrase();
        }
        self.slots = vec![NONE; SLOTS_PER_CODE * self.keys.len().next_power_of_two()];
        for code in (0..self.links.len()).rev() {
            if self.keys[code] != ROOT_KEY {
                let slot = self.slot(self.links[code].hash);
                self.links[code].next = std::mem::replace(&mut self.slots[slot], code as Code);
            }
        }
    }

    /// A phrase's hash needs its parent's, which has the higher code if codes have been reused.
    fn hash_every_phrase(&mut self) {
        let (len, random) = (self.keys.len(), RandomState::new());
        self.links.reserve_exact(len.next_power_of_two());
        self.links
            .extend((0..len).map(|code| Link { hash: random.hash_one(code) as u32, next: NONE }));
        let mut is_done: Vec<_> = self.keys.iter().map(|&key| key == ROOT_KEY).collect();
        let mut path = Vec::new();
        for first in 0..len {
            let mut code = first;
            while !std::mem::replace(&mut is_done[code], true) {
                path.push(code);
                code = self.keys[code] as usize >> 8;
            }
            while let Some(child) = path.pop() {
                self.links[child].hash = self.extend(self.links[code].hash, self.keys[child] as u8);
                code = child;
            }
        }
    }
}

#[inline(always)]
fn key(parent: Code, byte: u8) -> Key {
    parent << 8 | u32::from(byte)
}
