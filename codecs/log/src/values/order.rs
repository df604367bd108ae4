//! The order in which the places of a slot's cache were last used.

use std::hint::select_unpredictable as select;

/// How many values a cache holds.
pub const CACHED: usize = 8;

/// The places, a nibble each, the latest used lowest.
#[derive(Clone, Copy)]
pub struct RecencyOrder(pub u32);

impl RecencyOrder {
    pub const FIRST: Self = Self(0x7654_3210);

    /// The place that was used last.
    #[inline(always)]
    pub fn latest(self) -> usize {
        self.0 as usize % CACHED
    }

    /// Makes `place` the latest, or the stalest place if there is no such, and returns it.
    #[inline(always)]
    pub fn touch(&mut self, place: usize) -> usize {
        let place = select(place < CACHED, place as u32, self.0 >> 28);
        let differences = self.0 ^ (place * 0x1111_1111);
        let equal = differences.wrapping_sub(0x1111_1111) & !differences & 0x8888_8888;
        let moved = equal ^ equal.wrapping_sub(1);
        self.0 = self.0 & !moved | (self.0 << 4 | place) & moved;
        place as usize % CACHED
    }
}
