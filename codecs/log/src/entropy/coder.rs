//! What the model needs of the range coder, in either direction.

use bitwell_coding::range::{Coder, MAX_RAW_BITS, RangeDecoder, RangeEncoder};

use crate::simd::{Kernel, Row, SYMBOLS, TOTAL};

/// A direction of the range coder that can also code one of [`SYMBOLS`] symbols.
pub trait SymbolCoder: Coder {
    /// Codes `symbol`, given each symbol's share of [`TOTAL`].
    fn share<K: Kernel>(&mut self, kernel: K, shares: K::Lanes, symbol: usize) -> usize;

    /// Codes `symbol` under the running totals of `row`. Returns it and its share.
    fn by_totals(&mut self, kernel: impl Kernel, row: &Row, symbol: usize) -> (usize, u32);

    /// Codes a value below `count`, all equally likely.
    fn one_of(&mut self, count: u32, value: u32) -> u32;

    /// Like [`Coder::bit`], and quicker for a bit that is seldom false.
    fn likely(&mut self, probability: u32, bit: bool) -> bool;

    /// Codes a bit that is false with a probability of `2^-rarity`, where `rarity` is 1 to 31.
    fn usual(&mut self, rarity: u32, bit: bool) -> bool;

    /// Codes the low `count` bits of `value` unmodelled, and appends them to `known`.
    #[inline(always)]
    fn low_bits(&mut self, mut known: u64, mut count: u32, value: u64) -> u64 {
        while count > 0 {
            let width = count.min(MAX_RAW_BITS);
            count -= width;
            let bits = self.raw_bits(width, (value >> count) as u32 & ((1 << width) - 1));
            known = known << width | u64::from(bits);
        }
        known
    }
}

/// Where `symbol`'s share starts, and its size.
#[inline(always)]
fn span<K: Kernel>(kernel: K, shares: K::Lanes, ends: K::Lanes, symbol: usize) -> (u32, u32) {
    let size = u32::from(kernel.unpack(shares)[symbol % SYMBOLS]);
    (u32::from(kernel.unpack(ends)[symbol % SYMBOLS]) - size, size)
}

impl SymbolCoder for RangeEncoder<'_> {
    #[inline(always)]
    fn by_totals(&mut self, _: impl Kernel, row: &Row, symbol: usize) -> (usize, u32) {
        let (start, size) = row.span(symbol);
        self.symbol(start, size, TOTAL);
        (symbol, size)
    }

    #[inline(always)]
    fn likely(&mut self, probability: u32, bit: bool) -> bool {
        // Each branch knows its bit, which leaves the usual one next to nothing to do.
        if bit { self.bit(probability, true) } else { self.bit(probability, false) }
    }

    #[inline(always)]
    fn usual(&mut self, rarity: u32, bit: bool) -> bool {
        self.usual_bit(rarity, bit);
        bit
    }

    #[inline(always)]
    fn one_of(&mut self, count: u32, value: u32) -> u32 {
        self.symbol(value, 1, count);
        value
    }

    #[inline(always)]
    fn share<K: Kernel>(&mut self, kernel: K, shares: K::Lanes, symbol: usize) -> usize {
        let (start, size) = span(kernel, shares, kernel.ends(shares), symbol);
        self.symbol(start, size, TOTAL);
        symbol
    }
}

impl SymbolCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn by_totals(&mut self, kernel: impl Kernel, row: &Row, _: usize) -> (usize, u32) {
        let ends = kernel.add(kernel.load(row), kernel.load(&Row::RAMP));
        self.symbol(
            TOTAL,
            #[inline(always)]
            |point| {
                let symbol = kernel.locate(ends, point);
                let (start, size) = row.span(symbol);
                ((symbol, size), start, size)
            },
        )
    }

    #[inline(always)]
    fn likely(&mut self, probability: u32, _: bool) -> bool {
        self.likely_bit(probability)
    }

    #[inline(always)]
    fn usual(&mut self, rarity: u32, _: bool) -> bool {
        self.usual_bit(rarity)
    }

    #[inline(always)]
    fn one_of(&mut self, count: u32, _: u32) -> u32 {
        self.symbol(count, |point| (point, point, 1))
    }

    #[inline(always)]
    fn share<K: Kernel>(&mut self, kernel: K, shares: K::Lanes, _: usize) -> usize {
        let ends = kernel.ends(shares);
        self.symbol(
            TOTAL,
            #[inline(always)]
            |point| {
                let symbol = kernel.locate(ends, point);
                let (start, size) = span(kernel, shares, ends, symbol);
                (symbol, start, size)
            },
        )
    }
}
