//! Cheap flags for the misses of predictions that nearly always hold.

use bitwell_coding::range::Coder;

use crate::line::Surprise;
use crate::slot::Slot;
use crate::token::{ROLES, Role};

/// A rarity of `1 << FRACTION` halves a miss's probability.
const FRACTION: u32 = 16;
/// The rarity of a miss before anything is learnt, in bits.
const PRIOR: i32 = 4;

/// Codes whether a prediction `missed`. The probability is two to the minus the sum of
/// `rarities`, and each rarity learns from the outcome at the rate `2^-shift`.
#[inline(always)]
pub fn code_miss<const N: usize>(
    coder: &mut impl Coder,
    rarities: [(&mut i32, u32); N],
    missed: bool,
) -> bool {
    let rarity =
        rarities.iter().fold(PRIOR << FRACTION, |sum, (rarity, _)| sum.wrapping_add(**rarity));
    let rarity = rarity.clamp(1 << (FRACTION - 3), (16 << FRACTION) - 1) as u32;
    let probability = (0x1_FFFF - (rarity & 0xFFFF)) >> ((rarity >> FRACTION) + 1);
    let missed = coder.bit(probability, missed);
    let error = probability as i32 - (i32::from(missed) << 16);
    for (rarity, shift) in rarities {
        *rarity = rarity.wrapping_add(error >> shift);
    }
    missed
}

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
        *rate -= *rate >> 8;
        // Each branch knows its bit, which leaves a repeat next to nothing to do.
        let repeats =
            if repeats { coder.bit(probability, true) } else { coder.bit(probability, false) };
        if !repeats {
            *rate += (u32::MAX >> 8) / 16 * 15;
        }
        repeats
    }
}
