//! The flag that a steady slot repeats its last value. Most tokens need nothing more.

use bitwell_coding::range::RangeDecoder;

use crate::entropy::coder::SymbolCoder;
use crate::format1::context::{Change, ROLES, Role};
use crate::format1::slots::slot::Slot;

/// A rate follows about the last `2^8` flags.
const SHIFT: u32 = 8;

/// How often steady slots change, out of 2^32: by role, by whether the slot ever has, by the line's
/// changes and by how long the value has lasted.
pub struct RepeatModel([[[[u32; 32]; Change::COUNT]; 2]; ROLES]);

impl RepeatModel {
    pub fn new() -> Self {
        let by_age = std::array::from_fn(|age| u32::MAX >> (age + 4).min(16));
        Self([[[by_age; Change::COUNT]; 2]; ROLES])
    }

    /// Decodes whether a steady slot's value repeats.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut RangeDecoder,
        role: Role,
        slot: &Slot,
        change: Change,
    ) -> bool {
        let rates = &mut self.0[role as usize][usize::from(slot.change_rate > 0)][change as usize];
        let rate = &mut rates[(slot.repeats | 1).ilog2() as usize];
        let probability = !*rate >> 16;
        *rate -= *rate >> SHIFT;
        let repeats = coder.likely(probability, false);
        if !repeats {
            // Less than a whole step, so that a repeat always keeps some probability.
            *rate += (u32::MAX >> SHIFT) / 16 * 15;
        }
        repeats
    }
}
