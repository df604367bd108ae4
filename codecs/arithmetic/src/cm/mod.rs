//! The `cm` codec: many predictions of each byte, mixed into the arithmetic coder.
//!
//! A byte is coded in the first of these ways that applies:
//!
//! 1. [`fast_path::flag`]: one flag, for a byte that is all but certain, at once or after a second
//!    estimate by [`fast_path::sse`].
//! 2. [`fast_path::bypass`]: one of the bytes seen at a place where mixing has not paid.
//! 3. [`mixing`]: binary decisions, each predicted by the [`models`]: what followed twelve contexts,
//!    copies of earlier matches and fields, and the distance to earlier numbers.
//!
//! A payload is the range coder's output for all those decisions, with no header. Every constant,
//! hash and table size is part of the format. What the model makes of a line only shapes
//! probabilities, so a misreading costs bits and cannot change a byte.

mod dispatch;
mod fast_path;
mod kernel;
mod mixing;
mod model;
mod models;
mod storage;

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, OptionSpec, Result, Settings};
use bitwell_coding::range::{RangeDecoder, RangeEncoder};

use model::Model;

/// The `cm` codec.
pub struct Cm;

impl Codec for Cm {
    const NAME: &'static CStr = c"cm";
    const SUMMARY: &'static CStr = c"Context mixing: slow, and the smallest for cold logs";
    const OPTIONS: &'static [OptionSpec] =
        &[OptionSpec::size(c"memory", 16 << 20, 2 << 30, 128 << 20)
            .help(c"The most that the model may hold; a power of two wastes none")];

    type Encoder = Box<Model>;
    type Decoder = Box<Model>;

    fn memory_bound(settings: &Settings) -> Result<usize> {
        Ok(settings.size("memory"))
    }

    fn encoder(settings: &Settings) -> Result<Box<Model>> {
        Model::new(settings.size("memory")).map(Box::new)
    }

    fn decoder(settings: &Settings) -> Result<Box<Model>> {
        Self::encoder(settings)
    }
}

impl Encoder for Box<Model> {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut coder = RangeEncoder::new(payload);
        dispatch::code_block(self, &mut coder, block, &mut []);
        coder.finish()
    }

    fn memory(&self) -> usize {
        self.memory_used()
    }
}

impl Decoder for Box<Model> {
    const LEARNS: bool = true;

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        dispatch::code_block(self, &mut RangeEncoder::new(&mut []), block, &mut []);
        Ok(())
    }

    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        dispatch::code_block(self, &mut RangeDecoder::new(payload), &[], block);
        Ok(())
    }

    fn memory(&self) -> usize {
        self.memory_used()
    }
}
