//! Measuring and copying matches. Both run into the slack that the window leaves after a piece.

use crate::simd::{Compare, SPAN};

/// The `N` bytes from `at`.
#[inline(always)]
pub fn span_at<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    // Places fit in 32 bits, and saying so spares a check for overflow.
    let at = at as u32 as usize;
    bytes[at..at + N].try_into().expect("N bytes")
}

/// The eight bytes from `at`, the first of them lowest.
#[inline(always)]
pub fn word_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*span_at(bytes, at))
}

/// A hash of the `N` bytes from `at`, where `N` is at most 8. Its high bits are the good ones.
#[inline(always)]
pub fn hash_at<const N: usize>(bytes: &[u8], at: usize) -> u64 {
    /// 2⁶⁴ over the golden ratio, which spreads keys evenly.
    const FACTOR: u64 = 0x9E37_79B9_7F4A_7C15;
    (word_at(bytes, at) << (64 - 8 * N)).wrapping_mul(FACTOR)
}

/// How many bytes from `at`, and before `end`, equal those from `earlier`.
#[inline(always)]
pub fn common_len(
    compare: impl Compare,
    bytes: &[u8],
    earlier: usize,
    at: usize,
    end: usize,
) -> usize {
    let mut len = 0;
    loop {
        let equal = compare.equal_prefix(span_at(bytes, earlier + len), span_at(bytes, at + len));
        len += equal;
        if equal < SPAN || at + len >= end {
            return len.min(end - at);
        }
    }
}

/// Writes at `at` the `len` bytes that start `distance` before it, which may overlap them.
#[inline(always)]
pub fn copy_match(bytes: &mut [u8], at: usize, distance: usize, len: usize) {
    const STRIDE: usize = 64;
    let end = at + len;
    if distance < len {
        return repeat_period(bytes, at - distance, at, end);
    }
    let mut to = at;
    loop {
        let span: [u8; STRIDE] = *span_at(bytes, to - distance);
        bytes[to..to + STRIDE].copy_from_slice(&span);
        to += STRIDE;
        if to >= end {
            break;
        }
    }
}

/// Repeats `from..at` up to `end`, doubling the copied span each time.
#[cold]
fn repeat_period(bytes: &mut [u8], from: usize, mut at: usize, end: usize) {
    while at < end {
        let len = (at - from).min(end - at);
        bytes.copy_within(from..from + len, at);
        at += len;
    }
}
