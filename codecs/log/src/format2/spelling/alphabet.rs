//! How a byte becomes symbols.
//!
//! Ten bytes take one symbol: the digits where a digit is likely, and else the commonest letters.
//! Other letters and common marks take two: a group, and a place in it. Any other byte takes three:
//! [`OTHER`], and its two nibbles.

use crate::simd::SYMBOLS;

/// Stands for a run of random digits or letters where a byte is expected.
pub const RUN: u16 = 256;
/// The first symbols below this are whole bytes.
pub const FIRST_GROUP: usize = 10;
/// The first symbol of a byte that is in no group.
pub const OTHER: usize = SYMBOLS - 1;

const LETTERS: [u8; FIRST_GROUP] = *b"etaoinrscl";
const DIGITS: [u8; FIRST_GROUP] = *b"0123456789";
/// The groups. The first starts with the ten bytes that are not whole symbols, and then [`RUN`].
const GROUPS: [[u8; SYMBOLS]; OTHER - FIRST_GROUP] = [
    *b"..........\0\n ./-",
    *b"bdfghjkmpquvwxyz",
    *b"_:,=\"()[]\\%&'?;+",
    *b"ABCDEFGHIJKLMNOP",
    *b"QRSTUVWXYZ{}<>\r\t",
];

/// One way to turn bytes into symbols.
pub struct Alphabet {
    /// By byte, its first symbol over its second.
    codes: [u8; RUN as usize + 1],
    /// By first symbol over second, the byte.
    letters: [u16; SYMBOLS * SYMBOLS],
}

/// The alphabets for where a digit is unlikely, and for where it is likely.
pub static ALPHABETS: [Alphabet; 2] =
    [Alphabet::new(LETTERS, DIGITS), Alphabet::new(DIGITS, LETTERS)];

impl Alphabet {
    const fn new(whole: [u8; FIRST_GROUP], grouped: [u8; FIRST_GROUP]) -> Self {
        let mut alphabet = Self { codes: [0; _], letters: [0; _] };
        let mut byte = 0;
        while byte < RUN as usize {
            alphabet.codes[byte] = (OTHER << 4 | byte >> 4) as u8;
            byte += 1;
        }
        let mut code = 0;
        while code < OTHER * SYMBOLS {
            let byte = match (code / SYMBOLS, code % SYMBOLS) {
                (first @ ..FIRST_GROUP, _) => whole[first],
                (FIRST_GROUP, place @ ..FIRST_GROUP) => grouped[place],
                (group, place) => GROUPS[group - FIRST_GROUP][place],
            };
            let letter = if byte == 0 { RUN } else { byte as u16 };
            (alphabet.letters[code], alphabet.codes[letter as usize]) = (letter, code as u8);
            code += 1;
        }
        alphabet
    }

    /// The first two symbols of a byte or of [`RUN`].
    #[inline(always)]
    pub fn symbols(&self, letter: u16) -> (usize, usize) {
        let code = usize::from(self.codes[usize::from(letter)]);
        (code >> 4, code & 15)
    }

    /// The byte, or [`RUN`], with these symbols. The first is not [`OTHER`].
    #[inline(always)]
    pub fn letter(&self, first: usize, second: usize) -> u16 {
        self.letters[(first * SYMBOLS + second) % self.letters.len()]
    }
}
