//! How often a prediction is wrong, out of 65536.

/// Moves a rate towards an outcome. It never reaches 0 or `u16::MAX`.
#[inline(always)]
pub fn learn(rate: u16, missed: bool, shift: u32) -> u16 {
    rate - (rate >> shift) + u16::from(missed) * ((u16::MAX >> shift) - 1)
}
