//! Finds a text's id in the dictionary. Only an encoder needs to, so this is no part of the format.

use crate::entropy::hash::{self, join};
use crate::simd::Kernel;
use crate::text::dictionary::{Dictionary, Text};

/// A text that finds no place this soon is spelt again when it next comes. So texts made to collide
/// cannot stall an encoder.
const MAX_PROBES: usize = 32;
/// Enough for the largest dictionary. The other bits of a place are a check.
const ID_BITS: u32 = 24;

/// Ids by hash, probed in order; 0 is a free place.
#[derive(Default)]
pub struct TextIndex(Vec<u32>);

impl TextIndex {
    /// The id of `text`, if it has been added.
    #[inline(always)]
    pub fn find(&self, kernel: impl Kernel, dictionary: &Dictionary, text: &Text) -> Option<u64> {
        let hash = hash_of(text);
        for place in self.probes(hash) {
            let held = self.0.get(place).copied().filter(|&held| held != 0)?;
            let id = u64::from(held ^ tag(hash));
            if id >> ID_BITS == 0 && dictionary.holds(kernel, dictionary.entry(id), text) {
                return Some(id);
            }
        }
        None
    }

    /// Adds the dictionary's newest text.
    pub fn add_newest(&mut self, dictionary: &Dictionary) {
        let mut first = dictionary.len() - 1;
        if 2 * dictionary.len() > self.0.len() {
            self.0 = Vec::new();
            (self.0, first) = (vec![0; (2 * dictionary.len()).next_power_of_two()], 1);
        }
        for id in first..dictionary.len() {
            let hash = hash_of(&dictionary.text(dictionary.entry(id as u64)));
            if let Some(place) = self.probes(hash).find(|&place| self.0[place] == 0) {
                self.0[place] = tag(hash) | id as u32;
            }
        }
    }

    #[inline(always)]
    fn probes(&self, hash: u64) -> impl Iterator<Item = usize> + use<> {
        let (first, mask) = ((hash >> 40) as usize, self.0.len().wrapping_sub(1));
        (first..first + MAX_PROBES).map(move |place| place & mask)
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of_val(&self.0[..])
    }
}

#[inline(always)]
fn tag(hash: u64) -> u32 {
    u32::from(hash::check(hash)) << ID_BITS
}

#[inline(always)]
fn hash_of(text: &Text) -> u64 {
    let (words, tail) = text.bytes().as_chunks();
    let seed = (text.len as u64) << 8 | u64::from(text.form.0);
    let hash = words.iter().fold(seed, |hash, word| join(hash, u64::from_le_bytes(*word)));
    let tail = match text.onward[text.len - tail.len()..].first_chunk() {
        Some(word) => u64::from_le_bytes(*word) & ((1 << (8 * tail.len())) - 1),
        None => tail.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    join(join(hash, tail), 0)
}
