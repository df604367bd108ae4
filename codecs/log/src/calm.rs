//! The flag that a steady slot repeats its last value. Most tokens need nothing more.

use bitwell_coding::range::Coder;

use crate::line::Surprise;
use crate::slot::Slot;
use crate::token::{ROLES, Role};

/// A rate follows about the last `2^8` flags.
const SHIFT: u32 = 8;

/// How often steady slots change, out of 2^32: by role, by whether the slot ever has, by the line's
/// surprise and by how long the value has lasted.
pub struct Calm([[[[u32; 32]; Surprise::COUNT]; 2]; ROLES]);

impl Calm {
    pub fn new() -> Self {
        let by_age = std::array::from_fn(|age| u32::MAX >> (age + 4).min(16));
        Self([[[by_age; Surprise::COUNT]; 2]; ROLES])
    }

    /// Codes whether a steady slot's value `repeats`.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        role: Role,
        slot: &Slot,
        surprise: Surprise,
        repeats: bool,
    ) -> bool {
        let rates = &mut self.0[role as usize][usize::from(slot.churn > 0)][surprise as usize];
        let rate = &mut rates[(slot.repeats | 1).ilog2() as usize];
        let probability = !*rate >> 16;
        *rate -= *rate >> SHIFT;
        // Each branch knows its bit, which leaves a repeat next to nothing to do.
        let repeats =
            if repeats { coder.bit(probability, true) } else { coder.bit(probability, false) };
        if !repeats {
            // Less than a whole step, so that a repeat always keeps some probability.
            *rate += (u32::MAX >> SHIFT) / 16 * 15;
        }
        repeats
    }
}
