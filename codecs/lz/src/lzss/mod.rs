//! `lzss`: a fast, byte-aligned LZ with a window of 256 KiB that outlives each block.
//!
//! A block is cut into pieces of 128 KiB, and each piece into sequences: some literal bytes, then
//! a match, which copies earlier bytes. [`parser`] finds them, and [`sequence`] gives their layout.

mod parser;
mod sequence;

use std::ffi::CStr;
use std::ops::Range;

use bitwell_codec_api::{Codec, Decoder, Encoder, Error, Result, Settings};

use self::parser::Parser;
use self::sequence::Sequence;
use crate::window::{self, PIECE, Window};

/// Shorter matches save little, and hide the long ones that logs are made of.
const SHORTEST_MATCH: usize = 6;
/// Literals are copied this many at once, however few they are.
const LITERAL_STRIDE: usize = 32;

/// The `lzss` codec.
pub struct Lzss;

impl Codec for Lzss {
    const NAME: &'static CStr = c"lzss";
    const SUMMARY: &'static CStr = c"Byte-aligned LZ: the fastest codec, for when CPU is scarce";

    type Encoder = LzssEncoder;
    type Decoder = LzssDecoder;

    fn memory_bound(_: &Settings) -> Result<usize> {
        Ok(window::CAPACITY + parser::MEMORY)
    }

    fn encoder(_: &Settings) -> Result<LzssEncoder> {
        Ok(LzssEncoder { window: Window::default(), parser: Parser::new() })
    }

    fn decoder(_: &Settings) -> Result<LzssDecoder> {
        Ok(LzssDecoder { window: Window::default() })
    }
}

/// Encodes a run of `lzss`.
pub struct LzssEncoder {
    window: Window,
    parser: Parser<SHORTEST_MATCH>,
}

impl Encoder for LzssEncoder {
    // No sequence is twice as long as the bytes that it stands for, bar one a piece, so the least
    // room that a host gives is enough.
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut len = 0;
        for piece in block.chunks(PIECE) {
            let piece = self.window.push(piece);
            let bytes = &self.window.bytes[..];
            self.parser.parse(&self.window, piece, |start, sequence| {
                len = sequence.write(payload, len);
                copy_literals(&bytes[start..], &mut payload[len..], sequence.literals);
                len += sequence.literals;
            });
        }
        Ok(len)
    }

    fn memory(&self) -> usize {
        self.window.memory() + parser::MEMORY
    }
}

/// Decodes a run of `lzss`.
pub struct LzssDecoder {
    window: Window,
}

impl Decoder for LzssDecoder {
    const LEARNS: bool = true;

    fn decode(&mut self, mut payload: &[u8], block: &mut [u8]) -> Result<()> {
        for piece in block.chunks_mut(PIECE) {
            let place = self.window.open(piece.len());
            payload = decode_piece(payload, &mut self.window.bytes, place.clone())
                .ok_or_else(|| Error::corrupt("a sequence is cut short or out of range"))?;
            piece.copy_from_slice(&self.window.bytes[place]);
        }
        Ok(())
    }

    fn memory(&self) -> usize {
        self.window.memory()
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.window.push_block(block);
        Ok(())
    }
}

/// Fills `bytes[place]`, and returns the rest of the payload.
fn decode_piece<'a>(
    mut payload: &'a [u8],
    bytes: &mut [u8],
    place: Range<usize>,
) -> Option<&'a [u8]> {
    let mut at = place.start;
    while at < place.end {
        let (Sequence { literals, distance, len }, rest) = Sequence::read(payload)?;
        payload = rest.get(literals..)?;
        if at + literals + len > place.end || distance > at + literals {
            return None;
        }
        copy_literals(rest, &mut bytes[at..], literals);
        at += literals;
        if distance > 0 {
            window::copy_match(bytes, at, distance, len);
            at += len;
        }
    }
    Some(payload)
}

/// Copies `count` bytes, and maybe some more.
#[inline(always)]
fn copy_literals(from: &[u8], to: &mut [u8], count: usize) {
    match (from.first_chunk::<LITERAL_STRIDE>(), to.first_chunk_mut()) {
        (Some(from), Some(to)) if count <= LITERAL_STRIDE => *to = *from,
        _ => to[..count].copy_from_slice(&from[..count]),
    }
}
