//! The five codecs' names and options, and the handle that they share.

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, OptionSpec, Result, Settings};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::bytewise::{self, Bytewise};
use crate::code::PrefixCode;
use crate::conditional::{Conditional, Shape};
use crate::construction::Construction;
use crate::tunstall::{self, TunstallCode};

/// What an encoder and its decoder both hold.
pub trait Model: Send {
    fn encode(&mut self, block: &[u8], writer: &mut BitWriter);
    fn decode(&mut self, reader: &mut BitReader, block: &mut [u8]) -> Result<()>;
    fn memory(&self) -> usize;
}

/// Encodes or decodes a run of any of these codecs.
pub struct Handle(Box<dyn Model>);

impl Handle {
    fn prefix(construction: Construction, settings: &Settings) -> Self {
        Self(match shape(settings) {
            Some(shape) => Box::new(Conditional::new(construction, shape)),
            None => Box::new(Bytewise::new(PrefixCode::new(construction))),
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
        .help(c"How many earlier bytes choose the code; 2 or 3 suits logs, and 0 is the fastest"),
    OptionSpec::integer(c"block", 1, 8, 1)
        .help(c"How many bytes share one codeword; more wastes less on very predictable data"),
];

/// `None` for single bytes with no context.
fn shape(settings: &Settings) -> Option<Shape> {
    let (order, block) = (settings.size("order"), settings.size("block"));
    (order > 0 || block > 1).then_some(Shape { order, block })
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
                Ok(shape(settings).map_or(bytewise::PREFIX_MEMORY_BOUND, Shape::memory_bound))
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
    c"Huffman's code: the shortest prefix code, fast and light at order 0"
);
prefix_codec!(Shannon, c"shannon", c"Shannon's code: each length is -log2 p, rounded up");
prefix_codec!(Fano, c"fano", c"Fano's code: symbols split into halves of near-equal weight");
prefix_codec!(
    Sfe,
    c"sfe",
    c"The Shannon-Fano-Elias code: a bit longer than Shannon's, with no sorting"
);

/// The Tunstall codec.
pub struct Tunstall;

impl Codec for Tunstall {
    const NAME: &'static CStr = c"tunstall";
    const SUMMARY: &'static CStr =
        c"Tunstall's code: strings of bytes to fixed 12-bit codewords, for skewed bytes";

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
