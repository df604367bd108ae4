//! The `cm` codec: many contexts, mixed into the arithmetic coder.

#![allow(clippy::needless_range_loop, clippy::too_many_arguments, clippy::if_same_then_else)]

mod deltas;
mod fields;
mod hash;
mod history;
mod kernel;
mod line;
mod matches;
mod mixer;
mod model;
mod number;
mod numbers;
mod predictor;
mod shortcut;
mod successors;
mod table;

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
        kernel::code_block(self, &mut coder, block, &mut []);
        coder.finish()
    }

    fn memory(&self) -> usize {
        self.held()
    }
}

impl Decoder for Box<Model> {
    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        kernel::code_block(self, &mut RangeDecoder::new(payload), &[], block);
        Ok(())
    }

    fn memory(&self) -> usize {
        self.held()
    }
}
