//! A slot's latest values, ranked by recency.

use crate::kernel::Kernel;

/// How many values a menu holds.
pub const MENU: usize = 8;

/// Each value keeps its place until it is dropped, so that contexts can learn to favour it.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Menu {
    /// The places, a nibble each, the latest used lowest.
    order: u32,
    values: [u64; MENU],
}

impl Default for Menu {
    /// A menu of values that no token has.
    fn default() -> Self {
        Self { order: 0x7654_3210, values: std::array::from_fn(|place| (1 << 63) + place as u64) }
    }
}

impl Menu {
    #[inline(always)]
    pub fn at(&self, place: usize) -> u64 {
        self.values[place % MENU]
    }

    /// The place of `value`, or [`MENU`].
    #[inline(always)]
    pub fn place_of(&self, kernel: impl Kernel, value: u64) -> usize {
        kernel.position(&self.values, value)
    }

    /// The place of the latest value.
    #[inline(always)]
    pub fn latest(&self) -> usize {
        self.order as usize % MENU
    }

    /// The places of the latest two values, in a byte.
    #[inline(always)]
    pub fn latest_two(&self) -> u64 {
        u64::from(self.order as u8)
    }

    /// Makes `value` the latest, dropping the stalest if need be. Returns whether it was there.
    #[inline(always)]
    pub fn serve(&mut self, kernel: impl Kernel, value: u64) -> bool {
        let held = self.place_of(kernel, value);
        let place = std::hint::select_unpredictable(held < MENU, held as u32, self.order >> 28);
        self.values[place as usize % MENU] = value;
        let differences = self.order ^ (place * 0x1111_1111);
        let equal = differences.wrapping_sub(0x1111_1111) & !differences & 0x8888_8888;
        let moved = equal ^ equal.wrapping_sub(1);
        self.order = self.order & !moved | (self.order << 4 | place) & moved;
        held < MENU
    }
}
