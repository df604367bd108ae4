//! What the model needs of the range coder, in either direction.

use bitwell_coding::range::{Coder, MAX_RAW_BITS, RangeDecoder, RangeEncoder};

use crate::kernel::{Kernel, SYMBOLS, TOTAL};

/// A direction of the range coder that can also code one of [`SYMBOLS`] symbols.
pub trait SymbolCoder: Coder {
    /// Codes `symbol`, given each symbol's share of [`TOTAL`].
    fn share<K: Kernel>(&mut self, kernel: K, shares: K::Lanes, symbol: usize) -> usize;

    /// Codes a value below `count`, all equally likely.
    fn one_of(&mut self, count: u32, value: u32) -> u32;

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
