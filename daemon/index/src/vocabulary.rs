//! The distinct tokens of a run, each with the last slice of the run in which it came.
//!
//! Logs repeat their tokens, so keys are made once for each distinct token, when the run ends.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::keys::{KeyClass, LONGEST_WINDOW, fold_to_ascii};
use super::tokenizer::Tokenizer;

/// Text is tokenized in chunks that stay in the cache.
const CHUNK_LEN: usize = 16 << 10;
/// Chunks overlap by this much, so that each window is whole in one. Folding shrinks up to 3 to 1.
const OVERLAP: usize = 3 * LONGEST_WINDOW;
/// A class that passes either limit in one run is given up, which bounds the memory.
const MAX_TOKENS: usize = 400_000;
const MAX_TOKEN_BYTES: usize = 8 << 20;
/// A level is given up once this many tokens serve only it, as the fractions of timestamps do.
const MAX_TOKENS_OF_A_LEVEL: usize = 20_000;
/// Tokens up to this length are first looked for in a direct-mapped cache.
const SHORT_TOKEN: usize = 32;
const CACHE_BITS: u32 = 11;

/// A short token, padded with zeros.
type Padded = [u64; SHORT_TOKEN / 8];

#[derive(Default)]
pub(super) struct Vocabulary {
    sets: [TokenSet; 4],
    tokenizer: Tokenizer,
    lower: Vec<u8>,
    /// The end of the text so far, if that is in the middle of a line.
    tail: Vec<u8>,
}

impl Vocabulary {
    /// Takes the run's next text, all of which is in `slice`. Slices end only where lines do.
    pub fn add(&mut self, text: &[u8], slice: u16) {
        let mut seam = std::mem::take(&mut self.tail);
        let is_joined = !seam.is_empty();
        seam.extend_from_slice(&text[..text.len().min(OVERLAP)]);
        if is_joined {
            self.add_chunk(&seam, slice);
        }
        for start in (0..text.len()).step_by(CHUNK_LEN) {
            self.add_chunk(&text[start..text.len().min(start + CHUNK_LEN + OVERLAP)], slice);
        }
        let last = if text.len() > OVERLAP { text } else { &seam };
        if !last.ends_with(b"\n") {
            self.tail = last[last.len().saturating_sub(OVERLAP)..].to_vec();
        }
    }

    /// A class's tokens and their last slices, unless some that have keys at `level` were left out.
    pub fn tokens(
        &self,
        class: KeyClass,
        level: u8,
    ) -> Option<impl Iterator<Item = (&[u8], u16)> + Clone> {
        let set = &self.sets[class as usize];
        (!set.has_overflowed && level >= set.level)
            .then(|| set.tokens.iter().map(|it| (it.of(&set.bytes), it.slice)))
    }

    /// About how many bytes it holds.
    pub fn memory(&self) -> usize {
        let of_set = |set: &TokenSet| {
            size_of_val(&*set.cache) + set.bytes.capacity() + set.tokens.allocation_size()
        };
        self.sets.iter().map(of_set).sum::<usize>() + 2 * self.lower.capacity()
    }

    /// How many tokens the class with the most has.
    pub fn most_tokens(&self) -> usize {
        self.sets.iter().map(|set| set.tokens.len()).max().unwrap_or(0)
    }

    /// Forgets the tokens, and goes on with the same text.
    pub fn forget(&mut self) {
        self.sets = Default::default();
    }

    fn add_chunk(&mut self, chunk: &[u8], slice: u16) {
        self.tokenizer.load(&fold_to_ascii(chunk), &mut self.lower);
        // Written out, so that each loop is compiled for its class.
        self.add_tokens(KeyClass::Numbers, slice);
        self.add_tokens(KeyClass::Ids, slice);
        self.add_tokens(KeyClass::Addresses, slice);
        self.add_tokens(KeyClass::Words, slice);
    }

    #[inline(always)]
    fn add_tokens(&mut self, class: KeyClass, slice: u16) {
        let set = &mut self.sets[class as usize];
        if set.has_overflowed {
            return;
        }
        if set.cached_slice.replace(slice) != Some(slice) {
            set.cache.clear();
            set.cache.resize(1 << CACHE_BITS, Padded::default());
        }
        self.tokenizer.for_each(
            class,
            #[inline(always)]
            |place| {
                if place.len() >= set.shortest && !set.is_cached(&self.lower, place.clone()) {
                    set.insert(class, &self.lower[place], slice);
                }
            },
        );
        if set.tokens.len() > MAX_TOKENS || set.bytes.len() + CHUNK_LEN + OVERLAP > MAX_TOKEN_BYTES
        {
            *set = TokenSet { has_overflowed: true, ..TokenSet::default() };
        }
    }
}

#[derive(Default)]
struct TokenSet {
    /// Short tokens that are known to be recorded for `cached_slice`.
    cache: Vec<Padded>,
    cached_slice: Option<u16>,
    bytes: Vec<u8>,
    tokens: HashTable<Token>,
    hasher: DefaultHashBuilder,
    has_overflowed: bool,
    /// The finest level that has all its tokens, and the length of the shortest that is still taken.
    level: u8,
    shortest: usize,
    /// How many tokens are too short for the level after that.
    only_for_level: usize,
}

struct Token {
    start: u32,
    len: u16,
    slice: u16,
}

impl Token {
    fn of<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start as usize..][..self.len.into()]
    }
}

impl TokenSet {
    /// Puts the token in the cache, and says whether it was there.
    #[inline(always)]
    fn is_cached(&mut self, text: &[u8], place: Range<usize>) -> bool {
        static KEEP: [[u8; SHORT_TOKEN]; 2] = [[0xFF; _], [0; _]];
        let Some(padding) = SHORT_TOKEN.checked_sub(place.len()) else { return false };
        let (bytes, keep) =
            (&text[place.start..][..SHORT_TOKEN], &KEEP.as_flattened()[padding..][..SHORT_TOKEN]);
        let word = |bytes: &[u8], at: usize| u64::from_le_bytes(bytes.as_chunks().0[at]);
        let padded: Padded = std::array::from_fn(|at| word(bytes, at) & word(keep, at));
        let sum = padded.iter().fold(0u64, |sum, &word| sum.rotate_left(13).wrapping_add(word));
        let slot = &mut self.cache
            [(sum.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - CACHE_BITS)) as usize];
        let difference = slot.iter().zip(padded).fold(0, |bits, (old, new)| bits | old ^ new);
        *slot = padded;
        difference == 0
    }

    #[inline(never)]
    fn insert(&mut self, class: KeyClass, token: &[u8], slice: u16) {
        if !class.may_have_keys(token) {
            return;
        }
        let Self { bytes, tokens, hasher, only_for_level, .. } = self;
        let next_window = class.window(self.level + 1).unwrap_or(0);
        let entry = tokens.entry(
            hasher.hash_one(token),
            |known| known.of(bytes) == token,
            |known| hasher.hash_one(known.of(bytes)),
        );
        let known = entry.or_insert_with(|| {
            *only_for_level += usize::from(token.len() < next_window);
            let start = bytes.len() as u32;
            bytes.extend_from_slice(token);
            Token { start, len: token.len() as u16, slice }
        });
        known.into_mut().slice = slice;
        if self.only_for_level > MAX_TOKENS_OF_A_LEVEL {
            (self.level, self.shortest, self.only_for_level) = (self.level + 1, next_window, 0);
        }
    }
}
