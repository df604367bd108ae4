//! `golomb`: streams of numbers, each predicted from those before it, with the error in a Golomb
//! code.
//!
//! `binary` and `decimal` turn bytes into samples, and say what becomes of bytes that are none.
//! `model` predicts each sample with a `predictor`, and `residual` gives the bits of the error.

mod binary;
mod decimal;
mod history;
mod model;
mod notation;
mod numeral;
mod options;
mod predictor;
mod residual;
mod sample_type;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, OptionSpec, Result, Settings};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::binary::Binary;
use crate::decimal::Decimal;
use crate::model::Model;
use crate::options::Options;

bitwell_codec_api::export_codecs!(as bitwell_plugin_golomb: Golomb);

/// The `golomb` codec.
pub struct Golomb;

impl Codec for Golomb {
    const NAME: &'static CStr = c"golomb";
    const SUMMARY: &'static CStr =
        c"Prediction and Golomb codes, for numbers: sensor samples, counters, rasters";
    const OPTIONS: &'static [OptionSpec] = options::TABLE;

    type Encoder = Handle;
    type Decoder = Handle;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(size_of::<Handle>() + Model::memory_bound(&Options::read(settings)?))
    }

    fn encoder(settings: &Settings) -> Result<Handle> {
        let options = Options::read(settings)?;
        let (samples, first_sample) = match options.sample {
            Some(kind) => (
                Samples::Binary(Binary::new(kind, settings.stream_offset)),
                settings.stream_offset / kind.len as u64,
            ),
            None => (Samples::Decimal(Decimal::default()), 0),
        };
        Ok(Handle { samples, model: Model::new(&options, first_sample) })
    }

    fn decoder(settings: &Settings) -> Result<Handle> {
        Self::encoder(settings)
    }
}

enum Samples {
    Binary(Binary),
    Decimal(Decimal),
}

/// Encodes or decodes a run of `golomb`.
pub struct Handle {
    samples: Samples,
    model: Model,
}

impl Handle {
    fn write(&mut self, block: &[u8], writer: &mut BitWriter) {
        match &mut self.samples {
            Samples::Binary(samples) => samples.encode(&mut self.model, block, writer),
            Samples::Decimal(samples) => samples.encode(&mut self.model, block, writer),
        }
    }
}

impl Encoder for Handle {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut writer = BitWriter::new(payload);
        self.write(block, &mut writer);
        writer.finish()
    }

    fn memory(&self) -> usize {
        size_of::<Self>() + self.model.memory()
    }
}

impl Decoder for Handle {
    const LEARNS: bool = true;

    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let reader = &mut BitReader::new(payload);
        match &mut self.samples {
            Samples::Binary(samples) => samples.decode(&mut self.model, reader, block),
            Samples::Decimal(samples) => samples.decode(&mut self.model, reader, block),
        }
    }

    fn memory(&self) -> usize {
        Encoder::memory(self)
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.write(block, &mut BitWriter::default());
        Ok(())
    }
}
