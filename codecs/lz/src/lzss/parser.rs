//! The greedy parser of `lzss`. It tries one candidate at each position: the last place where the
//! next few bytes had the same hash.

use std::mem::replace;

use super::sequence::Sequence;
use crate::matches::{common_len, hash_at, word_at};
use crate::simd::Compare;
use crate::window::{Piece, REACH};

/// A bigger table finds little more, and is slower to reach.
const TABLE_BITS: u32 = 14;
/// The bytes that a parser holds.
pub const MEMORY: usize = size_of::<u32>() << TABLE_BITS;
/// The search's step grows by one for each 2⁶ literals in a row, to hurry through noise.
const HURRY_SHIFT: u32 = 6;

/// Finds matches of at least `SHORTEST` bytes, which is at most 8.
pub struct Parser<const SHORTEST: usize> {
    /// By hash, a position in the run plus further bits of its hash. Subtracting two entries
    /// gives their distance if the strings are equal, and nearly always something out of reach if
    /// not. So a miss is known without waiting for the candidate's bytes.
    latest: Box<[u32; 1 << TABLE_BITS]>,
}

impl<const SHORTEST: usize> Parser<SHORTEST> {
    pub fn new() -> Self {
        Self { latest: vec![0; 1 << TABLE_BITS].try_into().expect("the table's length") }
    }

    /// Cuts a piece into sequences, and gives each with its start to `emit`.
    #[inline(always)]
    pub fn parse(
        &mut self,
        compare: impl Compare,
        piece: &Piece,
        mut emit: impl FnMut(usize, Sequence),
    ) {
        let (bytes, end) = (piece.bytes, piece.place.end);
        let latest = &mut *self.latest;
        let mut visit = |at: usize| {
            let hash = hash_at::<SHORTEST>(bytes, at);
            let entry =
                ((hash >> (32 - TABLE_BITS)) as u32).wrapping_add((piece.origin + at) as u32);
            let slot = &mut latest[(hash >> (64 - TABLE_BITS)) as usize];
            entry.wrapping_sub(replace(slot, entry)) as usize
        };
        let (mut start, mut at) = (piece.place.start, piece.place.start);
        while at + SHORTEST <= end {
            let distance = visit(at);
            let in_reach = distance.wrapping_sub(1) < REACH - 1 && distance <= at;
            let len = if in_reach { common_len(compare, bytes, at - distance, at, end) } else { 0 };
            if len < SHORTEST {
                at += 1 + ((at - start) >> HURRY_SHIFT);
                continue;
            }
            let match_end = at + len;
            visit(at + 1);
            // The match may have begun among the literals.
            if at >= distance + 8 {
                let difference = word_at(bytes, at - 8) ^ word_at(bytes, at - 8 - distance);
                at -= (difference.leading_zeros() as usize / 8).min(at - start);
            }
            emit(start, Sequence { literals: at - start, distance, len: match_end - at });
            visit(match_end - 1);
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
    use crate::simd::Scalar;
    use crate::window::Window;

    #[test]
    fn acaacab_is_three_literals_a_match_and_a_literal() {
        let mut found = Vec::new();
        Window::default().encode(b"acaacab", |piece| {
            Parser::<3>::new().parse(
                Scalar,
                &piece,
                |start, Sequence { literals, distance, len }| {
                    found.push((piece.bytes[start..start + literals].to_vec(), distance, len));
                },
            );
        });
        assert_eq!(found, [(b"aca".to_vec(), 3, 3), (b"b".to_vec(), 0, 0)]);
    }
}
