//! The arithmetic coder: a 64-bit range coder that moves 32 bits at a time.
//!
//! A payload is the big-endian fraction with the fewest bytes inside the final interval. The
//! decoder reads zeros past its end, so a flush costs under a byte on average.
//!
//! A model is written once against [`Coder`], and serves both directions.

use bitwell_codec_api::{Error, Result};

/// Probabilities are fractions of `1 << PROBABILITY_BITS`, and never 0 or 1.
pub const PROBABILITY_BITS: u32 = 16;
/// The most bits in one call of [`Coder::raw_bits`].
pub const MAX_RAW_BITS: u32 = 24;

/// The range never stays below this.
const LEAST_RANGE: u64 = 1 << 32;

/// One direction of the coder. Each call returns the value coded: an encoder returns its
/// argument, and a decoder ignores the argument.
pub trait Coder {
    /// Whether the values passed in are the real ones.
    const ENCODES: bool;

    /// Codes a bit that is true with the given probability.
    fn bit(&mut self, probability: u32, bit: bool) -> bool;
    /// Codes a value below `1 << count`, all equally likely.
    fn raw_bits(&mut self, count: u32, value: u32) -> u32;
}

/// Writes a payload into the host's buffer.
pub struct RangeEncoder<'a> {
    low: u64,
    range: u64,
    payload: &'a mut [u8],
    /// Goes on counting past the buffer's end, so that only `finish` need check for room.
    len: usize,
}

impl<'a> RangeEncoder<'a> {
    /// Starts a payload.
    #[inline]
    pub fn new(payload: &'a mut [u8]) -> Self {
        Self { low: 0, range: u64::MAX, payload, len: 0 }
    }

    /// Codes the symbol that owns `start..start + size` out of `total`.
    #[inline(always)]
    pub fn symbol(&mut self, start: u32, size: u32, total: u32) {
        let unit = self.range / u64::from(total);
        self.narrow(unit * u64::from(start), unit * u64::from(size));
    }

    /// Codes a bit that is true with a probability given as a fraction of 2³², above 0.
    #[inline(always)]
    pub fn fine_bit(&mut self, probability: u32, bit: bool) {
        let split = fine_split(self.range, probability);
        let (start, size) = if bit { (0, split) } else { (split, self.range - split) };
        self.narrow(start, size);
    }

    /// Codes a bit that is false with a probability of `2^-rarity`, where `rarity` is 1 to 31. It
    /// is the quickest way to code a bit that is nearly always true.
    #[inline(always)]
    pub fn usual_bit(&mut self, rarity: u32, bit: bool) {
        let rare = self.range >> rarity;
        if bit { self.narrow(0, self.range - rare) } else { self.narrow(self.range - rare, rare) }
    }

    /// The bytes written so far, to within four.
    #[inline]
    pub fn written(&self) -> usize {
        self.len
    }

    /// Ends the payload and returns its length.
    pub fn finish(mut self) -> Result<usize> {
        let distance_to_multiple = |bytes: u32| self.low.wrapping_neg() & (u64::MAX >> (8 * bytes));
        let step = (0..4).map(distance_to_multiple).find(|&step| step < self.range);
        self.advance(step.unwrap_or(distance_to_multiple(4)));
        self.shift_out();
        let written = self.payload.get(..self.len).ok_or(Error::NO_ROOM)?;
        Ok(written.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1))
    }

    #[inline(always)]
    fn narrow(&mut self, start: u64, size: u64) {
        self.advance(start);
        self.range = size;
        if size < LEAST_RANGE {
            self.shift_out();
            self.range <<= 32;
        }
    }

    #[inline(always)]
    fn advance(&mut self, step: u64) {
        let carried;
        (self.low, carried) = self.low.overflowing_add(step);
        if carried {
            carry(self.payload, self.len);
        }
    }

    #[inline(always)]
    fn shift_out(&mut self) {
        if let Some(word) = self.payload.get_mut(self.len..self.len + 4) {
            word.copy_from_slice(&((self.low >> 32) as u32).to_be_bytes());
        }
        self.len += 4;
        self.low <<= 32;
    }
}

#[inline(always)]
fn fine_split(range: u64, probability: u32) -> u64 {
    ((u128::from(range) * u128::from(probability)) >> 32) as u64
}

#[cold]
fn carry(payload: &mut [u8], len: usize) {
    for byte in payload.get_mut(..len).unwrap_or_default().iter_mut().rev() {
        *byte = byte.wrapping_add(1);
        if *byte != 0 {
            break;
        }
    }
}

impl Coder for RangeEncoder<'_> {
    const ENCODES: bool = true;

    #[inline(always)]
    fn bit(&mut self, probability: u32, bit: bool) -> bool {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability);
        let (start, size) = if bit { (0, split) } else { (split, self.range - split) };
        self.narrow(start, size);
        bit
    }

    #[inline(always)]
    fn raw_bits(&mut self, count: u32, value: u32) -> u32 {
        debug_assert!(count <= MAX_RAW_BITS && value >> count == 0);
        let unit = self.range >> count;
        self.narrow(unit * u64::from(value), unit);
        value
    }
}

/// Reads a payload. Any bytes decode to some values, each within its bounds.
pub struct RangeDecoder<'a> {
    /// The payload's distance above the interval's start.
    offset: u64,
    range: u64,
    rest: &'a [u8],
}

impl<'a> RangeDecoder<'a> {
    /// Starts reading `payload`.
    #[inline]
    pub fn new(payload: &'a [u8]) -> Self {
        let mut decoder = Self { offset: 0, range: u64::MAX, rest: payload };
        decoder.shift_in();
        decoder.shift_in();
        decoder
    }

    /// Decodes a symbol out of `total`. `locate` gets a point below `total`, and returns the
    /// symbol that owns it with its start and size.
    #[inline(always)]
    pub fn symbol<S>(&mut self, total: u32, locate: impl FnOnce(u32) -> (S, u32, u32)) -> S {
        let unit = self.range / u64::from(total);
        let (symbol, start, size) = locate((self.offset / unit).min(u64::from(total) - 1) as u32);
        self.narrow(unit * u64::from(start), unit * u64::from(size));
        symbol
    }

    /// Decodes what [`RangeEncoder::fine_bit`] coded.
    #[inline(always)]
    pub fn fine_bit(&mut self, probability: u32) -> bool {
        let split = fine_split(self.range, probability);
        let bit = self.offset < split;
        let (start, size) = if bit { (0, split) } else { (split, self.range - split) };
        self.narrow(start, size);
        bit
    }

    /// Decodes what [`RangeEncoder::usual_bit`] coded.
    #[inline(always)]
    pub fn usual_bit(&mut self, rarity: u32) -> bool {
        let rare = self.range >> rarity;
        if self.offset < self.range - rare {
            self.narrow(0, self.range - rare);
            return true;
        }
        self.narrow(self.range - rare, rare);
        false
    }

    /// Like [`Coder::bit`], but it branches on the bit, which is quicker if that is seldom false.
    #[inline(always)]
    pub fn likely_bit(&mut self, probability: u32) -> bool {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability);
        if self.offset < split {
            self.narrow(0, split);
            return true;
        }
        self.narrow(split, self.range - split);
        false
    }

    #[inline(always)]
    fn narrow(&mut self, start: u64, size: u64) {
        self.offset -= start;
        self.range = size;
        if size < LEAST_RANGE {
            self.shift_in();
            self.range <<= 32;
        }
    }

    #[inline(always)]
    fn shift_in(&mut self) {
        let word;
        (word, self.rest) = match self.rest.split_first_chunk() {
            Some((word, rest)) => (*word, rest),
            None => (padded(self.rest), &[][..]),
        };
        self.offset = self.offset << 32 | u64::from(u32::from_be_bytes(word));
    }
}

#[cold]
fn padded(tail: &[u8]) -> [u8; 4] {
    std::array::from_fn(|index| tail.get(index).copied().unwrap_or(0))
}

impl Coder for RangeDecoder<'_> {
    const ENCODES: bool = false;

    #[inline(always)]
    fn bit(&mut self, probability: u32, _: bool) -> bool {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability);
        let bit = self.offset < split;
        let (start, size) = if bit { (0, split) } else { (split, self.range - split) };
        self.narrow(start, size);
        bit
    }

    #[inline(always)]
    fn raw_bits(&mut self, count: u32, _: u32) -> u32 {
        let unit = self.range >> count;
        let value = (self.offset / unit).min((1 << count) - 1);
        self.narrow(unit * value, unit);
        value as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixed_decisions_come_back_within_a_byte_of_their_ideal_length() {
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let steps: Vec<_> = (0..random.usize(0..300))
                .map(|_| (random.u32(1..65536), random.bool(), random.u32(..1 << 11)))
                .collect();
            let mut payload = [0; 4096];
            let mut encoder = RangeEncoder::new(&mut payload);
            let mut ideal_bits = 0.0;
            for &(probability, bit, value) in &steps {
                encoder.bit(probability, bit);
                encoder.raw_bits(11, value);
                encoder.symbol(value, 1, 3000);
                let share = f64::from(if bit { probability } else { 65536 - probability });
                ideal_bits += 16.0 - share.log2() + 11.0 + 3000f64.log2();
            }
            let len = encoder.finish().unwrap();
            assert!(len as f64 <= ideal_bits / 8.0 + 1.01);

            let mut decoder = RangeDecoder::new(&payload[..len]);
            for &(probability, bit, value) in &steps {
                assert_eq!(decoder.bit(probability, false), bit);
                assert_eq!(decoder.raw_bits(11, 0), value);
                assert_eq!(decoder.symbol(3000, |point| (point, point, 1)), value);
            }
        }
    }

    #[test]
    fn a_full_buffer_is_reported() {
        let mut payload = [0; 8];
        let mut encoder = RangeEncoder::new(&mut payload);
        (0..20).for_each(|value| _ = encoder.raw_bits(8, value));
        assert_eq!(encoder.finish(), Err(Error::NO_ROOM));
    }
}
