//! A cheap flag for events that are rare.

use bitwell_coding::range::Coder;

/// A rarity of `1 << FRACTION` halves an event's probability.
const FRACTION: u32 = 16;

/// Codes whether the event happened. Its probability is two to the minus the sum of `rarities`
/// and `prior` bits, and each rarity learns from the outcome at the rate `2^-shift`.
#[inline(always)]
pub fn code_rare<const N: usize>(
    coder: &mut impl Coder,
    prior: i32,
    rarities: [(&mut i32, u32); N],
    happened: bool,
) -> bool {
    let rarity =
        rarities.iter().fold(prior << FRACTION, |sum, (rarity, _)| sum.saturating_add(**rarity));
    let rarity = rarity.clamp(1 << (FRACTION - 3), (16 << FRACTION) - 1) as u32;
    let probability = (0x1_FFFF - (rarity & 0xFFFF)) >> ((rarity >> FRACTION) + 1);
    let happened = coder.bit(probability, happened);
    let error = probability as i32 - (i32::from(happened) << 16);
    for (rarity, shift) in rarities {
        *rarity = rarity.saturating_add(error >> shift);
    }
    happened
}
