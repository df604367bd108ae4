//! A cache of adaptive distributions in front of a mixer.
//!
//! Mixing learns fast, but a softmax is slow. Once a joint context has come often enough, the
//! mixer's last distribution for it is kept as running totals, and from then on adapts by itself.

use super::mixer::{Mixer, Outcome};
use crate::entropy::coder::SymbolCoder;
use crate::entropy::hash;
use crate::entropy::softmax::LearningRates;
use crate::entropy::table::Table;
use crate::simd::{Kernel, LABEL_LANE, Row};

/// How many times a context must have come before its own distribution is used.
const WARM: u16 = 16;
/// A row loses one in this many of its count to each other context that wants its place.
const AGEING: u16 = 8;
const FIRST_RATE: i32 = 2000;
const LAST_RATE: i32 = 120;
const RATE_HALF_LIFE: i32 = 32;

/// A mixer and its cache. A row's label is its context's check byte over its count of symbols.
pub struct CachedMixer {
    mixer: Mixer,
    rows: Table<Row>,
    rates: LearningRates,
}

impl CachedMixer {
    pub fn new(mixer: Mixer) -> Self {
        let rates = LearningRates::falling(FIRST_RATE, LAST_RATE, RATE_HALF_LIFE);
        Self { mixer, rows: Table::new(32), rates }
    }

    /// Grows the crowded tables within `budget` bytes, of which the cache gets a third.
    pub fn grow_within(&mut self, budget: usize) {
        self.mixer.grow_within(budget / 3 * 2);
        self.rows.grow_within(budget / 3);
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        self.mixer.memory() + self.rows.memory()
    }

    /// Codes `symbol` under the `joint` context if that is warm, and otherwise has `mix` code it.
    /// Returns the symbol and its share.
    #[inline(always)]
    pub fn code<K: Kernel, C: SymbolCoder>(
        &mut self,
        kernel: K,
        coder: &mut C,
        joint: u64,
        symbol: usize,
        mix: impl FnOnce(&mut Mixer, &mut C) -> Outcome<K>,
    ) -> (usize, u32) {
        let (row, check) = (self.rows.entry_mut(joint), u16::from(hash::check(joint)) << 8);
        let (count, is_own) = (row.label() & 255, row.label() ^ check < 256);
        if is_own & (count >= WARM) {
            let (symbol, share) = coder.by_totals(kernel, row, symbol);
            let adapted = kernel.adapt(kernel.load(row), symbol, self.rates.after(count as u8));
            *row = kernel.count(adapted, kernel.only(LABEL_LANE, 1));
            return (symbol, share);
        }
        let outcome = mix(&mut self.mixer, coder);
        if !is_own && count > 0 {
            row.set_label(row.label() - count.div_ceil(AGEING));
        } else {
            *row = kernel.store(kernel.sub(kernel.ends(outcome.shares), kernel.load(&Row::RAMP)));
            row.set_label(check | (count + 1));
            self.rows.note_claims(2 * usize::from(count + 1 == WARM));
        }
        (outcome.symbol, outcome.share(kernel))
    }
}
