//! Spells a text that is not in the dictionary yet, straight into the dictionary's store.
//!
//! While a long match holds, each byte costs a flag. Any other byte is mixed from the bytes before
//! it and the match's vote, as the symbols of `alphabet`. A run is its radix, the two nibbles of
//! its length, and raw digits. A newline ends the text, and a literal's form follows.

use bitwell_coding::range::RangeDecoder;

use super::alphabet::RUN;
use super::breaks::BreakModel;
use super::letters::{CONTEXTS, LetterContext, LetterModel};
use super::matcher::MatchFinder;
use crate::entropy::hash::join;
use crate::entropy::softmax::{LearningRates, all_from, within};
use crate::format1::mixer::Mixer;
use crate::simd::Kernel;
use crate::text::dictionary::Entry;
use crate::text::form::{Form, KINDS};
use crate::text::matching::Match;
use crate::text::radix::radix;
use crate::text::store::{MAX_TEXT, Store, TERMINATOR};

const RATES: LearningRates = LearningRates::falling(2800, 200, 4);

/// A text on its way into the store.
struct PendingString<'a> {
    store: &'a mut Store,
    /// Where the text starts in the store.
    start: usize,
    followed: Match,
    letter_context: LetterContext,
}

impl PendingString<'_> {
    /// How many more bytes the text may have.
    #[inline(always)]
    fn room(&self) -> usize {
        self.start + MAX_TEXT - self.store.len()
    }
}

/// The model of spelling, which all slots share.
pub struct Speller {
    pub mixer: Mixer<CONTEXTS>,
    pub places: MatchFinder,
    letters: LetterModel,
    breaks: BreakModel,
}

impl Speller {
    pub fn new() -> Self {
        Self {
            mixer: Mixer::new(RATES),
            places: MatchFinder::new(),
            letters: LetterModel::new(),
            breaks: BreakModel::new(),
        }
    }

    /// Decodes a text that came in `slot` and may resemble `like`, onto the end of `store`.
    #[inline(always)]
    pub fn spell(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        store: &mut Store,
        slot: u64,
        like: Entry,
    ) {
        let (start, followed) = (store.len(), Match::new(like.start as usize));
        let text =
            &mut PendingString { store, start, followed, letter_context: LetterContext::default() };
        while text.room() > 0 && !(text.followed.is_long() && self.follow(coder, text)) {
            let contexts = text.letter_context.contexts(slot, text.followed.history);
            let vote = (&text.followed, text.store.byte(text.followed.from));
            match self.letters.code(kernel, coder, &mut self.mixer, contexts, vote) {
                RUN => kernel.run(
                    #[inline(always)]
                    || self.code_run(kernel, coder, text, slot),
                ),
                letter if letter == TERMINATOR.into() => break,
                letter => {
                    text.followed.advance(text.store, letter as u8);
                    self.places.seek(text.store, &mut text.followed);
                    text.letter_context.pass(letter as u8);
                }
            }
        }
        self.places.0.note_claims(text.store.len() - start);
    }

    /// Follows a long match for as long as it holds. Returns whether that ends the text.
    #[inline(always)]
    fn follow(&mut self, coder: &mut RangeDecoder, text: &mut PendingString) -> bool {
        while text.room() > 0 {
            let predicted = text.store.byte(text.followed.from);
            if self.breaks.code(coder, &text.followed, predicted) {
                return false;
            }
            if predicted == TERMINATOR {
                break;
            }
            text.followed.advance(text.store, predicted);
            text.letter_context.pass(predicted);
        }
        true
    }

    /// Decodes a run's radix, its length and its digits.
    #[inline(always)]
    fn code_run(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        text: &mut PendingString,
        slot: u64,
    ) {
        let contexts = [join(11, 0), join(slot, text.followed.history & 0xFF)];
        let mut known = 1;
        for _ in 0..3 {
            let contexts = within(contexts, known as u64);
            known = known << 4 | self.mixer.code(kernel, coder, contexts, [], 0).symbol;
        }
        let (radix, run_start) = (radix(known >> 8 & 15), text.store.len());
        for _ in 0..(known & 255).clamp(1, text.room()) {
            // A run may not follow itself, for an encoder has planned it before it is stored.
            let from = text.followed.from;
            let predicted = if from < run_start { text.store.byte(from) } else { 0 };
            let byte = radix.code(coder, predicted, 0);
            text.followed.advance(text.store, byte);
            self.places.note(text.followed.history, text.store.len());
        }
        text.letter_context = LetterContext::default();
    }

    /// Decodes the form of the literal just spelt, which may be that of `like`.
    #[inline(always)]
    pub fn code_form(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        store: &Store,
        like: Entry,
    ) -> Form {
        let history = store.history(store.len());
        let contexts = [
            join(7, 0),
            join(8, history & 0xFF),
            join(9, history & 0xFF_FFFF),
            join(10, like.form.0.into()),
        ];
        let kind = self.mixer.code(kernel, coder, contexts, [], all_from(KINDS)).symbol;
        let plain = Form((kind << 4) as u8);
        if !plain.is_numeric() {
            return plain;
        }
        let digits = self.mixer.code(kernel, coder, within(contexts, kind as u64), [], 0);
        Form(plain.0 | digits.symbol as u8)
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.mixer.memory() + self.places.0.memory()
    }
}
