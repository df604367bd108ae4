//! Codes one of 16 symbols from several contexts at once, as [`softmax`] describes.
//!
//! The rows are in one hashed table, where each context may use either of two neighbours. A row's
//! label is its context's check byte over its count of steps.
//!
//! [`softmax`]: crate::entropy::softmax

use std::hint::select_unpredictable as select;

use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash;
use crate::entropy::softmax::LearningRates;
use crate::simd::{Kernel, LABEL_LANE, Row, SYMBOLS};

/// What is known of a symbol beyond its contexts.
#[derive(Clone, Copy)]
pub struct Bias<K: Kernel> {
    /// Added to the symbols' log-odds.
    weights: K::Lanes,
    /// A bit for each symbol that cannot come.
    excluded: u16,
}

impl<K: Kernel> Bias<K> {
    #[inline(always)]
    pub fn none(kernel: K) -> Self {
        Self::excluding(kernel, 0)
    }

    #[inline(always)]
    pub fn excluding(kernel: K, excluded: u16) -> Self {
        Self { weights: kernel.load(&Row::BLANK), excluded }
    }

    /// The same votes, with other symbols `excluded`.
    #[inline(always)]
    pub fn without(self, excluded: u16) -> Self {
        Self { excluded, ..self }
    }

    /// Adds a predictor's vote for `symbol`.
    #[inline(always)]
    pub fn favouring(self, kernel: K, symbol: usize, weight: i16) -> Self {
        Self { weights: kernel.add(self.weights, kernel.only(symbol, weight)), ..self }
    }
}

/// A symbol that was coded, and the odds that it had.
pub struct Outcome<K: Kernel> {
    pub symbol: usize,
    pub(super) shares: K::Lanes,
}

impl<K: Kernel> Outcome<K> {
    /// The share of [`TOTAL`](crate::simd::TOTAL) that the symbol was given.
    #[inline(always)]
    pub fn share(&self, kernel: K) -> u32 {
        kernel.unpack(self.shares)[self.symbol % SYMBOLS].into()
    }

    /// Moves the `weight` of a vote for `symbol` towards what came.
    #[inline(always)]
    pub fn train(&self, kernel: K, symbol: usize, weight: &mut i16, rate: i16) {
        *weight = weight
            .wrapping_add(kernel.vote_steps(self.shares, self.symbol, rate)[symbol % SYMBOLS]);
    }
}

/// The two rows that a context may use. They share a cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Bucket([Row; 2]);

impl Bucket {
    /// The first row if it has this `check`, and otherwise the second.
    #[inline(always)]
    fn likelier(&self, check: u8) -> usize {
        usize::from(check_of(&self.0[0]) != check)
    }

    /// Gives `context` the row that has taken fewer steps, with the weights that the `prior` has.
    #[inline(always)]
    fn claim(&mut self, context: u64, prior: &[Self]) -> usize {
        let (check, mut first) = (hash::check(context), &Row::BLANK);
        if let Some(known) = prior.get(hash::place(context, prior.len())) {
            let row = &known.0[known.likelier(check)];
            first = select(check_of(row) == check, row, first);
        }
        let way = usize::from((self.0[1].label() as u8) < self.0[0].label() as u8);
        self.0[way] = *first;
        self.0[way].set_label(u16::from(check) << 8);
        way
    }
}

#[inline(always)]
fn check_of(row: &Row) -> u8 {
    (row.label() >> 8) as u8
}

/// A table is crowded once one row in this many has been claimed.
const CROWDED: usize = 4;

/// A table of rows that starts small and doubles as it fills.
pub struct Mixer {
    buckets: Vec<Bucket>,
    /// How many rows have gone to a new context.
    claims: usize,
    rates: LearningRates,
    /// Where a new context takes its first weights from.
    prior: &'static [Bucket],
}

impl Mixer {
    /// A mixer with so many `buckets`, a power of two.
    pub fn new(buckets: usize, rates: LearningRates, prior: &'static [Bucket]) -> Self {
        Self { buckets: vec![Bucket::default(); buckets], claims: 0, rates, prior }
    }

    /// What has been learnt, as another mixer's prior.
    pub fn into_prior(self) -> Vec<Bucket> {
        self.buckets
    }

    /// Doubles the table while it is crowded and would still fit `budget` bytes. Each row is copied
    /// to both places where it may now belong.
    pub fn grow_within(&mut self, budget: usize) {
        while self.claims > 2 * self.buckets.len() / CROWDED && 2 * self.memory() <= budget {
            self.buckets.reserve_exact(self.buckets.len());
            self.buckets.extend_from_within(..);
        }
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of_val(&self.buckets[..])
    }

    /// Codes `symbol`, and trains the rows of `contexts` on it.
    #[inline(always)]
    pub fn code<K: Kernel, const N: usize>(
        &mut self,
        kernel: K,
        coder: &mut impl SymbolCoder,
        contexts: [u64; N],
        bias: Bias<K>,
        symbol: usize,
    ) -> Outcome<K> {
        let buckets = &mut self.buckets[..];
        let (mut places, mut sum) = ([(0, 0); N], kernel.load(&Row::BLANK));
        for index in 0..N {
            let (context, check) = (contexts[index], hash::check(contexts[index]));
            let place = hash::place(context, buckets.len());
            let bucket = &mut buckets[place];
            let mut way = bucket.likelier(check);
            if check_of(&bucket.0[way]) != check {
                std::hint::cold_path();
                self.claims = self.claims.wrapping_add(1);
                way = bucket.claim(context, self.prior);
            }
            places[index] = (place, way);
            sum = kernel.add(sum, kernel.load(&bucket.0[way]));
        }
        let sum = kernel.add(kernel.without_label(sum), bias.weights);
        let shares = kernel.shares(sum, bias.excluded);
        let outcome = Outcome { symbol: coder.share(kernel, shares, symbol), shares };
        let error = kernel.error(shares, outcome.symbol);
        for (place, way) in places {
            let row = &mut buckets[place].0[way];
            let rate = self.rates.after(row.label() as u8);
            *row = kernel
                .count(kernel.train(kernel.load(row), error, rate), kernel.only(LABEL_LANE, 1));
        }
        outcome
    }
}
