//! Mixes one byte of a text from the bytes before it and the match's prediction.

use super::alphabet::{ALPHABETS, FIRST_GROUP, OTHER};
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::join;
use crate::entropy::softmax::{beside, within};
use crate::format2::mixing::{Bias, Mixer};
use crate::simd::{Kernel, SYMBOLS};
use crate::text::byte_kinds::KINDS;
use crate::text::matching::Match;

/// How fast the weights of the match's votes learn.
const VOTE_RATE: i16 = 256;
const EACH_BYTE: u64 = u64::MAX / 255;

/// The letters since the last byte of another kind, up to eight and in one case; or else five
/// bytes.
#[inline(always)]
fn word(history: u64) -> u64 {
    let others = !history & (EACH_BYTE * 0x40);
    // A capital starts a word, as in camel case.
    let capitals = (!history & (EACH_BYTE * 0x20)) << 8;
    let bits = (others | capitals).trailing_zeros() & !7;
    let letters = (history | (EACH_BYTE * 0x20)) & !u64::MAX.unbounded_shl(bits);
    std::hint::select_unpredictable(bits == 0, history << 24, letters)
}

/// The kinds of the last two bytes.
#[inline(always)]
fn shape(history: u64) -> u64 {
    let [last, before, ..] = history.to_le_bytes();
    u64::from(KINDS[usize::from(last)] << 3 | KINDS[usize::from(before)])
}

/// The weight of the match's vote for a whole byte, for a group, and for a place in it.
#[derive(Clone, Copy)]
struct Weights {
    whole: i16,
    group: i16,
    place: i16,
}

/// The weights of the match's votes, by its state.
pub struct LetterModel([Weights; Match::STATES]);

impl LetterModel {
    pub fn new() -> Self {
        Self([Weights { whole: 1500, group: 1500, place: 1500 }; Match::STATES])
    }

    /// Codes a byte or a run's start. If the match is long, the byte is not the `predicted` one.
    #[inline(always)]
    pub fn code(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        mixer: &mut Mixer,
        slot: u64,
        (followed, predicted): (&Match, u8),
        letter: u16,
    ) -> u16 {
        let (history, last) = (followed.history, followed.history as u8);
        let expects_digit =
            last.is_ascii_digit() | !last.is_ascii_alphabetic() & predicted.is_ascii_digit();
        let (alphabet, mode) =
            (&ALPHABETS[usize::from(expects_digit)], u64::from(expects_digit) << 4);
        let contexts = [
            join(mode + 2, history & 0xFF),
            join(mode + 3, history & 0xFFFF),
            join(mode + 4, word(history)),
            join(slot ^ mode, shape(history)),
            join(mode + 1, 0),
        ];
        let (wanted, hinted) = (alphabet.symbols(letter), alphabet.symbols(predicted.into()));
        let weights = &mut self.0[followed.state()];
        let is_whole = hinted.0 < FIRST_GROUP;
        let weight = if is_whole { &mut weights.whole } else { &mut weights.group };
        let bias = Bias::excluding(kernel, u16::from(followed.is_long() & is_whole) << hinted.0);
        let first = mixer.code(
            kernel,
            coder,
            contexts,
            bias.favouring(kernel, hinted.0, *weight),
            wanted.0,
        );
        first.train(kernel, hinted.0, weight, VOTE_RATE);
        let group = first.symbol;
        if group < FIRST_GROUP {
            return alphabet.letter(group, 0);
        }
        let on_course = group == hinted.0;
        let excluded = u16::from(followed.is_long() & on_course & (group != OTHER)) << hinted.1;
        let bias = Bias::excluding(kernel, excluded).favouring(
            kernel,
            hinted.1,
            weights.place * i16::from(on_course),
        );
        let second = mixer.code(
            kernel,
            coder,
            beside(contexts, 2 * (group - FIRST_GROUP) + 1),
            bias,
            wanted.1,
        );
        if on_course {
            second.train(kernel, hinted.1, &mut weights.place, VOTE_RATE);
        }
        if group != OTHER {
            return alphabet.letter(group, second.symbol);
        }
        let narrowed = within([contexts[0], contexts[1], contexts[4]], second.symbol as u64);
        let low =
            mixer.code(kernel, coder, narrowed, Bias::none(kernel), usize::from(letter) % SYMBOLS);
        (second.symbol << 4 | low.symbol) as u16
    }
}
