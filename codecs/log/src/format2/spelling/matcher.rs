//! Predicts the next bytes of a text from an earlier text that runs alike.

use std::hint::select_unpredictable as select;

use crate::entropy::hash::{self, join};
use crate::entropy::table::Table;
use crate::text::store::{Store, TERMINATOR};

/// How many of the latest bytes an earlier place is looked up by.
const SHORT_ORDER: u32 = 3;
const LONG_ORDER: u32 = 5;
/// A match of this length is right about the next word often enough for a flag to pay.
const LONG: usize = 4;
/// The bits of an entry above these are a check. A store that outgrows them only matches worse.
const PLACE_BITS: u32 = 26;

#[inline(always)]
fn context(history: u64, order: u32) -> u64 {
    join(order.into(), history << (64 - 8 * order))
}

#[inline(always)]
fn tag(context: u64) -> u32 {
    u32::from(hash::check(context)) << PLACE_BITS
}

/// By a hash of a few bytes, where in the store they last ended.
pub struct MatchFinder(pub Table<u32>);

impl MatchFinder {
    pub fn new() -> Self {
        Self(Table::new(512))
    }

    /// The place, or 0 if the entry is another context's or dates from before a fresh start.
    #[inline(always)]
    fn get(&self, store: &Store, context: u64) -> usize {
        let place = (self.0.entry(context) ^ tag(context)) as usize;
        select(place < store.len(), place, 0)
    }

    #[inline(always)]
    fn replace(&mut self, store: &Store, context: u64) -> usize {
        let old = self.get(store, context);
        *self.0.entry_mut(context) = tag(context) ^ store.len() as u32;
        old
    }

    /// Notes that the store ends with `history`, for the longest order only.
    #[inline(always)]
    pub fn note(&mut self, store: &Store, history: u64) {
        self.replace(store, context(history, LONG_ORDER));
    }

    /// Whether the store has had the eight bytes of `history` before.
    #[inline(always)]
    pub fn has_seen(&self, store: &Store, history: u64) -> bool {
        store.history(self.get(store, context(history, LONG_ORDER))) == history
    }
}

/// A place in the store that the text being spelt is following.
pub struct Match {
    /// Where the predicted byte is. It is before the store's end.
    pub from: usize,
    /// How many bytes running have matched.
    pub len: usize,
    /// A bit for each byte that did not, the latest lowest.
    pub misses: u32,
    /// The text's last eight bytes, the latest lowest.
    pub history: u64,
}

impl Match {
    /// How many values [`Self::state`] has.
    pub const STATES: usize = 4 * LONG + 1;

    /// Starts by following the text at `from`, as if it had matched for a while.
    #[inline(always)]
    pub fn new(from: usize) -> Self {
        Self { from, len: LONG, misses: 0, history: TERMINATOR.into() }
    }

    /// Whether the match is long enough to be followed a word at a time.
    #[inline(always)]
    pub fn is_long(&self) -> bool {
        self.len >= LONG
    }

    /// The match's length, and whether it missed just before that and not long before.
    #[inline(always)]
    pub fn state(&self) -> usize {
        let misses = (self.misses & 2) as usize + usize::from(self.misses & 0xFC != 0);
        select(self.is_long(), Self::STATES - 1, self.len * 4 + misses)
    }

    /// Adds `byte` to the store and moves past it.
    #[inline(always)]
    pub fn advance(&mut self, store: &mut Store, byte: u8) {
        let matched = store.byte(self.from) == byte;
        self.len = select(matched, self.len + 1, 0);
        self.misses = self.misses << 1 | u32::from(!matched);
        self.history = self.history << 8 | u64::from(byte);
        self.from += 1;
        store.push(byte);
    }

    /// Notes the store's end in `finder`, and moves to a longer match if it had one.
    #[inline(always)]
    pub fn seek(&mut self, store: &Store, finder: &mut MatchFinder) {
        for order in [SHORT_ORDER, LONG_ORDER] {
            let other = finder.replace(store, context(self.history, order));
            let shared = ((store.history(other) ^ self.history).trailing_zeros() / 8) as usize;
            let is_better = (shared > self.len) & (shared >= order as usize);
            self.from = select(is_better, other, self.from);
            self.len = select(is_better, shared, self.len);
        }
    }
}
