//! A slot's latest distinct values, with least-recently-used replacement.

use crate::simd::Kernel;
pub use crate::values::order::CACHED;
use crate::values::order::RecencyOrder;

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
    order: RecencyOrder,
    values: [u64; CACHED],
}

impl ValueCache {
    /// A cache of values that no token has.
    pub fn new() -> Self {
        let values = std::array::from_fn(|place| (1 << 63) + ((place as u64) << 48));
        Self { tags: values.map(tag), order: RecencyOrder::FIRST, values }
    }

    #[inline(always)]
    pub fn at(&self, place: usize) -> u64 {
        self.values[place % CACHED]
    }

    /// The place of the latest value.
    #[inline(always)]
    pub fn latest(&self) -> usize {
        self.order.latest()
    }

    /// The places of the latest values, a nibble each, the latest lowest.
    #[inline(always)]
    pub fn order(&self) -> u64 {
        self.order.0.into()
    }

    /// The place of the value with the same tag as `value`, or else [`CACHED`] or more.
    #[inline(always)]
    pub fn place_of(&self, kernel: impl Kernel, value: u64) -> usize {
        kernel.lane_of(kernel.tags(&self.tags, self.tags), tag(value))
    }

    /// Makes `value` the latest. It goes to `place`, or if there is no such place to the stalest.
    #[inline(always)]
    pub fn put(&mut self, place: usize, value: u64) {
        let place = self.order.touch(place);
        (self.values[place], self.tags[place]) = (value, tag(value));
    }
}
