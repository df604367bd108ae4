//! A decoder's way from a code to its text, eight bytes at a step.

use bitwell_codec_api::{Error, Result};

use super::{Code, Scheme, store};

/// What is held for each code.
pub const BYTES_PER_CODE: usize = size_of::<Expansion>();

#[derive(Clone, Copy, Default)]
struct Expansion {
    /// The phrase's last 1 to 8 bytes, the first of them lowest.
    tail: u64,
    /// The phrase before the tail, whose length is a multiple of 8.
    stem: Code,
    len: u32,
}

pub struct Expansions(Vec<Expansion>);

impl Expansions {
    pub fn new(scheme: Scheme) -> Self {
        Self(match scheme {
            Scheme::Lz78 => vec![Expansion::default()],
            Scheme::Lzw => (0..256).map(|tail| Expansion { tail, stem: 0, len: 1 }).collect(),
        })
    }

    /// Makes `code` spell `parent` and then `byte`.
    #[inline(always)]
    pub fn define(&mut self, code: Code, parent: Code, byte: u8) {
        let Expansion { tail, stem, len } = self.0[parent as usize];
        let (tail, stem) = if len % 8 == 0 { (0, parent) } else { (tail, stem) };
        let tail = tail | u64::from(byte) << (len % 8 * 8);
        store(&mut self.0, code, Expansion { tail, stem, len: len + 1 });
    }

    /// Writes a phrase at the start of `text`, and returns its length. It may spoil what follows.
    #[inline(always)]
    pub fn expand(&self, code: Code, text: &mut [u8]) -> Result<usize> {
        let mut part = self.0[code as usize];
        let len = part.len as usize;
        if len > text.len() {
            return Err(Error::corrupt("a phrase runs past the end of its block"));
        }
        for at in (0..len.div_ceil(8)).rev().map(|word| 8 * word) {
            match text[at..].first_chunk_mut() {
                Some(word) => *word = part.tail.to_le_bytes(),
                None => text[at..len].copy_from_slice(&part.tail.to_le_bytes()[..len - at]),
            }
            part = self.0[part.stem as usize];
        }
        Ok(len)
    }

    pub fn memory(&self) -> usize {
        self.0.capacity() * size_of::<Expansion>()
    }
}
