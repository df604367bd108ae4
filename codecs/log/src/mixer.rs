//! Codes one of 16 symbols from any number of contexts at once.
//!
//! Each context owns a row of 16 weights. The rows are added, and the sums are the symbols'
//! log-odds (a softmax). Then every row takes a gradient step towards the symbol that came: a long
//! one while the row is new, shorter later. An unseen context is all zeros and so has no say.

use bitwell_coding::range::{Coder, RangeDecoder, RangeEncoder};

use crate::hash;
use crate::kernel::{Kernel, Row, SYMBOLS, TOTAL};
use crate::table::Table;

/// A direction of the range coder that can also code a symbol by its share of [`TOTAL`].
pub trait SymbolCoder: Coder {
    /// `span` gives a symbol's start and size, and `locate` the symbol that owns a point.
    fn share(
        &mut self,
        symbol: usize,
        locate: impl FnOnce(u32) -> usize,
        span: impl FnOnce(usize) -> (u32, u32),
    ) -> usize;
}

impl SymbolCoder for RangeEncoder<'_> {
    #[inline(always)]
    fn share(
        &mut self,
        symbol: usize,
        _: impl FnOnce(u32) -> usize,
        span: impl FnOnce(usize) -> (u32, u32),
    ) -> usize {
        let (start, size) = span(symbol);
        self.symbol(start, size, TOTAL);
        symbol
    }
}

impl SymbolCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn share(
        &mut self,
        _: usize,
        locate: impl FnOnce(u32) -> usize,
        span: impl FnOnce(usize) -> (u32, u32),
    ) -> usize {
        self.symbol(
            TOTAL,
            #[inline(always)]
            |point| {
                let symbol = locate(point);
                let (start, size) = span(symbol);
                (symbol, start, size)
            },
        )
    }
}

/// The length of a row's step, by how many it has taken. 2048 moves a weight by up to one bit.
pub struct Rates([i16; 256]);

impl Rates {
    /// Rates that fall from `first` towards `last`, and are halfway there after `half_life` steps.
    pub const fn falling(first: i32, last: i32, half_life: i32) -> Self {
        let mut rates = [0; 256];
        let mut steps = 0;
        while steps < rates.len() {
            rates[steps] = (last + (first - last) * half_life / (half_life + steps as i32)) as i16;
            steps += 1;
        }
        Self(rates)
    }
}

/// A hashed table of rows. A row's label is its context's check byte and its count of steps.
pub struct Mixer {
    pub rows: Table<Row>,
    rates: Rates,
    /// The share of [`TOTAL`] that the latest symbol was given.
    pub last_share: u32,
}

impl Mixer {
    pub fn new(rates: Rates) -> Self {
        Self { rows: Table::new(512), rates, last_share: 0 }
    }

    /// Codes `symbol`, which is not one of those whose bit is set in `excluded`.
    #[inline(always)]
    pub fn code<K: Kernel, const N: usize>(
        &mut self,
        kernel: K,
        coder: &mut impl SymbolCoder,
        contexts: [u64; N],
        excluded: u16,
        symbol: usize,
    ) -> usize {
        let rows = self.rows.entries_mut();
        let zeros = kernel.load(&Row::default(), false);
        let (mut weights, mut labels, mut sum, mut claimed) = ([zeros; N], [0; N], zeros, 0);
        for index in 0..N {
            let row = &rows[hash::place(contexts[index], rows.len())];
            let unused = u16::from(hash::check(contexts[index])) << 8;
            let known = row.label() ^ unused < 256;
            labels[index] = std::hint::select_unpredictable(known, row.label(), unused);
            weights[index] = kernel.load(row, known);
            sum = kernel.add(sum, weights[index]);
            claimed += usize::from(!known);
        }
        let shares = kernel.shares(sum, excluded);
        let ends = kernel.ends(shares);
        let (sizes, limits) = (kernel.unpack(shares), kernel.unpack(ends));
        let symbol = coder.share(
            symbol,
            #[inline(always)]
            |point| kernel.locate(ends, point),
            #[inline(always)]
            |symbol| {
                let size = u32::from(sizes[symbol % SYMBOLS]);
                (u32::from(limits[symbol % SYMBOLS]) - size, size)
            },
        );
        self.last_share = u32::from(sizes[symbol % SYMBOLS]);
        let error = kernel.error(shares, symbol);
        let counts = self.last_share < 28000;
        for index in 0..N {
            let steps = labels[index] as u8;
            let label = labels[index] + u16::from(counts & (steps < u8::MAX));
            rows[hash::place(contexts[index], rows.len())] =
                kernel.train(weights[index], error, self.rates.0[usize::from(steps)], label);
        }
        self.rows.note_claims(claimed);
        symbol
    }
}
