//! Tunstall's code: a tree of words, each sent as a codeword of fixed width.
//!
//! The tree starts as one word for each byte in use. While there are codewords for the result, the
//! likeliest word is replaced by all its extensions by one byte. Words are numbered by the order in
//! which their parents were extended, and among siblings by falling count. A stretch that ends
//! inside a word sends that word's likeliest completion, which the decoder cuts short: that is what
//! lets the code flush.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bitwell_codec_api::{Error, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::bytewise::ByteCode;

/// Wider codewords gain a little on text, but make rebuilding slower and flushing dearer.
pub const CODEWORD_BITS: u32 = 12;
/// The most bytes held. An alphabet of two takes the most: two edges and a fork for each word.
pub const MEMORY_BOUND: usize =
    ((2 * size_of::<Edge>() + 2 * size_of::<Word>()) << CODEWORD_BITS) + (4 << 10);
/// Probability 1, which leaves room to multiply by a count.
const CERTAIN: u64 = 1 << 44;

/// Where a byte leads from a fork: to another fork's first edge, or with `WORD` to a codeword.
type Edge = u16;
const WORD: Edge = 1 << 15;

#[derive(Clone, Copy, Default)]
struct Word {
    /// The first eight bytes, the first of them lowest.
    head: u64,
    len: u16,
    /// The fork that this word extends.
    parent: u16,
    last: u8,
}

impl Word {
    fn extend(self, fork: usize, last: u8) -> Self {
        let head = self.head | u64::from(last).unbounded_shl(8 * u32::from(self.len));
        Self { head, len: self.len + 1, parent: fork as u16, last }
    }
}

pub struct TunstallCode {
    codeword_bits: u32,
    /// Each byte's place in the alphabet, which falls by count.
    ranks: [u8; 256],
    /// For each fork, an edge for each byte of the alphabet.
    edges: Vec<Edge>,
    /// The words that were extended, from the empty one on.
    forks: Vec<Word>,
    /// By codeword.
    words: Vec<Word>,
}

impl TunstallCode {
    /// `codeword_bits` must suffice for the bytes in use.
    pub fn new(codeword_bits: u32) -> Self {
        Self {
            codeword_bits,
            ranks: [0; 256],
            edges: Vec::new(),
            forks: Vec::new(),
            words: Vec::new(),
        }
    }

    /// Makes the forks, and leaves every other edge as `WORD`.
    fn grow(&mut self, alphabet: &[u8], counts: &[u32]) {
        let size = alphabet.len();
        let fork_count = ((1 << self.codeword_bits) - 1) / (size - 1).max(1);
        let total: u64 = counts.iter().map(|&count| u64::from(count)).sum();
        self.edges = vec![WORD; fork_count * size];
        self.forks = Vec::with_capacity(fork_count);
        self.forks.push(Word::default());
        // The heap holds only the likeliest word of each fork, with that fork's probability.
        let candidate = |edge: usize, fork_probability: u64| {
            let count = counts[usize::from(alphabet[edge % size])];
            (fork_probability * u64::from(count) / total, Reverse(edge), fork_probability)
        };
        let mut heap = BinaryHeap::from([candidate(0, CERTAIN)]);
        for first_edge in (1..fork_count).map(|fork| fork * size) {
            let (probability, Reverse(edge), fork_probability) = heap.pop().expect("a word");
            self.edges[edge] = first_edge as Edge;
            self.forks.push(self.forks[edge / size].extend(edge / size, alphabet[edge % size]));
            heap.push(candidate(first_edge, probability));
            if (edge + 1) % size > 0 {
                heap.push(candidate(edge + 1, fork_probability));
            }
        }
    }

    /// Writes as much of a word as fits at the start of `text`.
    fn spell(&self, mut word: Word, text: &mut [u8]) {
        while word.len > 0 {
            if let Some(byte) = text.get_mut(usize::from(word.len) - 1) {
                *byte = word.last;
            }
            word = self.forks[usize::from(word.parent)];
        }
    }
}

impl ByteCode for TunstallCode {
    fn rebuild(&mut self, counts: &[u32]) {
        let mut alphabet: Vec<u8> =
            (0..=255).filter(|&byte| counts[usize::from(byte)] > 0).collect();
        alphabet.sort_by_key(|&byte| Reverse(counts[usize::from(byte)]));
        for (rank, &byte) in alphabet.iter().enumerate() {
            self.ranks[usize::from(byte)] = rank as u8;
        }
        self.grow(&alphabet, counts);
        self.words = Vec::with_capacity(1 << self.codeword_bits);
        for (fork, edges) in self.edges.chunks_mut(alphabet.len()).enumerate() {
            for (edge, &byte) in edges.iter_mut().zip(&alphabet).filter(|(edge, _)| **edge == WORD)
            {
                *edge |= self.words.len() as Edge;
                self.words.push(self.forks[fork].extend(fork, byte));
            }
        }
    }

    fn write_bytes(&self, writer: &mut BitWriter, bytes: &[u8]) {
        /// Codewords are gathered without a branch, this many bytes at a time.
        const BATCH: usize = 256;
        let (mut fork, mut found) = (0, [0; BATCH]);
        for batch in bytes.chunks(BATCH) {
            let mut count = 0;
            for &byte in batch {
                let edge =
                    self.edges[usize::from(fork) + usize::from(self.ranks[usize::from(byte)])];
                found[count] = edge & !WORD;
                count += usize::from(edge >= WORD);
                fork = std::hint::select_unpredictable(edge >= WORD, 0, edge);
            }
            found[..count].iter().for_each(|&word| writer.put(word.into(), self.codeword_bits));
        }
        if fork != 0 {
            while fork < WORD {
                fork = self.edges[usize::from(fork)];
            }
            writer.put((fork & !WORD).into(), self.codeword_bits);
        }
    }

    fn read_bytes(&self, reader: &mut BitReader, bytes: &mut [u8]) -> Result<()> {
        let mut at = 0;
        while at < bytes.len() {
            let word = self.words.get(reader.get(self.codeword_bits) as usize);
            let word = word.ok_or_else(|| Error::corrupt("a codeword stands for no word"))?;
            match bytes[at..].first_chunk_mut() {
                Some(head) if word.len <= 8 => *head = word.head.to_le_bytes(),
                _ => self.spell(*word, &mut bytes[at..]),
            }
            at += usize::from(word.len);
        }
        Ok(())
    }

    fn memory(&self) -> usize {
        self.edges.capacity() * size_of::<Edge>()
            + (self.forks.capacity() + self.words.capacity()) * size_of::<Word>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sorted words of a 3-bit code for the letters from `A`.
    fn words(letter_counts: &[u32]) -> Vec<String> {
        let mut counts = [0; 256];
        counts[usize::from(b'A')..][..letter_counts.len()].copy_from_slice(letter_counts);
        let mut code = TunstallCode::new(3);
        code.rebuild(&counts);
        let text = |&word: &Word| {
            let mut bytes = vec![0; word.len.into()];
            code.spell(word, &mut bytes);
            String::from_utf8(bytes).unwrap()
        };
        let mut words: Vec<_> = code.words.iter().map(text).collect();
        words.sort();
        words
    }

    #[test]
    fn three_letters_give_the_textbook_words() {
        assert_eq!(words(&[6, 3, 1]), ["AAA", "AAB", "AAC", "AB", "AC", "B", "C"]);
    }

    #[test]
    fn two_letters_give_the_textbook_mean_length() {
        let words = words(&[7, 3]);
        let probability =
            |word: &str| word.chars().map(|c| if c == 'A' { 0.7 } else { 0.3 }).product::<f64>();
        let mean: f64 = words.iter().map(|word| word.len() as f64 * probability(word)).sum();
        assert_eq!((words.len(), format!("{mean:.4}").as_str()), (8, "3.2831"));
    }
}
