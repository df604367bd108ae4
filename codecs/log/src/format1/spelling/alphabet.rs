//! How a byte becomes symbols.
//!
//! A digit takes one symbol. Letters and common marks take two: a group, and a place in it. Any
//! other byte takes three: [`OTHER`], and its two nibbles.

use crate::simd::SYMBOLS;

/// Stands for a run of random digits or letters where a byte is expected.
pub const RUN: u16 = 256;
/// The first symbols below this are digits.
pub const FIRST_GROUP: usize = 10;
/// The first symbol of a byte that is in no group.
pub const OTHER: usize = SYMBOLS - 1;

/// The first place of the first group, which is no byte's, stands for [`RUN`].
const GROUPS: [[u8; SYMBOLS]; OTHER - FIRST_GROUP] = [
    *b"\0\n ./-_:,=\"()[]\\",
    *b"abcdefiouyhlrwxz",
    *b"gjkmnpqstv%&'?;+",
    *b"ABCDEFGHIJKLMNOP",
    *b"QRSTUVWXYZ{}<>\r\t",
];

/// By byte, its first symbol over its second.
const CODES: [u8; RUN as usize + 1] = {
    let mut codes = [(FIRST_GROUP << 4) as u8; RUN as usize + 1];
    let mut byte = 0;
    while byte < RUN as usize {
        codes[byte] = match byte as u8 {
            digit @ b'0'..=b'9' => (digit - b'0') << 4,
            other => (OTHER << 4) as u8 | other >> 4,
        };
        byte += 1;
    }
    let mut index = 1;
    while index < GROUPS.len() * SYMBOLS {
        codes[GROUPS.as_flattened()[index] as usize] = (FIRST_GROUP * SYMBOLS + index) as u8;
        index += 1;
    }
    codes
};

/// The first two symbols of a byte or of [`RUN`].
#[inline(always)]
pub fn symbols(letter: u16) -> (usize, usize) {
    let code = usize::from(CODES[usize::from(letter)]);
    (code >> 4, code & 15)
}

/// The byte, or [`RUN`], at `place` in the group with the first symbol `group`.
#[inline(always)]
pub fn member(group: usize, place: usize) -> u16 {
    match GROUPS[group - FIRST_GROUP][place % SYMBOLS] {
        0 => RUN,
        byte => byte.into(),
    }
}
