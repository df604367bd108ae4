//! Copies from an earlier place where the same last few bytes came.
//!
//! One copy keeps to the longest match found, and outlives a mismatch until a longer one turns up.
//! The other follows the latest match of middling length.

use bitwell_codec_api::Result;

use crate::cm::kernel::Kernel;
use crate::cm::storage::hash::{self, join};
use crate::cm::storage::history::{BackRef, History};
use crate::cm::storage::table::Table;

/// How many copies there are.
pub const MATCHES: usize = 2;
const LONGEST: usize = 0;
const LATEST: usize = 1;
/// A place is remembered under its last 5, 12 and 24 bytes.
const KEYS: usize = 3;
/// One long key in this many is kept, so that their table lasts for a whole run.
const LONG_KEY_SPACING: u16 = 4;
const SHORTEST_MATCH: u32 = 5;
/// Match lengths up to 32, in 8 classes.
const LEN_CLASSES: [u8; 33] = [
    0, 1, 1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6, 6,
    7,
];

pub struct Matches {
    /// A table for each key, so that the short ones do not crowd out the long.
    positions: [Table<u32>; KEYS],
    keys: [u64; KEYS],
    /// Where each key last came.
    candidates: [u32; KEYS],
    distances: [u32; MATCHES],
}

impl Matches {
    pub fn new(short_bytes: usize, long_bytes: usize) -> Result<Self> {
        let positions =
            [Table::new(short_bytes)?, Table::new(short_bytes)?, Table::new(long_bytes)?];
        Ok(Self { positions, keys: [0; _], candidates: [0; _], distances: [1; _] })
    }

    pub fn grow(&mut self, shrink: u32) {
        self.positions.iter_mut().for_each(|table| table.grow(shrink));
    }

    pub fn memory_used(&self) -> usize {
        self.positions.iter().map(Table::memory_used).sum()
    }

    /// The longest match as it stands, with no search. Its grade is below 6.
    #[inline(always)]
    pub fn present(&self, kernel: impl Kernel, history: &History) -> BackRef {
        let position = history.position.wrapping_sub(self.distances[LONGEST]);
        let len = history.agreement(kernel, position).leading_ones();
        BackRef {
            byte: history.at(position),
            grade: (2 * (len / 2 + len.min(1)) + 1).ilog2() as u8,
        }
    }

    /// The first step of a search: names the keys, and starts fetching their entries.
    #[inline(always)]
    pub fn locate(&mut self, history: &History) {
        let [_, third, second, last]: [u64; 4] = bytemuck::cast(*history.window(history.position));
        let [third, second, last] = [third, second, last].map(u64::from_le);
        self.keys = [
            join(1, last >> 24),
            join(join(2, last), second >> 32),
            join(join(join(3, last), second), third),
        ];
        if !hash::check(self.keys[2]).is_multiple_of(LONG_KEY_SPACING) {
            self.keys[2] = 0;
        }
        for (table, key) in self.positions.iter().zip(self.keys) {
            table.prefetch(key);
        }
    }

    /// The second step: swaps this place for the keys' last ones, and starts fetching those.
    #[inline(always)]
    pub fn fetch_candidates(&mut self, history: &History) {
        for ((candidate, table), key) in
            self.candidates.iter_mut().zip(&mut self.positions).zip(self.keys)
        {
            *candidate = std::mem::replace(table.at_mut(key), history.position);
            history.prefetch(*candidate);
        }
    }

    /// The last step: takes up the candidates that match well.
    #[inline(always)]
    pub fn back_refs(&mut self, kernel: impl Kernel, history: &History) -> [BackRef; MATCHES] {
        let now = history.position;
        let mut longest =
            history.agreement(kernel, now.wrapping_sub(self.distances[LONGEST])).leading_ones();
        for (key, candidate) in self.candidates.into_iter().enumerate() {
            let len = history.agreement(kernel, candidate).leading_ones();
            if len >= SHORTEST_MATCH && len > longest {
                (self.distances[LONGEST], longest) = (now.wrapping_sub(candidate), len);
            }
            if len >= SHORTEST_MATCH && key == LATEST {
                self.distances[LATEST] = now.wrapping_sub(candidate);
            }
        }
        let mut back_refs = [BackRef::default(); MATCHES];
        for (back_ref, distance) in back_refs.iter_mut().zip(self.distances) {
            let position = now.wrapping_sub(distance);
            let agreement = history.agreement(kernel, position);
            let misses = agreement.count_zeros();
            let record = u8::from(misses < 3) + u8::from(misses < 8) + u8::from(misses < 16);
            let grade = 1 + LEN_CLASSES[agreement.leading_ones() as usize] * 4 + record;
            *back_ref = BackRef { byte: history.at(position), grade };
        }
        back_refs
    }
}
