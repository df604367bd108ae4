//! Mixes one byte of a text from the bytes before it and the match's hint.

use std::hint::select_unpredictable as select;

use super::alphabet::{self, FIRST_GROUP, OTHER};
use super::matcher::Match;
use crate::coder::SymbolCoder;
use crate::hash::join;
use crate::kernel::{Kernel, SYMBOLS};
use crate::mixer::{Hint, Mixer, beside, within};

/// How many contexts a byte has.
pub const CONTEXTS: usize = 5;

/// A few kinds of byte, in three bits.
const KINDS: [u8; 256] = {
    let (mut kinds, mut byte) = ([7; 256], 0);
    while byte < kinds.len() {
        kinds[byte] = match byte as u8 {
            b'0'..=b'9' => 1,
            b'a'..=b'z' => 2,
            b'A'..=b'Z' => 3,
            b' ' => 4,
            b'.' => 5,
            b'/' => 6,
            _ => 7,
        };
        byte += 1;
    }
    kinds
};

/// What the bytes so far say about the next, beyond the match.
#[derive(Default)]
pub struct Spelt {
    /// A hash of the letters since the last byte of another kind.
    word: u64,
    /// The kinds of the latest bytes.
    shape: u64,
}

impl Spelt {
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

/// The weight of a match's hint for a digit, for another byte's group, and for its place there.
#[derive(Clone, Copy)]
struct Trust {
    digit: i16,
    group: i16,
    place: i16,
}

/// The weights of hints, by the state of the match.
pub struct Letters([Trust; Match::STATES]);

impl Letters {
    pub fn new() -> Self {
        Self([Trust { digit: 1500, group: 1500, place: 1500 }; Match::STATES])
    }

    /// Codes a byte or [`alphabet::RUN`]. If the match is long, the byte is not the `foretold` one.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        mixer: &mut Mixer<CONTEXTS>,
        contexts: [u64; CONTEXTS],
        (followed, foretold): (&Match, u8),
        letter: u16,
    ) -> u16 {
        let (wanted, hinted) = (alphabet::symbols(letter), alphabet::symbols(foretold.into()));
        let trust = &mut self.0[followed.state()];
        let is_digit = hinted.0 < FIRST_GROUP;
        let weight = if is_digit { &mut trust.digit } else { &mut trust.group };
        let hint = Hint { symbol: hinted.0, weight: *weight };
        let excluded = u16::from(followed.is_long() & is_digit) << hinted.0;
        let first = mixer.code(kernel, coder, contexts, [hint], excluded, wanted.0);
        first.train(hinted.0, weight);
        let group = first.symbol;
        if group < FIRST_GROUP {
            return u16::from(b'0') + group as u16;
        }
        let on_course = group == hinted.0;
        let hint = Hint { symbol: hinted.1, weight: trust.place * i16::from(on_course) };
        let excluded = u16::from(followed.is_long() & on_course & (group != OTHER)) << hinted.1;
        let narrowed = beside(contexts, group - FIRST_GROUP);
        let second = mixer.code(kernel, coder, narrowed, [hint], excluded, wanted.1);
        if on_course {
            second.train(hinted.1, &mut trust.place);
        }
        if group != OTHER {
            return alphabet::member(group, second.symbol);
        }
        let narrowed = within([contexts[0], contexts[1], contexts[2]], second.symbol as u64);
        let low = mixer.code(kernel, coder, narrowed, [], 0, usize::from(letter) % SYMBOLS);
        (second.symbol << 4 | low.symbol) as u16
    }
}
