//! The greedy parser of `lzss`. It tries one candidate at each position: the last place where the
//! next few bytes had the same hash.

use std::ops::Range;

use super::sequence::Sequence;
use crate::window::{REACH, Window, common_len, word_at};

const TABLE_BITS: u32 = 14;
/// The bytes that a parser holds.
pub const MEMORY: usize = size_of::<u32>() << TABLE_BITS;
/// The search's step grows by one for each 2⁶ literals in a row, to hurry through noise.
const HURRY_SHIFT: u32 = 6;
/// 2⁶⁴ over the golden ratio, which spreads keys evenly.
const HASH_FACTOR: u64 = 0x9E37_79B9_7F4A_7C15;

/// Finds matches of at least `SHORTEST` bytes, which is at most 8.
pub struct Parser<const SHORTEST: usize> {
    /// Positions in the run, by hash.
    latest: Box<[u32; 1 << TABLE_BITS]>,
}

impl<const SHORTEST: usize> Parser<SHORTEST> {
    pub fn new() -> Self {
        Self { latest: vec![0; 1 << TABLE_BITS].try_into().expect("the table's length") }
    }

    /// Cuts the window's newest piece into sequences, and gives each with its start to `emit`.
    #[inline(always)]
    pub fn parse(
        &mut self,
        window: &Window,
        piece: Range<usize>,
        mut emit: impl FnMut(usize, Sequence),
    ) {
        let (bytes, origin, end) = (&window.bytes[..], window.origin, piece.end);
        let latest = &mut *self.latest;
        let key_at = |at: usize| word_at(bytes, at) << (64 - 8 * SHORTEST);
        let mut visit = |at: usize| {
            let slot = key_at(at).wrapping_mul(HASH_FACTOR) >> (64 - TABLE_BITS);
            let position = origin.wrapping_add(at as u32);
            position.wrapping_sub(std::mem::replace(&mut latest[slot as usize], position)) as usize
        };
        let (mut start, mut at) = (piece.start, piece.start);
        while at + SHORTEST <= end {
            let distance = visit(at);
            if !(1..REACH).contains(&distance) || key_at(at - distance) != key_at(at) {
                at += 1 + ((at - start) >> HURRY_SHIFT);
                continue;
            }
            let match_end = at + common_len(bytes, at - distance, at, end);
            visit(at + 1);
            while at > start.max(distance) && bytes[at - 1] == bytes[at - 1 - distance] {
                at -= 1;
            }
            emit(start, Sequence { literals: at - start, distance, len: match_end - at });
            visit(match_end - 2);
            (start, at) = (match_end, match_end);
        }
        if start < end {
            emit(start, Sequence { literals: end - start, distance: 0, len: 0 });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn acaacab_is_three_literals_a_match_and_a_literal() {
        let mut window = Window::default();
        let piece = window.push(b"acaacab");
        let mut found = Vec::new();
        Parser::<3>::new().parse(&window, piece, |start, sequence| {
            let literals = &window.bytes[start..start + sequence.literals];
            found.push((literals, sequence.distance, sequence.len));
        });
        assert_eq!(found, [(&b"aca"[..], 3, 3), (&b"b"[..], 0, 0)]);
    }
}
