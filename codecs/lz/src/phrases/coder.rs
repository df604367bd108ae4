//! The encoder and decoder of `lz78` and `lzw`.
//!
//! Both send the code of the longest phrase that starts the input, in truncated binary out of the
//! codes in use, and add that phrase with the next byte to the dictionary. `lz78` sends that byte
//! after the code; in `lzw` it starts the next phrase. A phrase that reaches the end of its block
//! has no next byte and adds nothing, which is what lets them flush.

use bitwell_codec_api::{Decoder, Encoder, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

use super::dictionary::Dictionary;
use super::expansions::Expansions;
use super::{Code, Scheme};

/// Encodes a run of `lz78` or `lzw`.
pub struct PhraseEncoder(pub(super) Dictionary);

impl Encoder for PhraseEncoder {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut writer = BitWriter::new(payload);
        let sends_next = self.0.scheme() == Scheme::Lz78;
        self.0.parse(block, |phrase| {
            writer.put_truncated(phrase.code.into(), phrase.codes_in_use);
            if sends_next {
                writer.put_bytes(phrase.next.as_slice());
            }
        });
        writer.finish()
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }
}

/// Decodes a run of `lz78` or `lzw`.
pub struct PhraseDecoder {
    dictionary: Dictionary,
    expansions: Expansions,
}

impl PhraseDecoder {
    pub(super) fn new(dictionary: Dictionary) -> Self {
        Self { expansions: Expansions::new(dictionary.scheme()), dictionary }
    }

    /// Reads a code and writes its phrase at the start of `text`. Returns the code and the length.
    #[inline(always)]
    fn read_phrase(&self, reader: &mut BitReader, text: &mut [u8]) -> Result<(Code, usize)> {
        let code = reader.get_truncated(self.dictionary.codes_in_use()) as Code;
        Ok((code, self.expansions.expand(code, text)?))
    }

    #[inline(always)]
    fn define(&mut self, code: Code, parent: Code, byte: u8) {
        self.dictionary.define(code, parent, byte);
        self.expansions.define(code, parent, byte);
    }

    fn decode_lz78(&mut self, mut reader: BitReader, mut text: &mut [u8]) -> Result<()> {
        while !text.is_empty() {
            let (code, len) = self.read_phrase(&mut reader, text)?;
            let Some((next, rest)) = text[len..].split_first_mut() else { break };
            *next = reader.get(8) as u8;
            if let Some(child) = self.dictionary.reserve(code) {
                self.define(child, code, *next);
            }
            text = rest;
        }
        Ok(())
    }

    fn decode_lzw(&mut self, mut reader: BitReader, mut text: &mut [u8]) -> Result<()> {
        let (mut code, mut len) = self.read_phrase(&mut reader, text)?;
        while len < text.len() {
            let (parent, child) = (code, self.dictionary.reserve(code));
            if let Some(child) = child {
                // The next code may be this very one. If so, it ends as it begins.
                self.expansions.define(child, parent, text[0]);
            }
            text = &mut text[len..];
            (code, len) = self.read_phrase(&mut reader, text)?;
            if let Some(child) = child {
                self.define(child, parent, text[0]);
            }
        }
        Ok(())
    }
}

impl Decoder for PhraseDecoder {
    const LEARNS: bool = true;

    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        match self.dictionary.scheme() {
            Scheme::Lz78 => self.decode_lz78(BitReader::new(payload), block),
            Scheme::Lzw => self.decode_lzw(BitReader::new(payload), block),
        }
    }

    fn memory(&self) -> usize {
        self.dictionary.memory() + self.expansions.memory()
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.dictionary.parse(block, |phrase| {
            if let Some((child, next)) = phrase.child.zip(phrase.next) {
                self.expansions.define(child, phrase.code, next);
            }
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// Tiny dictionaries are full nearly all the time, and runs make them one long chain.
    #[test]
    fn text_comes_back_through_a_dictionary_that_is_always_full() {
        let mut random = Rng::with_seed(1);
        for round in 0..300 {
            let scheme = [Scheme::Lz78, Scheme::Lzw][round % 2];
            let (full, room) = (["reset", "freeze", "lru"][round % 3], random.usize(1..20));
            let mut encoder = PhraseEncoder(Dictionary::new(scheme, full, scheme.roots() + room));
            let mut decoder =
                PhraseDecoder::new(Dictionary::new(scheme, full, scheme.roots() + room));
            for _ in 0..20 {
                let alphabet = random.u8(1..4);
                let block: Vec<u8> = (0..random.u8(1..)).map(|_| random.u8(..alphabet)).collect();
                let (mut payload, mut decoded) = ([0; 1000], vec![9; block.len()]);
                let len = encoder.encode(&block, &mut payload).unwrap();
                if random.u8(..8) == 0 {
                    decoder.learn(&block).unwrap();
                } else {
                    decoder.decode(&payload[..len], &mut decoded).unwrap();
                    assert_eq!(decoded, block);
                }
            }
        }
    }
}
