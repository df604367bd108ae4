//! A hashed table that starts small and doubles as it fills.

/// Entries addressed by [`crate::hash::place`]. They carry their own checks.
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

    #[inline(always)]
    pub fn entries(&self) -> &[T] {
        assert!(!self.entries.is_empty());
        &self.entries
    }

    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [T] {
        assert!(!self.entries.is_empty());
        &mut self.entries
    }

    /// Counts entries that went to new contexts.
    #[inline(always)]
    pub fn note_claims(&mut self, count: usize) {
        self.claims += count;
    }

    /// Doubles the table if it is crowded and would still fit `budget` bytes. Each entry is copied
    /// to both places where it may now belong.
    pub fn grow_within(&mut self, budget: usize) {
        if self.claims * 4 > self.entries.len() && 2 * self.memory() <= budget {
            self.entries.reserve_exact(self.entries.len());
            self.entries.extend_from_within(..);
        }
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of_val(&self.entries[..])
    }
}
