//! Mixes one byte of a text from the bytes before it and the match's vote.

use std::hint::select_unpredictable as select;

use bitwell_coding::range::RangeDecoder;

use super::alphabet::{self, FIRST_GROUP, OTHER};
use crate::entropy::hash::join;
use crate::entropy::softmax::{beside, within};
use crate::format1::mixer::{Mixer, Vote};
use crate::simd::Kernel;
use crate::text::byte_kinds::KINDS;
use crate::text::matching::Match;

/// How many contexts a byte has.
pub const CONTEXTS: usize = 5;

/// What the bytes so far say about the next, beyond the match.
#[derive(Default)]
pub struct LetterContext {
    /// A hash of the letters since the last byte of another kind.
    word: u64,
    /// The kinds of the latest bytes.
    shape: u64,
}

impl LetterContext {
    #[inline(always)]
    pub fn pass(&mut self, byte: u8) {
        self.word = select(byte.is_ascii_alphabetic(), join(self.word, (byte | 32).into()), 0);
        self.shape = self.shape << 3 | u64::from(KINDS[usize::from(byte)]);
    }

    /// The contexts of the next byte in `slot`, after the eight of `history`.
    #[inline(always)]
    pub fn contexts(&self, slot: u64, history: u64) -> [u64; CONTEXTS] {
        [
            join(1, 0),
            join(2, history & 0xFF),
            join(3, history & 0xFFFF),
            join(4, select(self.word == 0, history & 0xFF_FFFF_FFFF, self.word)),
            join(slot, self.shape & 0xFFF),
        ]
    }
}

/// The weight of a match's vote for a digit, for another byte's group, and for its place there.
#[derive(Clone, Copy)]
struct VoteWeights {
    digit: i16,
    group: i16,
    place: i16,
}

/// The weights of votes, by the state of the match.
pub struct LetterModel([VoteWeights; Match::STATES]);

impl LetterModel {
    pub fn new() -> Self {
        Self([VoteWeights { digit: 1500, group: 1500, place: 1500 }; Match::STATES])
    }

    /// Decodes a byte or [`alphabet::RUN`]. If the match is long, the byte is not the `predicted`
    /// one.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        mixer: &mut Mixer<CONTEXTS>,
        contexts: [u64; CONTEXTS],
        (followed, predicted): (&Match, u8),
    ) -> u16 {
        let voted = alphabet::symbols(predicted.into());
        let weights = &mut self.0[followed.state()];
        let is_digit = voted.0 < FIRST_GROUP;
        let weight = if is_digit { &mut weights.digit } else { &mut weights.group };
        let vote = Vote { symbol: voted.0, weight: *weight };
        let excluded = u16::from(followed.is_long() & is_digit) << voted.0;
        let first = mixer.code(kernel, coder, contexts, [vote], excluded);
        first.train(voted.0, weight);
        let group = first.symbol;
        if group < FIRST_GROUP {
            return u16::from(b'0') + group as u16;
        }
        let on_course = group == voted.0;
        let vote = Vote { symbol: voted.1, weight: weights.place * i16::from(on_course) };
        let excluded = u16::from(followed.is_long() & on_course & (group != OTHER)) << voted.1;
        let narrowed = beside(contexts, group - FIRST_GROUP);
        let second = mixer.code(kernel, coder, narrowed, [vote], excluded);
        if on_course {
            second.train(voted.1, &mut weights.place);
        }
        if group != OTHER {
            return alphabet::member(group, second.symbol);
        }
        let narrowed = within([contexts[0], contexts[1], contexts[2]], second.symbol as u64);
        let low = mixer.code(kernel, coder, narrowed, [], 0);
        (second.symbol << 4 | low.symbol) as u16
    }
}
