//! Samples that are binary integers of a fixed length.
//!
//! A sample that a block's edge cuts is sent as plain bytes, and learnt from once it is whole.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::model::Model;
use crate::residual;

/// A type of integer.
#[derive(Clone, Copy)]
pub struct Kind {
    /// In bytes.
    pub len: usize,
    signed: bool,
    big_endian: bool,
}

impl Kind {
    /// Reads a name such as `i16le`.
    pub fn named(name: &str) -> Option<Self> {
        let bits: usize = name.trim_matches(char::is_alphabetic).parse().ok()?;
        Some(Self {
            len: bits / 8,
            signed: name.starts_with('i'),
            big_endian: name.ends_with("be"),
        })
    }

    /// How many high bits of an `i64` are left over.
    #[inline(always)]
    pub fn spare_bits(self) -> u32 {
        64 - 8 * self.len as u32
    }

    /// The value of the low bits of `sample`.
    #[inline(always)]
    fn wrap(self, sample: i64) -> i64 {
        let high = sample << self.spare_bits();
        if self.signed {
            high >> self.spare_bits()
        } else {
            (high as u64 >> self.spare_bits()) as i64
        }
    }

    /// Turns a sample into its bytes, the first of them lowest, or back.
    #[inline(always)]
    fn reorder(self, bits: i64) -> i64 {
        if self.big_endian { bits.swap_bytes() >> self.spare_bits() } else { bits }
    }

    #[inline(always)]
    fn read(self, bytes: &[u8]) -> i64 {
        self.wrap(self.reorder(bytes.iter().rfold(0, |bits, &byte| bits << 8 | i64::from(byte))))
    }

    #[inline(always)]
    fn write(self, sample: i64, bytes: &mut [u8]) {
        let mut bits = self.reorder(sample);
        for byte in bytes {
            (*byte, bits) = (bits as u8, bits >> 8);
        }
    }
}

pub struct Binary {
    kind: Kind,
    /// The start of a sample that was cut. What came before the run counts as zeros.
    cut: [u8; 8],
    cut_len: usize,
}

impl Binary {
    pub fn new(kind: Kind, stream_offset: u64) -> Self {
        Self { kind, cut: [0; 8], cut_len: (stream_offset % kind.len as u64) as usize }
    }

    pub fn encode(&mut self, model: &mut Model, block: &[u8], writer: &mut BitWriter) {
        let (head, rest) = block.split_at(self.missing().min(block.len()));
        writer.put_bytes(head);
        self.gather(model, head);
        let mut samples = rest.chunks_exact(self.kind.len);
        for bytes in &mut samples {
            let (sample, prediction) = (self.kind.read(bytes), model.prediction());
            residual::write(writer, Some(prediction.folded_error(sample)), prediction.m);
            model.learn(sample);
        }
        writer.put_bytes(samples.remainder());
        self.gather(model, samples.remainder());
    }

    pub fn decode(
        &mut self,
        model: &mut Model,
        reader: &mut BitReader,
        block: &mut [u8],
    ) -> Result<()> {
        let (head, rest) = block.split_at_mut(self.missing().min(block.len()));
        reader.get_bytes(head);
        self.gather(model, head);
        let mut samples = rest.chunks_exact_mut(self.kind.len);
        for bytes in &mut samples {
            let prediction = model.prediction();
            let error = residual::read(reader, prediction.m)
                .ok_or_else(|| Error::corrupt("a sample is missing"))?;
            let sample = self.kind.wrap(prediction.sample(error));
            self.kind.write(sample, bytes);
            model.learn(sample);
        }
        let tail = samples.into_remainder();
        reader.get_bytes(tail);
        self.gather(model, tail);
        Ok(())
    }

    /// How many bytes the cut sample lacks; 0 if there is none.
    fn missing(&self) -> usize {
        (self.kind.len - self.cut_len) % self.kind.len
    }

    fn gather(&mut self, model: &mut Model, part: &[u8]) {
        self.cut[self.cut_len..][..part.len()].copy_from_slice(part);
        self.cut_len += part.len();
        if self.cut_len == self.kind.len {
            model.learn(self.kind.read(&self.cut[..self.cut_len]));
            self.cut_len = 0;
        }
    }
}
