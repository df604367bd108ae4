//! Spells a text that is not in the dictionary yet, straight into the dictionary's store.
//!
//! While a long match holds, each byte costs a flag. Any other byte is mixed from the bytes before
//! it and the match's hint, as the symbols of [`alphabet`]. A run is its radix, the two nibbles of
//! its length, and raw digits. A newline ends the text, and a literal's form follows.

mod alphabet;
mod matcher;
mod runs;

use self::alphabet::{FIRST_GROUP, OTHER, RUN};
use self::matcher::{Match, Places};
use self::runs::{RADIXES, Run};
use crate::coder::SymbolCoder;
use crate::dictionary::{Entry, MAX_TEXT, Text};
use crate::flag::code_miss;
use crate::form::{Form, KINDS};
use crate::hash::join;
use crate::kernel::Kernel;
use crate::mixer::{Hint, Mixer, Rates, all_from, beside, within};
use crate::store::{Store, TERMINATOR};

/// The states of a match: its length up to 15, and which of the last bytes it missed.
const MATCH_STATES: usize = 64;

/// What the bytes so far say about the next, beyond the match.
#[derive(Default)]
struct Spelt {
    /// A hash of the letters since the last byte of another kind.
    word: u64,
    /// The kinds of the latest bytes, three bits each.
    shape: u64,
}

impl Spelt {
    #[inline(always)]
    fn pass(&mut self, byte: u8) {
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
        let longer = join(self.word, u64::from(byte | 32));
        self.word = std::hint::select_unpredictable(byte.is_ascii_alphabetic(), longer, 0);
        self.shape = self.shape << 3 | u64::from(KINDS[usize::from(byte)]);
    }
}

pub struct Speller {
    pub mixer: Mixer<5>,
    pub places: Places,
    /// How rarely a long match fails, by its length and by the byte that it foretells.
    by_length: [i32; 64],
    by_byte: [i32; 256],
    /// The weight of a match's hint for a byte's first and second symbol.
    trust: [[i16; 3]; MATCH_STATES],
}

impl Speller {
    pub fn new() -> Self {
        Self {
            mixer: Mixer::new(Rates::falling(2400, 200, 4)),
            places: Places::new(),
            by_length: [0; 64],
            by_byte: [0; 256],
            trust: [[1500; 3]; MATCH_STATES],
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
        text: &Text,
    ) {
        let start = store.len();
        let (mut followed, mut spelt) = (Match::new(like.start as usize), Spelt::default());
        let mut next_search = start;
        while store.len() - start < MAX_TEXT {
            let rest = text.bytes().get(store.len() - start..).unwrap_or_default();
            let mut wanted = u16::from(rest.first().copied().unwrap_or(TERMINATOR));
            let mut run = Run::default();
            let foretold = store.byte(followed.from);
            let trusted = followed.len >= 12;
            let letter = if trusted && !self.code_break(coder, &followed, foretold, wanted) {
                foretold.into()
            } else {
                if C::ENCODES && store.len() >= next_search {
                    match runs::find(rest, store, &self.places, &followed) {
                        Ok(found) => (wanted, run) = (RUN, found),
                        Err(skip) => next_search = store.len().saturating_add(skip),
                    }
                }
                let history = followed.history;
                let contexts = [
                    join(1, history & 0xFF),
                    join(2, history & 0xFFFF),
                    join(4, if spelt.word == 0 { history & 0xFF_FFFF_FFFF } else { spelt.word }),
                    join(slot, spelt.shape & 0xFFF),
                    join(6, 0),
                ];
                let state = followed.len.min(15) * 4
                    + (followed.misses >> 1 & 1) as usize * 2
                    + usize::from(followed.misses & 0xFC != 0);
                self.code_letter(kernel, coder, contexts, (foretold, state, trusted), wanted)
            };
            if letter == TERMINATOR.into() {
                break;
            } else if letter == RUN {
                let contexts = [join(slot, followed.history << 56 | 1 << 20)];
                let run = self.code_run(kernel, coder, contexts, run);
                let radix = &RADIXES[run.radix % RADIXES.len()];
                for at in 0..run.len.clamp(1, MAX_TEXT - (store.len() - start)) {
                    let mut byte = store.byte(followed.from);
                    if !radix.copies(byte) {
                        let value = rest.get(at).map_or(0, |&digit| radix.value(digit));
                        byte = radix.digit(coder.raw_bits(radix.bits(), value));
                    }
                    followed.advance(store, &mut self.places, byte, false);
                }
                spelt = Spelt::default();
            } else {
                followed.advance(store, &mut self.places, letter as u8, true);
                spelt.pass(letter as u8);
            }
        }
        self.places.0.note_claims(store.len() - start);
    }

    /// Codes whether a long match ends here.
    #[inline(always)]
    fn code_break(
        &mut self,
        coder: &mut impl SymbolCoder,
        followed: &Match,
        foretold: u8,
        wanted: u16,
    ) -> bool {
        let by_length = &mut self.by_length[(followed.len / 4).min(63)];
        let by_byte = &mut self.by_byte[usize::from(foretold)];
        code_miss(coder, [(by_length, 3), (by_byte, 2)], wanted != foretold.into())
    }

    /// Codes a byte or [`RUN`].
    #[inline(always)]
    fn code_letter<const N: usize>(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        contexts: [u64; N],
        (foretold, state, is_wrong): (u8, usize, bool),
        letter: u16,
    ) -> u16 {
        let (wanted, hinted) = (alphabet::symbols(letter), alphabet::symbols(foretold.into()));
        let trust = &mut self.trust[if is_wrong { 63 } else { state % MATCH_STATES }];
        let weight = &mut trust[usize::from(hinted.0 < FIRST_GROUP) * 2];
        let hint = Hint { symbol: hinted.0, weight: *weight };
        let excluded = u16::from(is_wrong && hinted.0 < FIRST_GROUP) << hinted.0;
        let first = self.mixer.code(kernel, coder, contexts, [hint], excluded, wanted.0);
        first.train(hinted.0, weight, 8);
        let group = first.symbol;
        if group < FIRST_GROUP {
            return u16::from(b'0') + group as u16;
        }
        let on_course = group == hinted.0;
        let hint = Hint { symbol: hinted.1, weight: trust[1] * i16::from(on_course) };
        let excluded = u16::from(is_wrong && on_course && group != OTHER) << hinted.1;
        let second = self.mixer.code(
            kernel,
            coder,
            beside(contexts, group - FIRST_GROUP),
            [hint],
            excluded,
            wanted.1,
        );
        if on_course {
            second.train(hinted.1, &mut trust[1], 8);
        }
        if group != OTHER {
            return alphabet::member(group, second.symbol);
        }
        let contexts = within(contexts, 16 + second.symbol as u64);
        let low = self.mixer.code(kernel, coder, contexts, [], 0, usize::from(letter & 15));
        (second.symbol << 4 | low.symbol) as u16
    }

    #[inline(always)]
    fn code_run(
        &mut self,
        kernel: impl Kernel,
        coder: &mut impl SymbolCoder,
        contexts: [u64; 1],
        run: Run,
    ) -> Run {
        let mut known = 1;
        for nibble in [run.radix, run.len >> 4, run.len & 15] {
            let contexts = within([contexts[0], join(11, 0)], known as u64);
            known = known << 4 | self.mixer.code(kernel, coder, contexts, [], 0, nibble).symbol;
        }
        Run { radix: known >> 8 & 15, len: known & 255 }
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
