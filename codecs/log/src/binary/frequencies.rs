//! A quick order-0 model: counts go up with each symbol, but shares are redrawn only now and then.

use bitwell_coding::range::{RangeDecoder, RangeEncoder};

/// The shares add up to at most this.
const TOTAL: usize = 1 << 13;
/// Shares are redrawn after this many symbols, and then twice as many each time.
const FIRST_PERIOD: usize = 32;

/// The shares of `N` symbols.
pub struct Frequencies<const N: usize> {
    counts: [u32; N],
    /// Where each symbol's share starts, and its size.
    spans: [(u16, u16); N],
    /// The symbol that owns each point.
    owners: [u16; TOTAL],
    period: usize,
    until_redraw: usize,
}

impl<const N: usize> Frequencies<N> {
    pub fn new() -> Self {
        let (counts, spans, owners) = ([1; N], [(0, 0); N], [0; TOTAL]);
        let mut frequencies = Self { counts, spans, owners, period: FIRST_PERIOD, until_redraw: 0 };
        frequencies.redraw();
        frequencies
    }

    #[inline(always)]
    pub fn encode(&mut self, coder: &mut RangeEncoder, symbol: usize) {
        let (start, size) = self.spans[symbol];
        coder.symbol(start.into(), size.into(), TOTAL as u32);
        self.count(symbol);
    }

    #[inline(always)]
    pub fn decode(&mut self, coder: &mut RangeDecoder) -> usize {
        let symbol = coder.symbol(TOTAL as u32, |point| {
            let symbol = usize::from(self.owners[point as usize]);
            let (start, size) = self.spans[symbol];
            (symbol, start.into(), size.into())
        });
        self.count(symbol);
        symbol
    }

    #[inline(always)]
    fn count(&mut self, symbol: usize) {
        self.counts[symbol] += 1;
        self.until_redraw -= 1;
        if self.until_redraw == 0 {
            self.redraw();
        }
    }

    /// Shares out [`TOTAL`] by the counts, and lets them fade. The last symbol takes what is left.
    #[cold]
    fn redraw(&mut self) {
        let sum: u32 = self.counts.iter().sum();
        let mut start = 0;
        for (symbol, count) in self.counts.iter_mut().enumerate() {
            let share = 1 + (*count * (TOTAL - N) as u32 / sum) as usize;
            let size = if symbol == N - 1 { TOTAL - start } else { share };
            self.spans[symbol] = (start as u16, size as u16);
            self.owners[start..start + size].fill(symbol as u16);
            start += size;
            *count -= *count / 4;
        }
        self.until_redraw = self.period;
        self.period = (2 * self.period).min(TOTAL);
    }
}
