//! Which keys a piece of text has.
//!
//! Every key depends only on a short window of bytes, so a text has all the keys of each of its
//! substrings. That is why a missing key proves that a needle is absent, wherever the needle is cut.
//! All of this is part of the format.

use std::borrow::Cow;

/// The longest window that a key depends on, in bytes of folded text.
pub(super) const LONGEST_WINDOW: usize = 32;
/// Letters on each side of the space in a key for two words.
const PAIR_SIDE: usize = 3;
/// For each level of words: the lengths of its grams of letters. The last level has minimizers.
const WORD_GRAMS: [&[usize]; 3] = [&[4, 6], &[5], &[5]];
/// How many of those levels have keys for two words.
const LEVELS_WITH_PAIRS: usize = 2;
const WORD_WINDOW: (usize, usize) = (8, 6);
/// For each level of ids: a window's length, and that of the grams whose least hash is its key.
const ID_WINDOWS: [(usize, usize); 4] = [(8, 7), (12, 8), (16, 10), (32, 12)];
const NUMBER_WINDOWS: [(usize, usize); 4] = [(6, 6), (9, 7), (12, 8), (16, 10)];

/// A kind of key. Each has a filter of its own, so that a costly kind can be left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeyClass {
    /// Long runs of digits.
    Numbers,
    /// Long mixtures of digits with letters, `-` or `_`.
    Ids,
    /// IPv4 addresses.
    Addresses,
    /// Letters, and pairs of words.
    Words,
}

impl KeyClass {
    /// In the order of their records. The most used come last, next to the run table.
    pub const ALL: [Self; 4] = [Self::Numbers, Self::Ids, Self::Addresses, Self::Words];

    /// How many levels it has. Level 0 has the most keys, and serves the shortest needles.
    pub fn levels(self) -> u8 {
        match self {
            Self::Numbers | Self::Ids | Self::Words => 4,
            Self::Addresses => 2,
        }
    }

    /// The fewest bytes that can have a key.
    pub(super) const fn shortest(self) -> usize {
        match self {
            Self::Numbers => NUMBER_WINDOWS[0].0,
            Self::Ids => ID_WINDOWS[0].0,
            Self::Addresses => "1.2.3.4".len(),
            Self::Words => WORD_GRAMS[0][0],
        }
    }

    /// For the classes whose levels differ in it, the length of a level's window.
    pub(super) fn window(self, level: u8) -> Option<usize> {
        let windows = match self {
            Self::Numbers => &NUMBER_WINDOWS,
            Self::Ids => &ID_WINDOWS,
            Self::Addresses | Self::Words => return None,
        };
        windows.get(usize::from(level)).map(|&(window, _)| window)
    }

    /// Whether a byte in lower case can be part of a key.
    fn allows(self, byte: u8) -> bool {
        match self {
            Self::Numbers => byte.is_ascii_digit(),
            Self::Ids => matches!(byte, b'0'..=b'9' | b'a'..=b'z' | b'-' | b'_'),
            Self::Addresses => matches!(byte, b'0'..=b'9' | b'.'),
            Self::Words => matches!(byte, b'a'..=b'z' | b' '),
        }
    }

    /// A quick test that most tokens without keys fail, such as decimal fractions.
    pub(super) fn may_have_keys(self, token: &[u8]) -> bool {
        match self {
            Self::Numbers | Self::Words => true,
            Self::Ids => {
                token.iter().any(u8::is_ascii_digit) && !token.iter().all(u8::is_ascii_digit)
            }
            Self::Addresses => token.iter().filter(|&&byte| byte == b'.').count() >= 3,
        }
    }

    /// The keys of any text. This is the definition; the tokenizer is the fast way to its tokens.
    pub(super) fn keys_of_text(self, level: u8, text: &[u8], mut emit: impl FnMut(u64)) {
        for token in fold_to_ascii(text).to_ascii_lowercase().split(|&byte| !self.allows(byte)) {
            self.keys_of_token(level, token, &mut emit);
        }
    }

    /// The keys of a run of the bytes that the class allows.
    pub(super) fn keys_of_token(self, level: u8, token: &[u8], emit: impl FnMut(u64)) {
        let level = usize::from(level);
        match self {
            Self::Numbers => minimizers(token, NUMBER_WINDOWS[level], |_| true, emit),
            Self::Ids => {
                let is_mixed = |digits| (1..ID_WINDOWS[level].0).contains(&digits);
                minimizers(token, ID_WINDOWS[level], is_mixed, emit);
            }
            Self::Addresses => addresses(token, level == 0, emit),
            Self::Words => words(token, level, emit),
        }
    }
}

/// Replaces the two letters beyond ASCII that match an ASCII letter when case is ignored.
pub(super) fn fold_to_ascii(text: &[u8]) -> Cow<'_, [u8]> {
    let mut text = Cow::Borrowed(text);
    if text.is_ascii() {
        return text;
    }
    for (letter, ascii) in [("\u{212A}", b'k'), ("\u{17F}", b's')] {
        let (mut folded, mut done) = (Vec::new(), 0);
        for start in memchr::memmem::find_iter(&text, letter) {
            folded.extend_from_slice(&text[done..start]);
            folded.push(ascii);
            done = start + letter.len();
        }
        if done > 0 {
            folded.extend_from_slice(&text[done..]);
            text = Cow::Owned(folded);
        }
    }
    text
}

/// A bijection in which every bit of the result depends on every bit of `value`.
pub(super) fn mix(value: u64) -> u64 {
    const MULTIPLIER: u64 = 0xD6E8_FEB8_6659_FD93;
    let value = (value ^ value >> 32).wrapping_mul(MULTIPLIER);
    let value = (value ^ value >> 32).wrapping_mul(MULTIPLIER);
    value ^ value >> 32
}

/// Hashes up to 16 bytes, which are given as a big-endian number.
fn hash_number(number: u128) -> u64 {
    mix(mix((number >> 64) as u64) ^ number as u64)
}

fn hash(bytes: &[u8]) -> u64 {
    hash_number(bytes.iter().fold(0, |number, &byte| number << 8 | u128::from(byte)))
}

fn words(token: &[u8], level: usize, mut emit: impl FnMut(u64)) {
    for word in token.split(|&byte| byte == b' ') {
        match WORD_GRAMS.get(level) {
            Some(lens) => {
                lens.iter().flat_map(|&len| word.windows(len)).map(hash).for_each(&mut emit)
            }
            None => minimizers(word, WORD_WINDOW, |_| true, &mut emit),
        }
    }
    if level < LEVELS_WITH_PAIRS {
        let is_pair = |window: &&[u8]| {
            window[PAIR_SIDE] == b' '
                && window[PAIR_SIDE - 1] != b' '
                && window[PAIR_SIDE + 1] != b' '
        };
        token.windows(2 * PAIR_SIDE + 1).filter(is_pair).for_each(|pair| emit(hash(pair)));
    }
}

/// A needle's first and last number may be cut, so a key holds only the last digit of the first,
/// and each prefix of the last is a key.
fn addresses(token: &[u8], with_prefixes: bool, mut emit: impl FnMut(u64)) {
    let digits_at = |at: usize| token[at..].iter().take(3).take_while(|&&it| it != b'.').count();
    let after_number = |at: usize| {
        let end = at + digits_at(at);
        (end > at && token.get(end) == Some(&b'.')).then_some(end + 1)
    };
    for dot in (1..token.len()).filter(|&at| token[at] == b'.' && token[at - 1] != b'.') {
        let Some(last) = after_number(dot + 1).and_then(after_number) else { continue };
        let longest = digits_at(last).min(if with_prefixes { 3 } else { 1 });
        (1..=longest).for_each(|len| emit(hash(&token[dot - 1..last + len])));
    }
}

/// Each window whose count of digits qualifies has one key: the least hash of the grams in it.
fn minimizers(
    token: &[u8],
    (window, gram): (usize, usize),
    qualifies: impl Fn(usize) -> bool,
    mut emit: impl FnMut(u64),
) {
    if token.len() < window {
        return;
    }
    let grams = window - gram + 1;
    let (mut hashes, mut number, mut digits) = ([u64::MAX; LONGEST_WINDOW], 0u128, 0);
    let (mut least, mut least_at, mut emitted) = (u64::MAX, 0, None);
    for (at, &byte) in token.iter().enumerate() {
        number = (number << 8 | u128::from(byte)) & ((1 << (8 * gram)) - 1);
        digits += usize::from(byte.is_ascii_digit());
        digits -= usize::from(at >= window && token[at - window].is_ascii_digit());
        if at + 1 < gram {
            continue;
        }
        let hash = hash_number(number);
        hashes[at % LONGEST_WINDOW] = hash;
        if hash <= least {
            (least, least_at) = (hash, at);
        } else if at - least_at >= grams {
            let held = (at + 1 - grams..at + 1).map(|at| (hashes[at % LONGEST_WINDOW], at));
            (least, least_at) = held.min_by_key(|&(hash, _)| hash).unwrap_or((hash, at));
        }
        if at + 1 >= window && qualifies(digits) && emitted.replace(least) != Some(least) {
            emit(least);
        }
    }
}
