//! The values that lately were new to any slot, so that a second sighting is cheap.

use crate::entropy::hash::{self, join};

/// A ring of sightings with an index by value.
pub struct RecentValues {
    /// Each value, with the slot that it came in.
    ring: Vec<(u64, u32)>,
    /// By a hash of the value, the low bits of its latest sighting's number.
    index: Vec<u16>,
    count: usize,
}

/// The bytes that a sighting takes, with its share of the index. It is part of the formats.
const SIGHTING_COST: usize = 20;
const _: () = assert!(size_of::<(u64, u32)>() + 2 * size_of::<u16>() <= SIGHTING_COST);

impl RecentValues {
    /// A ring of `len` sightings, a power of two.
    pub fn new(len: usize) -> Self {
        Self { ring: vec![(0, 0); len], index: vec![0; 2 * len], count: 0 }
    }

    /// How many sightings came after the latest of `value`, and its slot.
    #[inline(always)]
    pub fn find(&self, value: u64) -> Option<(u64, u32)> {
        let number = usize::from(self.index[hash::place(join(0, value), self.index.len())]);
        let mask = self.ring.len() - 1;
        let (held, slot) = self.ring[number & mask];
        (held == value).then_some(((self.count.wrapping_sub(number) & mask) as u64, slot))
    }

    /// The value that has had `distance` sightings after it.
    #[inline(always)]
    pub fn at(&self, distance: u64) -> u64 {
        self.ring[self.count.wrapping_sub(distance as usize) & (self.ring.len() - 1)].0
    }

    #[inline(always)]
    pub fn push(&mut self, value: u64, slot: u32) {
        self.count += 1;
        let (place, indexed) =
            (self.count & (self.ring.len() - 1), hash::place(join(0, value), self.index.len()));
        self.ring[place] = (value, slot);
        self.index[indexed] = self.count as u16;
    }

    /// Doubles the ring if it is filling and would still fit `budget` bytes.
    pub fn grow_within(&mut self, budget: usize) {
        if 2 * self.count > self.ring.len() && 2 * self.memory() <= budget {
            self.ring.reserve_exact(self.ring.len());
            self.index.reserve_exact(self.index.len());
            self.ring.extend_from_within(..);
            self.index.extend_from_within(..);
        }
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.ring.len() * SIGHTING_COST
    }
}

/// The bit length of a signed difference's size.
#[inline(always)]
pub fn length(difference: u64) -> u32 {
    64 - (difference as i64).unsigned_abs().leading_zeros()
}

/// Whether a distance is clearly cheaper to code than a difference.
#[inline(always)]
pub fn beats(distance: u64, difference: u64) -> bool {
    (distance + 1).ilog2() + 6 < length(difference)
}
