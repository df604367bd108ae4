//! The hashes that name contexts. They are part of the formats.

/// `2^64` over the golden ratio, whose multiples spread best.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// A hash of both arguments.
#[inline(always)]
pub fn join(hash: u64, value: u64) -> u64 {
    let product = u128::from(hash.rotate_left(26) ^ value) * u128::from(SPREAD);
    product as u64 ^ (product >> 64) as u64
}

/// A quicker hash than [`join`], of which only the upper half is good. One of the arguments should
/// be a hash already.
#[inline(always)]
pub fn mix(hash: u64, value: u64) -> u64 {
    (hash ^ value).wrapping_mul(SPREAD)
}

/// Where `hash` belongs in a table whose length is a power of two. When the table doubles, the
/// place stays or moves up by the old length.
#[inline(always)]
pub fn place(hash: u64, len: usize) -> usize {
    (hash >> 40) as usize & len.wrapping_sub(1)
}

/// Eight bits of `hash` that [`place`] does not use.
#[inline(always)]
pub fn check(hash: u64) -> u8 {
    (hash >> 32) as u8
}

/// A hash with another check than `hash`, and a place `distance` further on.
#[inline(always)]
pub fn neighbour(hash: u64, distance: usize) -> u64 {
    hash.wrapping_add(distance as u64 * (1 << 40 | 1 << 32))
}
