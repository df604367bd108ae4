//! The flag that a long match ends.

use bitwell_coding::range::{Coder, RangeDecoder};

use crate::entropy::hash::{self, join};
use crate::text::matching::Match;

/// A rarity of `1 << FRACTION` halves a break's probability.
const FRACTION: u32 = 16;
/// Rarities by context are many, and drop this many bits of the fraction.
const COARSENESS: u32 = 4;
/// The rarity of a break before anything is learnt.
const PRIOR: i32 = 3 << FRACTION;
const LENGTHS: usize = 32;
const CONTEXTS: usize = 1 << 13;

/// How rare a break is. The three rarities add up.
pub struct BreakModel {
    by_length: [i32; LENGTHS],
    /// By the byte predicted.
    by_byte: [i32; 256],
    /// By a hash of that and the two bytes before it.
    by_context: [i16; CONTEXTS],
}

impl BreakModel {
    pub fn new() -> Self {
        Self { by_length: [PRIOR; LENGTHS], by_byte: [0; 256], by_context: [0; CONTEXTS] }
    }

    /// Decodes whether the match breaks where it predicts `byte`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut RangeDecoder, followed: &Match, byte: u8) -> bool {
        let context = join(byte.into(), followed.history & 0xFFFF);
        let by_length = &mut self.by_length[(followed.len / 4).min(LENGTHS - 1)];
        let by_byte = &mut self.by_byte[usize::from(byte)];
        let by_context = &mut self.by_context[hash::place(context, CONTEXTS)];
        let rarity =
            by_length.wrapping_add(*by_byte).wrapping_add(i32::from(*by_context) << COARSENESS);
        let rarity = rarity.clamp(1 << (FRACTION - 3), (16 << FRACTION) - 1) as u32;
        // Two to the minus the rarity, with straight lines between whole halvings.
        let probability = (0x1_FFFF - (rarity & 0xFFFF)) >> ((rarity >> FRACTION) + 1);
        let breaks = coder.bit(probability, false);
        let error = probability as i32 - (i32::from(breaks) << 16);
        *by_length = by_length.wrapping_add(error >> 3);
        *by_byte = by_byte.wrapping_add(error >> 2);
        *by_context = by_context.saturating_add((error >> COARSENESS) as i16);
        breaks
    }
}
