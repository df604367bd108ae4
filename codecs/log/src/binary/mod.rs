//! The fast way for input that is not text: greedy LZ77 within the block, under order-0 models.
//!
//! A symbol is a byte, or starts a copy and gives the bit length of its length. The length's lower
//! bits follow raw, then the bit length of the distance and its lower bits.

mod frequencies;

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::{RangeDecoder, RangeEncoder};

use self::frequencies::Frequencies;
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash::{self, join};

const BYTES: usize = 256;
/// How many bit lengths a copy's length or distance can have.
const LENGTHS: usize = 24;
const SHORTEST_COPY: usize = 4;
const PLACES: usize = 1 << 13;

/// What has been learnt from the binary sections of a run.
pub struct Binary {
    symbols: Frequencies<{ BYTES + LENGTHS }>,
    distances: Frequencies<LENGTHS>,
    /// For an encoder: by a hash of four bytes, where in a block they last were.
    places: [u32; PLACES],
}

impl Binary {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            symbols: Frequencies::new(),
            distances: Frequencies::new(),
            places: [0; PLACES],
        })
    }

    /// Codes the section of `block` from `at` to its end.
    pub fn encode(&mut self, coder: &mut RangeEncoder, block: &[u8], mut at: usize) {
        while at < block.len() {
            let Some((distance, len)) = self.find_copy(block, at) else {
                self.symbols.encode(coder, block[at].into());
                at += 1;
                continue;
            };
            let extra = len - SHORTEST_COPY + 1;
            self.symbols.encode(coder, BYTES + extra.ilog2() as usize);
            coder.low_bits(1, extra.ilog2(), extra as u64);
            self.distances.encode(coder, distance.ilog2() as usize);
            coder.low_bits(1, distance.ilog2(), distance as u64);
            at += len;
        }
    }

    /// The distance and length of a copy for the bytes at `at`.
    #[inline(always)]
    fn find_copy(&mut self, block: &[u8], at: usize) -> Option<(usize, usize)> {
        let start = block[at..].first_chunk::<SHORTEST_COPY>()?;
        let place = hash::place(join(0, u32::from_le_bytes(*start).into()), PLACES);
        let from = std::mem::replace(&mut self.places[place], at as u32) as usize;
        if from >= at || (at - from) >> LENGTHS != 0 || !block[from..].starts_with(start) {
            return None;
        }
        let len =
            block[at..].iter().zip(&block[from..]).take_while(|(new, old)| new == old).count();
        Some((at - from, len))
    }

    /// Fills the section of `block` from `at` to its end.
    pub fn decode(
        &mut self,
        coder: &mut RangeDecoder,
        block: &mut [u8],
        mut at: usize,
    ) -> Result<()> {
        while at < block.len() {
            let symbol = self.symbols.decode(coder);
            let Some(bits) = symbol.checked_sub(BYTES) else {
                block[at] = symbol as u8;
                at += 1;
                continue;
            };
            let end = at + coder.low_bits(1, bits as u32, 0) as usize + SHORTEST_COPY - 1;
            let bits = self.distances.decode(coder);
            let distance = coder.low_bits(1, bits as u32, 0) as usize;
            if distance > at || end > block.len() {
                return Err(Error::corrupt("a copy reaches outside its block"));
            }
            // A copy may overlap itself, and then each round doubles what can be copied.
            let from = at - distance;
            while at < end {
                let len = (at - from).min(end - at);
                block.copy_within(from..from + len, at);
                at += len;
            }
        }
        Ok(())
    }
}
