//! Spells a text that is not in the dictionary yet, straight into the dictionary's store.
//!
//! While a long match holds, each byte costs a flag. Any other byte is mixed from the bytes before
//! it and the match's hint, as the symbols of [`alphabet`]. A run is its radix, the two nibbles of
//! its length, and raw digits. A newline ends the text, and a literal's form follows.

mod alphabet;
mod breaks;
mod letters;
mod matcher;
mod runs;

use self::alphabet::RUN;
use self::breaks::Breaks;
use self::letters::{CONTEXTS, Letters, Spelt};
use self::matcher::{Match, Places};
use self::runs::Run;
use crate::coder::SymbolCoder;
use crate::dictionary::{Entry, MAX_TEXT};
use crate::form::{Form, KINDS};
use crate::hash::join;
use crate::kernel::Kernel;
use crate::mixer::{Mixer, Rates, all_from, within};
use crate::store::{Store, TERMINATOR};

const RATES: Rates = Rates::falling(2800, 200, 4);

/// A text on its way into the store.
struct Draft<'a> {
    store: &'a mut Store,
    /// Where the text starts in the store.
    start: usize,
    /// For an encoder, the whole text.
    text: &'a [u8],
    followed: Match,
    spelt: Spelt,
}

impl<'a> Draft<'a> {
    /// How many more bytes the text may have.
    #[inline(always)]
    fn room(&self) -> usize {
        self.start + MAX_TEXT - self.store.len()
    }

    /// For an encoder, the bytes still to come.
    #[inline(always)]
    fn rest(&self) -> &'a [u8] {
        self.text.get(self.store.len() - self.start..).unwrap_or_default()
    }

    #[inline(always)]
    fn next_byte(&self) -> u8 {
        self.text.get(self.store.len() - self.start).copied().unwrap_or(TERMINATOR)
    }
}

/// The model of spelling, which all slots share.
pub struct Speller {
    pub mixer: Mixer<CONTEXTS>,
    pub places: Places,
    letters: Letters,
    breaks: Breaks,
}

impl Speller {
    pub fn new() -> Self {
        Self {
            mixer: Mixer::new(RATES),
            places: Places::new(),
            letters: Letters::new(),
            breaks: Breaks::new(),
        }
    }

    /// Codes `text`, which came in `slot` and may resemble `like`, onto the end of `store`.
    #[inline(always)]
    pub fn spell<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        store: &mut Store,
        slot: u64,
        like: Entry,
        text: &[u8],
    ) {
        let (start, followed) = (store.len(), Match::new(like.start as usize));
        let draft = &mut Draft { store, start, text, followed, spelt: Spelt::default() };
        let mut next_search = start;
        while draft.room() > 0 && !(draft.followed.is_long() && self.follow(coder, draft)) {
            let (mut wanted, mut run) = (draft.next_byte().into(), Run::default());
            if C::ENCODES && draft.store.len() >= next_search {
                match Run::find(draft.rest(), draft.store, &self.places, &draft.followed) {
                    Ok(found) => (wanted, run) = (RUN, found),
                    Err(skip) => next_search = draft.store.len().saturating_add(skip),
                }
            }
            let contexts = draft.spelt.contexts(slot, draft.followed.history);
            let hint = (&draft.followed, draft.store.byte(draft.followed.from));
            match self.letters.code(kernel, coder, &mut self.mixer, contexts, hint, wanted) {
                RUN => kernel.run(
                    #[inline(always)]
                    || self.code_run(kernel, coder, draft, slot, run),
                ),
                letter if letter == TERMINATOR.into() => break,
                letter => {
                    draft.followed.advance(draft.store, letter as u8);
                    draft.followed.seek(draft.store, &mut self.places);
                    draft.spelt.pass(letter as u8);
                }
            }
        }
        self.places.0.note_claims(draft.store.len() - start);
    }

    /// Follows a long match for as long as it holds. Returns whether that ends the text.
    #[inline(always)]
    fn follow(&mut self, coder: &mut impl SymbolCoder, draft: &mut Draft) -> bool {
        while draft.room() > 0 {
            let foretold = draft.store.byte(draft.followed.from);
            if self.breaks.code(coder, &draft.followed, foretold, draft.next_byte() != foretold) {
                return false;
            }
            if foretold == TERMINATOR {
                break;
            }
            draft.followed.advance(draft.store, foretold);
            draft.spelt.pass(foretold);
        }
        true
    }

    /// Codes a run's radix, its length and its digits.
    #[inline(always)]
    fn code_run(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        draft: &mut Draft,
        slot: u64,
        run: Run,
    ) {
        let contexts = [join(11, 0), join(slot, draft.followed.history & 0xFF)];
        let mut known = 1;
        for nibble in [run.radix, run.len >> 4, run.len & 15] {
            let contexts = within(contexts, known as u64);
            known = known << 4 | self.mixer.code(kernel, coder, contexts, [], 0, nibble).symbol;
        }
        let (radix, run_start) = (runs::radix(known >> 8 & 15), draft.store.len());
        for _ in 0..(known & 255).clamp(1, draft.room()) {
            // A run may not follow itself, for an encoder has planned it before it is stored.
            let from = draft.followed.from;
            let foretold = if from < run_start { draft.store.byte(from) } else { 0 };
            let byte = radix.code(coder, foretold, draft.next_byte());
            draft.followed.advance(draft.store, byte);
            self.places.note(draft.followed.history, draft.store.len());
        }
        draft.spelt = Spelt::default();
    }

    /// Codes the form of the literal just spelt, which may be that of `like`.
    #[inline(always)]
    pub fn code_form(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        store: &Store,
        like: Entry,
        form: Form,
    ) -> Form {
        let history = store.history(store.len());
        let contexts = [
            join(7, 0),
            join(8, history & 0xFF),
            join(9, history & 0xFF_FFFF),
            join(10, like.form.0.into()),
        ];
        let kind = usize::from(form.0 >> 4);
        let kind = self.mixer.code(kernel, coder, contexts, [], all_from(KINDS), kind).symbol;
        let plain = Form((kind << 4) as u8);
        if !plain.is_numeric() {
            return plain;
        }
        let digits =
            self.mixer.code(kernel, coder, within(contexts, kind as u64), [], 0, form.digits());
        Form(plain.0 | digits.symbol as u8)
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.mixer.memory() + self.places.0.memory()
    }
}
