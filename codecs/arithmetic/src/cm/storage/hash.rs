//! The hash that names contexts. It is part of the format.

/// 2⁶⁴ over the golden ratio, whose multiples spread best.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// A hash of both arguments. Its high bits are the good ones.
#[inline(always)]
pub fn join(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(26) ^ value).wrapping_add(1).wrapping_mul(SPREAD)
}

/// The index of `hash` in a table, before it is cut to the table's length.
#[inline(always)]
pub fn place(hash: u64) -> usize {
    (hash >> 38) as usize
}

/// Bits of `hash` that tell apart the keys which share a place in a table. Never 0.
#[inline(always)]
pub fn check(hash: u64) -> u16 {
    ((hash >> 22) as u16).max(1)
}

/// Like [`check`], where a mistake must be rarer.
#[inline(always)]
pub fn long_check(hash: u64) -> u32 {
    (hash >> 8) as u32
}

/// `hash` in half the room.
#[inline(always)]
pub fn short(hash: u64) -> u32 {
    (hash >> 32) as u32
}
