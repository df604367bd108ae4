//! `lzss`: a fast, byte-aligned LZ with a window of 256 KiB that outlives each block.
//!
//! Each piece of a block (see [`window`]) is cut into sequences: some literal bytes, then a match,
//! which copies earlier bytes. [`parser`] finds them, and [`sequence`] gives their layout.

mod parser;
mod sequence;

use std::ffi::CStr;
use std::ops::Range;

use bitwell_codec_api::{Codec, Decoder, Encoder, Error, Result, Settings};

use self::parser::Parser;
use self::sequence::Sequence;
use crate::matches::copy_match;
use crate::simd::{Compare, Kernel, dispatch};
use crate::window::{self, Piece, Window};

/// Shorter matches save little, and hide the long ones that logs are made of.
const SHORTEST_MATCH: usize = 7;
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
        self.window.encode(block, |piece| {
            len += dispatch(EncodePiece {
                parser: &mut self.parser,
                piece,
                payload: &mut payload[len..],
            })
        });
        Ok(len)
    }

    fn memory(&self) -> usize {
        self.window.memory() + parser::MEMORY
    }
}

/// Writes a piece's sequences, and returns their length.
struct EncodePiece<'a> {
    parser: &'a mut Parser<SHORTEST_MATCH>,
    piece: Piece<'a>,
    payload: &'a mut [u8],
}

impl Kernel for EncodePiece<'_> {
    type Output = usize;

    #[inline(always)]
    fn run(self, compare: impl Compare) -> usize {
        let Self { parser, piece, payload } = self;
        let bytes = piece.bytes;
        let mut len = 0;
        parser.parse(
            compare,
            &piece,
            #[inline(always)]
            |start, sequence| {
                len = sequence.write(payload, len);
                copy_literals(&bytes[start..], &mut payload[len..], sequence.literals);
                len += sequence.literals;
            },
        );
        len
    }
}

/// Decodes a run of `lzss`.
pub struct LzssDecoder {
    window: Window,
}

impl Decoder for LzssDecoder {
    const LEARNS: bool = true;

    fn decode(&mut self, mut payload: &[u8], block: &mut [u8]) -> Result<()> {
        self.window.decode(block, |bytes, place| {
            payload = dispatch(DecodePiece { payload, bytes, place })
                .ok_or_else(|| Error::corrupt("a sequence is cut short or out of range"))?;
            Ok(())
        })
    }

    fn memory(&self) -> usize {
        self.window.memory()
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.window.learn(block);
        Ok(())
    }
}

/// Fills `bytes[place]`, and returns the rest of the payload.
struct DecodePiece<'a, 'w> {
    payload: &'a [u8],
    bytes: &'w mut [u8],
    place: Range<usize>,
}

impl<'a> Kernel for DecodePiece<'a, '_> {
    type Output = Option<&'a [u8]>;

    #[inline(always)]
    fn run(self, _: impl Compare) -> Option<&'a [u8]> {
        let Self { mut payload, bytes, place } = self;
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
                copy_match(bytes, at, distance, len);
                at += len;
            }
        }
        Some(payload)
    }
}

/// Copies `count` bytes, and maybe some more.
#[inline(always)]
fn copy_literals(from: &[u8], to: &mut [u8], count: usize) {
    match (from.first_chunk::<LITERAL_STRIDE>(), to.first_chunk_mut()) {
        (Some(from), Some(to)) if count <= LITERAL_STRIDE => *to = *from,
        _ => to[..count].copy_from_slice(&from[..count]),
    }
}
