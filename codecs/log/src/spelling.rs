//! Spells a text that is not in the dictionary yet, a nibble at a time.

use crate::dictionary::{Dictionary, MAX_TEXT, TERMINATOR, Text};
use crate::flag::code_rare;
use crate::form::Form;
use crate::hash::{self, join};
use crate::kernel::Kernel;
use crate::mixer::{Mixer, Rates, SymbolCoder};
use crate::numbers::within;
use crate::table::Table;

pub struct Speller {
    pub mixer: Mixer,
    /// By a hash of a few bytes, where in the dictionary's store they last ended.
    pub places: Table<u32>,
    /// How rarely a match fails, by its length and by the byte that it foretells.
    by_length: [i32; 64],
    by_byte: [i32; 256],
    /// The text being spelt.
    pub text: Vec<u8>,
}

impl Speller {
    pub fn new() -> Self {
        let rates = Rates::falling(2400, 200, 4);
        Self {
            mixer: Mixer::new(rates),
            places: Table::new(1024),
            by_length: [0; 64],
            by_byte: [0; 256],
            text: Vec::new(),
        }
    }

    /// Codes `text` into `self.text`, and returns its form. `like` is a text that it may resemble.
    #[inline(always)]
    pub fn spell<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        dictionary: &Dictionary,
        (slot, like, is_literal): (u64, u64, bool),
        text: &Text,
    ) -> Form {
        let store = dictionary.store();
        let mut from = dictionary.entry(like).start as usize;
        let (mut matched, mut misses, mut history, mut word) = (0usize, 0u64, 0u64, 0u64);
        let mut shape = 0u64;
        self.text.clear();
        loop {
            let wanted = text.bytes().get(self.text.len()).copied().unwrap_or(TERMINATOR);
            let expected = store.get(from).copied().unwrap_or(0);
            let trusted = matched >= 12;
            let byte = if trusted
                && !code_rare(
                    coder,
                    4,
                    [
                        (&mut self.by_length[(matched / 4).min(63)], 3),
                        (&mut self.by_byte[usize::from(expected)], 2),
                    ],
                    wanted != expected,
                ) {
                expected
            } else {
                let state = if trusted { 15 } else { matched.min(14) as u64 };
                let contexts = [
                    join(1, history & 0xFF),
                    join(2, history & 0xFFFF),
                    join(3, history & 0xFF_FFFF),
                    join(4, word ^ ((history & 0xFF_FFFF_FFFF) * u64::from(word == 0))),
                    join(5, u64::from(expected) << 8 | state.min(15) << 2 | misses & 3),
                    join(slot, shape & 0xFFF),
                    join(6, u64::from(is_literal)),
                ];
                let high = self.mixer.code(kernel, coder, contexts, 0, usize::from(wanted >> 4));
                let excluded =
                    u16::from(trusted && high == usize::from(expected >> 4)) << (expected & 15);
                let low = self.mixer.code(
                    kernel,
                    coder,
                    within(contexts, high as u64),
                    excluded,
                    usize::from(wanted & 15),
                );
                (high << 4 | low) as u8
            };
            if byte == TERMINATOR || self.text.len() == MAX_TEXT {
                break;
            }
            self.text.push(byte);
            history = history << 8 | u64::from(byte);
            word = if byte.is_ascii_alphabetic() { join(word, u64::from(byte | 32)) } else { 0 };
            shape = shape << 3
                | match byte {
                    b'0'..=b'9' => 1,
                    b'a'..=b'z' => 2,
                    b'A'..=b'Z' => 3,
                    b' ' => 4,
                    b'.' => 5,
                    b'/' => 6,
                    _ => 7,
                };
            matched = if byte == expected { matched + 1 } else { 0 };
            misses = misses << 1 | u64::from(byte != expected);
            from += 1;
            let places = self.places.entries_mut();
            let here = (store.len() + self.text.len()) as u32;
            for (index, order) in [3, 8].into_iter().enumerate() {
                let place =
                    hash::place(join(index as u64, history << (64 - 8 * order)), places.len());
                let other = std::mem::replace(&mut places[place], here) as usize;
                if matched < 16 && other != from && other < store.len() {
                    let shared = store[..other]
                        .iter()
                        .rev()
                        .zip(self.text.iter().rev())
                        .take(32)
                        .take_while(|(a, b)| a == b)
                        .count();
                    if shared > matched && shared >= order.min(self.text.len()) {
                        (from, matched) = (other, shared);
                    }
                }
            }
        }
        self.places.note_claims(self.text.len());
        if !is_literal {
            return Form::NOTHING;
        }
        let contexts = [
            join(7, 0),
            join(8, history & 0xFF),
            join(9, history & 0xFF_FFFF),
            join(10, dictionary.entry(like).form.0.into()),
        ];
        let kind = self.mixer.code(kernel, coder, contexts, 0xFF00, usize::from(text.form.0 >> 4));
        let digits = if kind > 2 {
            self.mixer.code(kernel, coder, within(contexts, kind as u64), 0, text.form.digits())
        } else {
            0
        };
        Form((kind << 4 | digits) as u8)
    }

    pub fn memory(&self) -> usize {
        self.mixer.rows.memory() + self.places.memory() + self.text.capacity()
    }
}
