//! `@NAME@`: a Bitwell codec. `codec-api/src/codec.rs` states what each function must do.
//!
//! It guesses that each byte is the one that last followed the same few bytes. A log repeats
//! itself, so most guesses are right, and only the wrong ones need be stored.
//!
//! A payload is a list of groups. A group is one byte, and then the bytes that were missed:
//!
//! ```text
//! high 5 bits: how many right guesses come first
//! low 3 bits:  how many missed bytes follow
//! ```

use std::ffi::CStr;

use bitwell_codec_api::{Codec, Decoder, Encoder, Error, OptionSpec, Result, Settings};

const TABLE_BITS: u32 = 18;
const TABLE_LEN: usize = 1 << TABLE_BITS;
const MISS_BITS: u32 = 3;
const MAX_MISSES: usize = 7;
const MAX_HITS: usize = 31;

bitwell_codec_api::export_codecs!(Guesser);

struct Guesser;

impl Codec for Guesser {
    const NAME: &'static CStr = c"@NAME@";
    const SUMMARY: &'static CStr = c"Guesses each byte from the few before it";
    // When the payload changes, raise the first, and go on decoding the older versions.
    const FORMAT_VERSION: u32 = 1;
    const OLDEST_FORMAT_VERSION: u32 = 1;
    const OPTIONS: &'static [OptionSpec] =
        &[OptionSpec::integer(c"order", 1, 8, 4).help(c"How many earlier bytes a guess rests on")];

    type Encoder = Model;
    type Decoder = Model;

    // The daemon plans with this figure, and stops a codec that takes more.
    fn memory_bound(_settings: &Settings) -> Result<usize> {
        Ok(TABLE_LEN)
    }

    fn encoder(settings: &Settings) -> Result<Model> {
        Ok(Model::new(settings))
    }

    fn decoder(settings: &Settings) -> Result<Model> {
        Ok(Model::new(settings))
    }
}

/// Encoder and decoder keep the same model, and update it alike. It lasts from block to block,
/// which is why even a block of one line shrinks.
struct Model {
    /// The latest bytes, the newest lowest.
    history: u64,
    /// Selects `order` of them.
    mask: u64,
    followers: Vec<u8>,
}

impl Model {
    fn new(settings: &Settings) -> Self {
        let order = settings.integer("order"); // The host has checked its range.
        Self { history: 0, mask: u64::MAX >> (64 - 8 * order), followers: vec![0; TABLE_LEN] }
    }

    /// The guess for the next byte, found by a hash of the latest bytes.
    fn guess(&mut self) -> &mut u8 {
        let hash = (self.history & self.mask).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        &mut self.followers[(hash >> (64 - TABLE_BITS)) as usize]
    }

    fn update(&mut self, byte: u8) {
        *self.guess() = byte;
        self.history = self.history << 8 | u64::from(byte);
    }

    /// Learns from up to `most` of `bytes`, while the guesses are all right or all wrong.
    fn streak(&mut self, bytes: &[u8], most: usize, is_right: bool) -> usize {
        let mut len = 0;
        while len < most.min(bytes.len()) && (bytes[len] == *self.guess()) == is_right {
            self.update(bytes[len]);
            len += 1;
        }
        len
    }
}

impl Encoder for Model {
    fn encode(&mut self, mut block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut len = 0;
        while !block.is_empty() {
            let hits = self.streak(block, MAX_HITS, true);
            let misses = self.streak(&block[hits..], MAX_MISSES, false);
            let group = payload.get_mut(len..=len + misses).ok_or(Error::NO_ROOM)?;
            group[0] = (hits << MISS_BITS | misses) as u8;
            group[1..].copy_from_slice(&block[hits..hits + misses]);
            block = &block[hits + misses..];
            len += group.len();
        }
        Ok(len)
    }

    fn memory(&self) -> usize {
        TABLE_LEN
    }
}

impl Decoder for Model {
    // The payload may be any bytes at all, so each count is checked before it is used.
    fn decode(&mut self, mut payload: &[u8], mut block: &mut [u8]) -> Result<()> {
        let corrupt = || Error::corrupt("the payload does not match the block's length");
        while !block.is_empty() {
            let counts = usize::from(*payload.split_off_first().ok_or_else(corrupt)?);
            let (hits, misses) = (counts >> MISS_BITS, counts & MAX_MISSES);
            for byte in block.split_off_mut(..hits).ok_or_else(corrupt)? {
                *byte = *self.guess();
                self.update(*byte);
            }
            let missed = payload.split_off(..misses).ok_or_else(corrupt)?;
            block.split_off_mut(..misses).ok_or_else(corrupt)?.copy_from_slice(missed);
            missed.iter().for_each(|&byte| self.update(byte));
        }
        Ok(())
    }

    fn memory(&self) -> usize {
        TABLE_LEN
    }
}
