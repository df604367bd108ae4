//! The five codecs' names and options, and the handle that they share.

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, OptionSpec, Result, Settings};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::bulk::{self, BulkCode};
use crate::bytewise::Bytewise;
use crate::conditional::{Conditional, ContextShape};
use crate::construction::Construction;
use crate::model::Model;
use crate::tunstall::{self, TunstallCode};

/// Encodes or decodes a run of any of these codecs.
pub struct Handle(Box<dyn Model>);

impl Handle {
    fn prefix(construction: Construction, settings: &Settings) -> Self {
        Self(match shape(settings) {
            Some(shape) => Box::new(Conditional::new(construction, shape)),
            None => Box::new(Bytewise::new(BulkCode::new(construction))),
        })
    }
}

impl Encoder for Handle {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut writer = BitWriter::new(payload);
        self.0.encode(block, &mut writer);
        writer.finish()
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }
}

impl Decoder for Handle {
    const LEARNS: bool = true;

    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        self.0.decode(&mut BitReader::new(payload), block)
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.0.encode(block, &mut BitWriter::default());
        Ok(())
    }
}

const PREFIX_OPTIONS: &[OptionSpec] = &[
    OptionSpec::integer(c"order", 0, 8, 0)
        .help(c"How many earlier bytes choose the code; 3 or 4 suits logs, and 0 is by far the fastest and lightest"),
    OptionSpec::integer(c"block", 1, 8, 1)
        .help(c"How many bytes share one codeword; above 1, a very predictable byte can cost less than a bit"),
];

/// `None` for single bytes with no context.
fn shape(settings: &Settings) -> Option<ContextShape> {
    let (order, block) = (settings.size("order"), settings.size("block"));
    (order > 0 || block > 1).then_some(ContextShape { order, block })
}

macro_rules! prefix_codec {
    ($construction:ident, $name:literal, $summary:literal) => {
        #[doc = concat!("The ", stringify!($construction), " codec.")]
        pub struct $construction;

        impl Codec for $construction {
            const NAME: &'static CStr = $name;
            const SUMMARY: &'static CStr = $summary;
            const OPTIONS: &'static [OptionSpec] = PREFIX_OPTIONS;

            type Encoder = Handle;
            type Decoder = Handle;

            fn memory_bound(settings: &Settings) -> Result<usize> {
                Ok(shape(settings).map_or(bulk::MEMORY_BOUND, ContextShape::memory_bound))
            }

            fn encoder(settings: &Settings) -> Result<Handle> {
                Ok(Handle::prefix(Construction::$construction, settings))
            }

            fn decoder(settings: &Settings) -> Result<Handle> {
                Self::encoder(settings)
            }
        }
    };
}

prefix_codec!(
    Huffman,
    c"huffman",
    c"Huffman's code, the shortest prefix code: for skewed bytes with few repeats"
);
prefix_codec!(
    Shannon,
    c"shannon",
    c"Shannon's code, with lengths of -log2 p rounded up: to compare with huffman"
);
prefix_codec!(
    Fano,
    c"fano",
    c"Fano's code, which splits symbols into even halves: to compare with huffman"
);
prefix_codec!(
    Sfe,
    c"sfe",
    c"The Shannon-Fano-Elias code, one bit longer than shannon: to compare with huffman"
);

/// The Tunstall codec.
pub struct Tunstall;

impl Codec for Tunstall {
    const NAME: &'static CStr = c"tunstall";
    const SUMMARY: &'static CStr =
        c"Tunstall's code, from strings to 12-bit codewords: for a few very skewed bytes";

    type Encoder = Handle;
    type Decoder = Handle;

    fn memory_bound(_: &Settings) -> Result<usize> {
        Ok(tunstall::MEMORY_BOUND)
    }

    fn encoder(_: &Settings) -> Result<Handle> {
        Ok(Handle(Box::new(Bytewise::new(TunstallCode::new(tunstall::CODEWORD_BITS)))))
    }

    fn decoder(settings: &Settings) -> Result<Handle> {
        Self::encoder(settings)
    }
}
