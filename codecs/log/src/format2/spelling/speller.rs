//! Drives the models of spelling.
//!
//! While a long match holds, each word costs a flag. Any other byte is mixed from the bytes before
//! it and the match's prediction. A run is its radix, the two nibbles of its length, and raw
//! digits. A newline ends the text, and a literal's form follows.

use super::alphabet::RUN;
use super::copies::CopyModel;
use super::letters::LetterModel;
use super::matcher::MatchFinder;
use super::prior::PRIOR;
use super::runs::RandomDigitSpan;
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::join;
use crate::entropy::softmax::{LearningRates, all_from, within};
use crate::format2::budget::Budget;
use crate::format2::mixing::{Bias, Mixer};
use crate::simd::Kernel;
use crate::text::form::{Form, KINDS};
use crate::text::matching::Match;
use crate::text::radix::radix;
use crate::text::store::{MAX_TEXT, Store, TERMINATOR};

const RATES: LearningRates = LearningRates::falling(2800, 220, 4);
const FIRST_BUCKETS: usize = 256;

/// The model of spelling, which all slots share.
pub struct Speller {
    mixer: Mixer,
    finder: MatchFinder,
    letters: LetterModel,
    copies: CopyModel,
}

impl Speller {
    pub fn new() -> Self {
        Self {
            mixer: Mixer::new(FIRST_BUCKETS, RATES, &PRIOR),
            finder: MatchFinder::new(),
            letters: LetterModel::new(),
            copies: CopyModel::new(),
        }
    }

    /// Codes `text` onto the end of `store`. It came in `slot`, and may resemble the text at
    /// `like`.
    #[inline(always)]
    pub fn spell<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        store: &mut Store,
        slot: u64,
        like: usize,
        text: &[u8],
    ) {
        let (start, followed) = (store.len(), &mut Match::new(like));
        let (limit, mut next_search) = (start + MAX_TEXT, start);
        if C::ENCODES {
            store.stage(text);
        }
        while store.len() < limit {
            if followed.is_long()
                && self.copies.follow(kernel, coder, &mut self.mixer, (store, limit), followed)
            {
                break;
            }
            let (mut wanted, mut run) = (
                if C::ENCODES { store.byte(store.len()).into() } else { 0 },
                RandomDigitSpan::default(),
            );
            if C::ENCODES && store.len() >= next_search {
                match RandomDigitSpan::find(
                    &text[store.len() - start..],
                    store,
                    &self.finder,
                    followed,
                ) {
                    Ok(found) => (wanted, run) = (RUN, found),
                    Err(skip) => next_search = store.len().saturating_add(skip),
                }
            }
            let predicted = (&*followed, store.byte(followed.from));
            match self.letters.code(kernel, coder, &mut self.mixer, slot, predicted, wanted) {
                RUN => kernel.run(
                    #[inline(always)]
                    || self.code_run(kernel, coder, (store, limit), followed, slot, run),
                ),
                letter if letter == TERMINATOR.into() => break,
                letter => {
                    followed.advance(store, letter as u8);
                    self.finder.seek(store, followed);
                }
            }
        }
        self.finder.0.note_claims(store.len() - start);
        self.copies.by_context.note_claims((store.len() - start) / 8);
    }

    /// Codes a run's radix, its length and its digits.
    #[inline(always)]
    fn code_run(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        (store, limit): (&mut Store, usize),
        followed: &mut Match,
        slot: u64,
        run: RandomDigitSpan,
    ) {
        let contexts = [join(11, 0), join(slot, followed.history & 0xFF)];
        let mut known = 1;
        for nibble in [run.radix, run.len >> 4, run.len & 15] {
            let contexts = within(contexts, known as u64);
            known = known << 4
                | self.mixer.code(kernel, coder, contexts, Bias::none(kernel), nibble).symbol;
        }
        let (radix, run_start) = (radix(known >> 8 & 15), store.len());
        for _ in 0..(known & 255).clamp(1, limit - store.len()) {
            // A run may not follow itself, for an encoder has planned it before it is stored.
            let predicted = if followed.from < run_start { store.byte(followed.from) } else { 0 };
            let byte = radix.code(coder, predicted, store.byte(store.len()));
            followed.advance(store, byte);
            self.finder.note(store, followed.history);
        }
    }

    /// Codes the form of the literal just spelt, which may be `like`.
    #[inline(always)]
    pub fn code_form(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        store: &Store,
        like: Form,
        form: Form,
    ) -> Form {
        let history = store.history(store.len());
        let contexts =
            [join(8, history & 0xFF), join(9, history & 0xFF_FFFF), join(10, like.0.into())];
        let bias = Bias::excluding(kernel, all_from(KINDS));
        let kind = self.mixer.code(kernel, coder, contexts, bias, usize::from(form.0 >> 4)).symbol;
        let plain = Form((kind << 4) as u8);
        if !plain.is_numeric() {
            return plain;
        }
        let contexts = within(contexts, kind as u64);
        let digits = self.mixer.code(kernel, coder, contexts, Bias::none(kernel), form.digits());
        Form(plain.0 | digits.symbol as u8)
    }

    /// Grows the tables that are crowded.
    pub fn grow_within(&mut self, budget: &Budget) {
        self.mixer.grow_within(budget.spelling_rows);
        self.finder.0.grow_within(budget.match_finder);
        self.copies.by_context.grow_within(budget.copy_odds);
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.mixer.memory() + self.finder.0.memory() + self.copies.by_context.memory()
    }
}
