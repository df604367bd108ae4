//! A slot's latest values, ranked by recency.

use crate::simd::Kernel;
pub use crate::values::order::CACHED;
use crate::values::order::RecencyOrder;

/// Each value keeps its place until it is dropped, so that contexts can learn to favour it.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ValueCache {
    order: RecencyOrder,
    values: [u64; CACHED],
}

impl Default for ValueCache {
    /// A cache of values that no token has.
    fn default() -> Self {
        Self {
            order: RecencyOrder::FIRST,
            values: std::array::from_fn(|place| (1 << 63) + place as u64),
        }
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
        self.order.latest()
    }

    /// The places of the latest two values, in a byte.
    #[inline(always)]
    pub fn latest_two(&self) -> u64 {
        u64::from(self.order.0 as u8)
    }

    /// Makes `value` the latest, dropping the stalest if need be. Returns whether it was there.
    #[inline(always)]
    pub fn touch(&mut self, kernel: impl Kernel, value: u64) -> bool {
        let held = self.place_of(kernel, value);
        self.values[self.order.touch(held)] = value;
        held < CACHED
    }
}
