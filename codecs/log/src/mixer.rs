//! Codes one of 16 symbols from any number of contexts at once.
//!
//! Each context owns a row of 16 weights. The rows are added, and the sums are the symbols'
//! log-odds (a softmax). Then every row takes a gradient step towards the symbol that came: a long
//! one while the row is new, shorter later. An unseen context is all zeros and so has no say.

use std::hint::select_unpredictable;

use crate::coder::SymbolCoder;
use crate::hash;
use crate::kernel::{Kernel, Row, SYMBOLS, TOTAL};
use crate::table::Table;

/// A symbol with a share above this teaches its rows too little to count as a step.
const ROUTINE_SHARE: u32 = 28_000;
/// A hint that is wholly wrong loses an eighth of a bit of weight.
const HINT_SHIFT: u32 = 8;
static BLANK: Row = Row::BLANK;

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

/// A predictor's vote for one symbol, added to that symbol's log-odds.
#[derive(Clone, Copy, Default)]
pub struct Hint {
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

    /// Moves the `weight` of a hint for `symbol` towards what came.
    #[inline(always)]
    pub fn train(&self, symbol: usize, weight: &mut i16) {
        let due = i32::from(symbol == self.symbol) * (TOTAL as i32 - SYMBOLS as i32);
        let error = due - i32::from(self.shares[symbol % SYMBOLS]);
        *weight = weight.saturating_add(((error + (1 << (HINT_SHIFT - 1))) >> HINT_SHIFT) as i16);
    }
}

/// A hashed table of rows for each kind of context, so that a flood of one kind cannot wash out
/// another. A row's label is its context's check byte and its count of steps.
pub struct Mixer<const TABLES: usize> {
    tables: [Table<Row>; TABLES],
    rates: Rates,
}

impl<const TABLES: usize> Mixer<TABLES> {
    pub fn new(rates: Rates) -> Self {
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

    /// Codes `symbol`, which is not one of those whose bit is set in `excluded`.
    #[inline(always)]
    pub fn code<K: Kernel, const N: usize, const HINTS: usize>(
        &mut self,
        kernel: K,
        coder: &mut impl SymbolCoder,
        contexts: [u64; N],
        hints: [Hint; HINTS],
        excluded: u16,
        symbol: usize,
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
        for hint in hints {
            sum = kernel.add(sum, kernel.only(hint.symbol % SYMBOLS, hint.weight));
        }
        let shares = kernel.shares(sum, excluded);
        let symbol = coder.share(kernel, shares, symbol);
        let outcome = Outcome { symbol, shares: kernel.unpack(shares) };
        let error = kernel.error(shares, symbol);
        let counts = outcome.share() < ROUTINE_SHARE;
        for index in 0..N {
            let steps = labels[index] as u8;
            let row = self.tables[index].entry_mut(contexts[index]);
            *row = kernel.train(weights[index], error, self.rates.0[usize::from(steps)]);
            row.set_label(labels[index] + u16::from(counts & (steps < u8::MAX)));
        }
        outcome
    }
}

/// The same contexts, narrowed by what is `known` of the value.
#[inline(always)]
pub fn within<const N: usize>(mut contexts: [u64; N], known: u64) -> [u64; N] {
    let offset = hash::join(1, known);
    for context in &mut contexts {
        *context = context.wrapping_add(offset);
    }
    contexts
}

/// Like [`within`], for one of a few cases. Their rows are neighbours, which suits the cache.
#[inline(always)]
pub fn beside<const N: usize>(contexts: [u64; N], case: usize) -> [u64; N] {
    contexts.map(
        #[inline(always)]
        |context| hash::neighbour(context, case + 1),
    )
}

/// The symbols to exclude so that only the first `count` are left.
#[inline(always)]
pub fn all_from(count: usize) -> u16 {
    (u32::MAX << count) as u16
}
