//! Samples that are binary integers of a fixed length.
//!
//! A sample that a block's edge cuts is sent as plain bytes, and learnt from once it is whole.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::model::Model;
use crate::residual;
use crate::sample_type::SampleType;

pub struct Binary {
    kind: SampleType,
    /// The start of a sample that was cut. What came before the run counts as zeros.
    cut: [u8; 8],
    cut_len: usize,
}

impl Binary {
    pub fn new(kind: SampleType, stream_offset: u64) -> Self {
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
