//! `lz77`: triples of a distance, a length and the next byte, over a window of 256 KiB.
//!
//! [`parser`] cuts each piece of a block (see [`window`]) into triples. A triple's bits are:
//!
//! 1. its length plus one, in Elias delta;
//! 2. unless the length is 0, ⌊log₂ distance⌋ in truncated binary out of 18, then the distance's
//!    bits after its leading one;
//! 3. the next byte, unless the match has reached the piece's end. That is what lets it flush.

mod parser;

use std::ffi::CStr;
use std::ops::Range;

use bitwell_codec_api::{Codec, Decoder, Encoder, Error, Result, Settings};
use bitwell_coding::bits::{BitReader, BitWriter};

use self::parser::{Parser, Triple};
use crate::matches::copy_match;
use crate::window::{self, REACH, Window};

/// How many values ⌊log₂ distance⌋ has.
const DISTANCE_CLASSES: u64 = REACH.ilog2() as u64;

/// The `lz77` codec.
pub struct Lz77;

impl Codec for Lz77 {
    const NAME: &'static CStr = c"lz77";
    const SUMMARY: &'static CStr =
        c"LZ77 triples over a sliding window: smaller files than lzss, slower to encode";

    type Encoder = Lz77Encoder;
    type Decoder = Lz77Decoder;

    fn memory_bound(_: &Settings) -> Result<usize> {
        Ok(window::CAPACITY + parser::MEMORY_BOUND)
    }

    fn encoder(_: &Settings) -> Result<Lz77Encoder> {
        Ok(Lz77Encoder { window: Window::default(), parser: Parser::new() })
    }

    fn decoder(_: &Settings) -> Result<Lz77Decoder> {
        Ok(Lz77Decoder(Window::default()))
    }
}

/// Encodes a run of `lz77`.
pub struct Lz77Encoder {
    window: Window,
    parser: Parser,
}

impl Encoder for Lz77Encoder {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut writer = BitWriter::new(payload);
        self.window.encode(block, |piece| {
            self.parser.parse(&piece, |triple| write_triple(&mut writer, triple));
        });
        writer.finish()
    }

    fn memory(&self) -> usize {
        self.window.memory() + self.parser.memory()
    }
}

/// Decodes a run of `lz77`.
pub struct Lz77Decoder(Window);

impl Decoder for Lz77Decoder {
    const LEARNS: bool = true;

    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let mut reader = BitReader::new(payload);
        self.0.decode(block, |bytes, place| read_triples(&mut reader, bytes, place))
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.0.learn(block);
        Ok(())
    }
}

#[inline]
fn write_triple(writer: &mut BitWriter, Triple { distance, len, next }: Triple) {
    writer.put_delta(len as u64 + 1);
    if len > 0 {
        let class = distance.ilog2();
        writer.put_truncated(class.into(), DISTANCE_CLASSES);
        writer.put(distance as u64 - (1 << class), class);
    }
    writer.put_bytes(next.as_slice());
}

fn read_triples(reader: &mut BitReader, bytes: &mut [u8], place: Range<usize>) -> Result<()> {
    let mut at = place.start;
    while at < place.end {
        let len = reader.get_delta() as usize - 1;
        if len > 0 {
            let class = reader.get_truncated(DISTANCE_CLASSES) as u32;
            let distance = (1 << class) + reader.get(class) as usize;
            if distance > at || len > place.end - at {
                return Err(Error::corrupt("a match is out of range"));
            }
            copy_match(bytes, at, distance, len);
            at += len;
        }
        if at < place.end {
            bytes[at] = reader.get(8) as u8;
            at += 1;
        }
    }
    Ok(())
}
