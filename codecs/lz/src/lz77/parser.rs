//! The greedy parser of `lz77`. At each step it takes the match that saves the most bits, among
//! the byte's latest occurrence and the latest few places where four bytes had the same hash.

use std::mem::replace;

use crate::matches::{common_len, hash_at};
use crate::simd::Scalar;
use crate::window::{Piece, REACH};

const HASHED_BYTES: usize = 4;
const HASH_BITS: u32 = 14;
/// The limit on candidates keeps the time linear on runs, periods and colliding hashes.
const MOST_CANDIDATES: usize = 12;
/// The most bytes that a parser holds.
pub const MEMORY_BOUND: usize = size_of::<u32>() * (256 + (1 << HASH_BITS) + REACH);

/// A match, which may be empty, and the byte after it.
#[derive(Clone, Copy)]
pub struct Triple {
    pub distance: usize,
    pub len: usize,
    pub next: Option<u8>,
}

/// Its tables hold positions in the run. They are only hints: every candidate is measured.
pub struct Parser {
    latest_of_byte: [u32; 256],
    latest_of_hash: Vec<u32>,
    /// By position modulo `REACH`, the position before it with the same hash.
    chains: Vec<u32>,
}

impl Parser {
    pub fn new() -> Self {
        Self {
            latest_of_byte: [0; 256],
            latest_of_hash: vec![0; 1 << HASH_BITS],
            chains: Vec::new(),
        }
    }

    /// Cuts a piece into triples.
    pub fn parse(&mut self, piece: &Piece, mut emit: impl FnMut(Triple)) {
        let Piece { bytes, origin, ref place } = *piece;
        let chains_len = (origin + place.end).next_power_of_two().min(REACH);
        self.chains.reserve_exact(chains_len - self.chains.len());
        self.chains.resize(chains_len, 0);
        let mut at = place.start;
        while at < place.end {
            let (distance, len) = self.best_match(piece, at);
            emit(Triple { distance, len, next: bytes[..place.end].get(at + len).copied() });
            let triple_end = place.end.min(at + len + 1);
            for at in at..triple_end {
                let position = (origin + at) as u32;
                self.latest_of_byte[usize::from(bytes[at])] = position;
                self.chains[position as usize % REACH] =
                    replace(&mut self.latest_of_hash[slot(bytes, at)], position);
            }
            at = triple_end;
        }
    }

    pub fn memory(&self) -> usize {
        size_of::<u32>() * (256 + self.latest_of_hash.len() + self.chains.capacity())
    }

    /// The distance and length of the best match at `at`, or zeros if none saves anything.
    fn best_match(&self, piece: &Piece, at: usize) -> (usize, usize) {
        let (mut best, mut best_saving) = ((0, 0), 0);
        let mut is_in_reach = |candidate: u32| {
            let distance = ((piece.origin + at) as u32).wrapping_sub(candidate) as usize;
            if distance == 0 || distance > at.min(REACH - 1) {
                return false;
            }
            let len = common_len(Scalar, piece.bytes, at - distance, at, piece.place.end);
            let saving = saving(distance, len);
            if saving > best_saving {
                (best, best_saving) = ((distance, len), saving);
            }
            true
        };
        is_in_reach(self.latest_of_byte[usize::from(piece.bytes[at])]);
        let mut candidate = self.latest_of_hash[slot(piece.bytes, at)];
        for _ in 0..MOST_CANDIDATES {
            if !is_in_reach(candidate) {
                break;
            }
            candidate = self.chains[candidate as usize % REACH];
        }
        best
    }
}

#[inline(always)]
fn slot(bytes: &[u8], at: usize) -> usize {
    (hash_at::<HASHED_BYTES>(bytes, at) >> (64 - HASH_BITS)) as usize
}

/// About how many bits a match saves over empty triples.
#[inline(always)]
fn saving(distance: usize, len: usize) -> usize {
    const EMPTY_TRIPLE_BITS: usize = 9;
    /// The least that a length and a distance's class add to a triple.
    const MATCH_BITS: usize = 7;
    (EMPTY_TRIPLE_BITS * len).saturating_sub(MATCH_BITS + distance.ilog2() as usize)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::window::Window;

    fn triples(text: &str) -> String {
        let mut found = String::new();
        Window::default().encode(text.as_bytes(), |piece| {
            Parser::new().parse(&piece, |Triple { distance, len, next }| {
                found += &format!("({distance},{len},{})", char::from(next.unwrap()));
            });
        });
        found
    }

    #[test]
    fn acaacab_has_the_textbook_triples() {
        assert_eq!(triples("acaacab"), "(0,0,a)(0,0,c)(2,1,a)(3,2,b)");
    }

    #[test]
    fn a_match_runs_into_the_look_ahead() {
        assert_eq!(triples("abababababc"), "(0,0,a)(0,0,b)(2,8,c)");
    }
}
