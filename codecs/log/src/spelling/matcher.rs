//! Foretells the next byte of a text from an earlier text that runs alike.

use std::hint::select_unpredictable;

use crate::hash::{self, join};
use crate::store::{Store, TERMINATOR};
use crate::table::Table;

/// How many of the latest bytes an earlier place is looked up by.
const ORDERS: [u32; 2] = [3, 6];
/// Enough for the largest store. The other bits of an entry are a check.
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
pub struct Places(pub Table<u32>);

impl Places {
    pub fn new() -> Self {
        Self(Table::new(2048))
    }

    /// The place, or 0 if the entry is another context's.
    #[inline(always)]
    fn get(&self, context: u64) -> usize {
        let place = self.0.entry(context) ^ tag(context);
        select_unpredictable(place >> PLACE_BITS == 0, place as usize, 0)
    }

    #[inline(always)]
    fn replace(&mut self, context: u64, place: usize) -> usize {
        let old = self.get(context);
        *self.0.entry_mut(context) = tag(context) ^ place as u32;
        old
    }

    /// Whether the store has had the eight bytes of `history` before.
    #[inline(always)]
    pub fn has_seen(&self, store: &Store, history: u64) -> bool {
        let place = self.get(context(history, ORDERS[1]));
        store.history(place) == history
    }
}

/// A place in the store that the text being spelt is following.
pub struct Match {
    /// Where the foretold byte is.
    pub from: usize,
    /// How many bytes running have matched.
    pub len: usize,
    /// A bit for each byte that did not, the latest lowest.
    pub misses: u32,
    /// The text's last eight bytes, the latest lowest.
    pub history: u64,
}

impl Match {
    /// Starts by following the text at `from`.
    #[inline(always)]
    pub fn new(from: usize) -> Self {
        Self { from, len: 0, misses: 0, history: TERMINATOR.into() }
    }

    /// Adds `byte` to the store and moves past it. If `seeks`, a longer match may take over.
    #[inline(always)]
    pub fn advance(&mut self, store: &mut Store, places: &mut Places, byte: u8, seeks: bool) {
        let matched = store.byte(self.from) == byte;
        self.len = select_unpredictable(matched, self.len + 1, 0);
        self.misses = self.misses << 1 | u32::from(!matched);
        self.history = self.history << 8 | u64::from(byte);
        self.from += 1;
        store.push(byte);
        let seeks = seeks && self.len < size_of::<u64>();
        for order in ORDERS {
            let other = places.replace(context(self.history, order), store.len());
            if seeks {
                let shared = (store.history(other) ^ self.history).trailing_zeros() / 8;
                if shared as usize > self.len && shared >= order {
                    (self.from, self.len) = (other, shared as usize);
                }
            }
        }
    }
}
