//! The flag that a long match ends.

use bitwell_coding::range::Coder;

/// A rarity of `1 << FRACTION` halves a break's probability.
const FRACTION: u32 = 16;
/// The rarity of a break before anything is learnt.
const PRIOR: i32 = 4 << FRACTION;
const LENGTHS: usize = 64;

/// How rare a break is, by the match's length and by the byte that it foretells. The two add up.
pub struct Breaks {
    by_length: [i32; LENGTHS],
    by_byte: [i32; 256],
}

impl Breaks {
    pub fn new() -> Self {
        Self { by_length: [PRIOR; LENGTHS], by_byte: [0; 256] }
    }

    /// Codes whether a match of `len` bytes `breaks` where it foretells `byte`.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, len: usize, byte: u8, breaks: bool) -> bool {
        let by_length = &mut self.by_length[(len / 4).min(LENGTHS - 1)];
        let by_byte = &mut self.by_byte[usize::from(byte)];
        let rarity = by_length
            .wrapping_add(*by_byte)
            .clamp(1 << (FRACTION - 3), (16 << FRACTION) - 1) as u32;
        // Two to the minus the rarity, with straight lines between whole halvings.
        let probability = (0x1_FFFF - (rarity & 0xFFFF)) >> ((rarity >> FRACTION) + 1);
        let breaks = coder.bit(probability, breaks);
        let error = probability as i32 - (i32::from(breaks) << 16);
        *by_length = by_length.wrapping_add(error >> 3);
        *by_byte = by_byte.wrapping_add(error >> 1);
        breaks
    }
}
