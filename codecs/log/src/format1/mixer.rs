//! Decodes one of 16 symbols from several contexts at once, as [`softmax`] describes.
//!
//! [`softmax`]: crate::entropy::softmax

use std::hint::select_unpredictable;

use bitwell_coding::range::RangeDecoder;

use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash;
use crate::entropy::softmax::LearningRates;
use crate::entropy::table::Table;
use crate::simd::{Kernel, Row, SYMBOLS, TOTAL};

/// A symbol with a share above this teaches its rows too little to count as a step.
const ROUTINE_SHARE: u32 = 28_000;
/// A vote that is wholly wrong loses an eighth of a bit of weight.
const VOTE_SHIFT: u32 = 8;
static BLANK: Row = Row::BLANK;

/// A predictor's vote for one symbol, added to that symbol's log-odds.
#[derive(Clone, Copy, Default)]
pub struct Vote {
    pub symbol: usize,
    pub weight: i16,
}

/// A symbol that was coded, and the odds that it had.
pub struct Outcome {
    pub symbol: usize,
    shares: [u16; SYMBOLS],
}

impl Outcome {
    /// The share of [`TOTAL`] that the symbol was given.
    #[inline(always)]
    pub fn share(&self) -> u32 {
        self.shares[self.symbol % SYMBOLS].into()
    }

    /// Moves the `weight` of a vote for `symbol` towards what came.
    #[inline(always)]
    pub fn train(&self, symbol: usize, weight: &mut i16) {
        let due = i32::from(symbol == self.symbol) * (TOTAL as i32 - SYMBOLS as i32);
        let error = due - i32::from(self.shares[symbol % SYMBOLS]);
        *weight = weight.saturating_add(((error + (1 << (VOTE_SHIFT - 1))) >> VOTE_SHIFT) as i16);
    }
}

/// A hashed table of rows for each kind of context, so that a flood of one kind cannot wash out
/// another. A row's label is its context's check byte and its count of steps.
pub struct Mixer<const TABLES: usize> {
    tables: [Table<Row>; TABLES],
    rates: LearningRates,
}

impl<const TABLES: usize> Mixer<TABLES> {
    pub fn new(rates: LearningRates) -> Self {
        Self { tables: std::array::from_fn(|_| Table::new(128)), rates }
    }

    /// Grows the crowded tables, each within its share of `budget` bytes.
    pub fn grow_within(&mut self, budget: usize) {
        self.tables.iter_mut().for_each(|table| table.grow_within(budget / TABLES));
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.tables.iter().map(Table::memory).sum()
    }

    /// Decodes a symbol, which is not one of those whose bit is set in `excluded`.
    #[inline(always)]
    pub fn code<K: Kernel, const N: usize, const VOTES: usize>(
        &mut self,
        kernel: K,
        coder: &mut RangeDecoder,
        contexts: [u64; N],
        votes: [Vote; VOTES],
        excluded: u16,
    ) -> Outcome {
        let mut sum = kernel.load(&BLANK);
        let (mut weights, mut labels) = ([sum; N], [0; N]);
        for index in 0..N {
            let row = self.tables[index].entry(contexts[index]);
            let unused = u16::from(hash::check(contexts[index])) << 8;
            let known = row.label() ^ unused < 256;
            labels[index] = select_unpredictable(known, row.label(), unused);
            weights[index] = kernel.load(select_unpredictable(known, row, &BLANK));
            sum = kernel.add(sum, weights[index]);
            self.tables[index].note_claims(usize::from(!known));
        }
        sum = kernel.without_label(sum);
        for vote in votes {
            sum = kernel.add(sum, kernel.only(vote.symbol % SYMBOLS, vote.weight));
        }
        let shares = kernel.shares(sum, excluded);
        let symbol = coder.share(kernel, shares, 0);
        let outcome = Outcome { symbol, shares: kernel.unpack(shares) };
        let error = kernel.error(shares, symbol);
        let counts = outcome.share() < ROUTINE_SHARE;
        for index in 0..N {
            let steps = labels[index] as u8;
            let row = self.tables[index].entry_mut(contexts[index]);
            *row = kernel.train(weights[index], error, self.rates.after(steps));
            row.set_label(labels[index] + u16::from(counts & (steps < u8::MAX)));
        }
        outcome
    }
}
