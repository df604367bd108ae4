//! A slot's latest values, ranked by recency.

use crate::simd::Kernel;

/// How many values a cache holds.
pub const CACHED: usize = 8;

/// Each value keeps its place until it is dropped, so that contexts can learn to favour it.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ValueCache {
    /// The places, a nibble each, the latest used lowest.
    order: u32,
    values: [u64; CACHED],
}

impl Default for ValueCache {
    /// A cache of values that no token has.
    fn default() -> Self {
        Self { order: 0x7654_3210, values: std::array::from_fn(|place| (1 << 63) + place as u64) }
    }
}

impl ValueCache {
    #[inline(always)]
    pub fn at(&self, place: usize) -> u64 {
        self.values[place % CACHED]
    }

    /// The place of `value`, or [`CACHED`].
    #[inline(always)]
    pub fn place_of(&self, kernel: impl Kernel, value: u64) -> usize {
        kernel.position(&self.values, value)
    }

    /// The place of the latest value.
    #[inline(always)]
    pub fn latest(&self) -> usize {
        self.order as usize % CACHED
    }

    /// The places of the latest two values, in a byte.
    #[inline(always)]
    pub fn latest_two(&self) -> u64 {
        u64::from(self.order as u8)
    }

    /// Makes `value` the latest, dropping the stalest if need be. Returns whether it was there.
    #[inline(always)]
    pub fn touch(&mut self, kernel: impl Kernel, value: u64) -> bool {
        let held = self.place_of(kernel, value);
        let place = std::hint::select_unpredictable(held < CACHED, held as u32, self.order >> 28);
        self.values[place as usize % CACHED] = value;
        let differences = self.order ^ (place * 0x1111_1111);
        let equal = differences.wrapping_sub(0x1111_1111) & !differences & 0x8888_8888;
        let moved = equal ^ equal.wrapping_sub(1);
        self.order = self.order & !moved | (self.order << 4 | place) & moved;
        held < CACHED
    }
}
