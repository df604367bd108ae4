//! A slot's latest distinct values, with least-recently-used replacement.

use std::hint::select_unpredictable as select;

use crate::simd::Kernel;

/// How many values a cache holds.
pub const CACHED: usize = 8;

/// Sixteen bits that nearly always tell values apart, so that one vector compares all candidates.
#[inline(always)]
pub fn tag(value: u64) -> u16 {
    (value.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 48) as u16
}

/// Each value keeps its place until it is dropped, so that contexts can learn to favour it.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ValueCache {
    pub tags: [u16; CACHED],
    /// The places, a nibble each, the latest used lowest.
    order: u32,
    values: [u64; CACHED],
}

impl ValueCache {
    /// A cache of values that no token has.
    pub fn new() -> Self {
        let values = std::array::from_fn(|place| (1 << 63) + ((place as u64) << 48));
        Self { tags: values.map(tag), order: 0x7654_3210, values }
    }

    #[inline(always)]
    pub fn at(&self, place: usize) -> u64 {
        self.values[place % CACHED]
    }

    /// The place of the latest value.
    #[inline(always)]
    pub fn latest(&self) -> usize {
        self.order as usize % CACHED
    }

    /// The places of the latest values, a nibble each, the latest lowest.
    #[inline(always)]
    pub fn order(&self) -> u64 {
        self.order.into()
    }

    /// The place of the value with the same tag as `value`, or else [`CACHED`] or more.
    #[inline(always)]
    pub fn place_of(&self, kernel: impl Kernel, value: u64) -> usize {
        kernel.lane_of(kernel.tags(&self.tags, self.tags), tag(value))
    }

    /// Makes `value` the latest. It goes to `place`, or if there is no such place to the stalest.
    #[inline(always)]
    pub fn put(&mut self, place: usize, value: u64) {
        let place = select(place < CACHED, place as u32, self.order >> 28);
        self.values[place as usize % CACHED] = value;
        self.tags[place as usize % CACHED] = tag(value);
        let differences = self.order ^ (place * 0x1111_1111);
        let equal = differences.wrapping_sub(0x1111_1111) & !differences & 0x8888_8888;
        let moved = equal ^ equal.wrapping_sub(1);
        self.order = self.order & !moved | (self.order << 4 | place) & moved;
    }
}
