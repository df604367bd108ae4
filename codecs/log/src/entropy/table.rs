//! A hashed table that starts small and doubles as it fills.

use crate::entropy::hash;

/// A table is crowded once one entry in this many is claimed: a collision costs all that it knew.
const CROWDED: usize = 8;

/// Entries addressed by [`hash::place`]. They carry their own checks.
pub struct Table<T> {
    entries: Vec<T>,
    /// How many entries have gone to a new context.
    claims: usize,
}

impl<T: Copy + Default> Table<T> {
    /// A table of `len` entries, a power of two.
    pub fn new(len: usize) -> Self {
        Self { entries: vec![T::default(); len], claims: 0 }
    }

    /// The entry where `context` belongs.
    #[inline(always)]
    pub fn entry(&self, context: u64) -> &T {
        &self.entries[hash::place(context, self.entries.len())]
    }

    #[inline(always)]
    pub fn entry_mut(&mut self, context: u64) -> &mut T {
        let place = hash::place(context, self.entries.len());
        &mut self.entries[place]
    }

    /// Counts entries that went to new contexts.
    #[inline(always)]
    pub fn note_claims(&mut self, count: usize) {
        self.claims = self.claims.wrapping_add(count);
    }

    /// Doubles the table if it is crowded and would still fit `budget` bytes. Each entry is copied
    /// to both places where it may now belong.
    pub fn grow_within(&mut self, budget: usize) {
        if self.claims > self.entries.len() / CROWDED && 2 * self.memory() <= budget {
            self.entries.reserve_exact(self.entries.len());
            self.entries.extend_from_within(..);
        }
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of_val(&self.entries[..])
    }
}
