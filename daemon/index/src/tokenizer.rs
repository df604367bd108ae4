//! Finds the tokens of each class of key, 64 bytes at a time.
//!
//! A token is a longest run of the bytes that its class allows. Bytes are classified into bit
//! masks, so that tokens too short for a key cost nothing.

use std::ops::Range;

use wide::u8x16;

use super::keys::KeyClass;

/// One bit for each byte of a text, set where the class allows the byte.
#[derive(Default)]
pub(super) struct Tokenizer {
    /// By class. Each ends with a word of zeros.
    masks: [Vec<u64>; 4],
}

impl Tokenizer {
    /// Classifies `text`, and copies it to `lower` with ASCII letters in lower case. The copy ends
    /// with at least 64 zeros.
    pub fn load(&mut self, text: &[u8], lower: &mut Vec<u8>) {
        let words = text.len().div_ceil(64) + 1;
        lower.clear();
        lower.extend_from_slice(text);
        lower.resize(64 * words, 0);
        self.masks.iter_mut().for_each(|mask| mask.resize(words, 0));
        for (index, bytes) in lower.as_chunks_mut::<64>().0.iter_mut().enumerate() {
            let mut found = [0; 4];
            for (lane, bytes) in bytes.as_chunks_mut::<16>().0.iter_mut().enumerate() {
                for (word, bits) in found.iter_mut().zip(classify(bytes)) {
                    *word |= u64::from(bits) << (16 * lane);
                }
            }
            self.masks.iter_mut().zip(found).for_each(|(mask, word)| mask[index] = word);
        }
    }

    /// Gives the place of each token that is long enough for a key.
    #[inline(always)]
    pub fn for_each(&self, class: KeyClass, mut visit: impl FnMut(Range<usize>)) {
        let (mask, mut carry) = (&self.masks[class as usize], 0);
        for (index, &[word, next]) in mask.array_windows().enumerate() {
            let pair = u128::from(next) << 64 | u128::from(word);
            let mut starts = word & !(word << 1 | carry);
            (1..class.shortest()).for_each(|distance| starts &= (pair >> distance) as u64);
            carry = word >> 63;
            while starts != 0 {
                let bit = starts.trailing_zeros();
                starts &= starts - 1;
                let start = 64 * index + bit as usize;
                visit(match ((pair >> bit) as u64).trailing_ones() {
                    64 => start..end_of_long_token(mask, index + 1),
                    len => start..start + len as usize,
                });
            }
        }
    }
}

/// Where a token ends that is known to reach the start of the word at `index`.
#[cold]
fn end_of_long_token(mask: &[u64], index: usize) -> usize {
    let last = index + mask[index..].iter().take_while(|&&word| word == u64::MAX).count();
    64 * last + mask[last].trailing_ones() as usize
}

/// Puts the letters in lower case, and returns the mask of each class.
#[inline(always)]
fn classify(bytes: &mut [u8; 16]) -> [u32; 4] {
    let (vector, case_bit) = (u8x16::from(*bytes), u8x16::splat(0x20));
    let is = |byte: u8| vector.simd_eq(u8x16::splat(byte));
    let within = |vector: u8x16, first: u8, last: u8| {
        vector.max(u8x16::splat(first)).min(u8x16::splat(last)).simd_eq(vector)
    };
    let (letters, digits) = (within(vector | case_bit, b'a', b'z'), within(vector, b'0', b'9'));
    *bytes = (vector | letters & case_bit).to_array();
    let ids = letters | digits | is(b'-') | is(b'_');
    [
        digits.to_bitmask(),
        ids.to_bitmask(),
        (digits | is(b'.')).to_bitmask(),
        (letters | is(b' ')).to_bitmask(),
    ]
}
