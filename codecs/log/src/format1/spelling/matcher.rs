//! Finds an earlier text that runs like the one being spelt.

use std::hint::select_unpredictable;

use crate::entropy::table::Table;
use crate::text::matching::{Match, PLACE_BITS, context, tag};
use crate::text::store::Store;

/// How many of the latest bytes an earlier place is looked up by.
const ORDERS: [u32; 2] = [3, 6];

/// By a hash of a few bytes, where in the store they last ended.
pub struct MatchFinder(pub Table<u32>);

impl MatchFinder {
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

    /// Notes that `history` ended at `place`, for the longest order only.
    #[inline(always)]
    pub fn note(&mut self, history: u64, place: usize) {
        self.replace(context(history, ORDERS[1]), place);
    }

    /// Notes the store's end, and moves `followed` to a longer match if there is one.
    #[inline(always)]
    pub fn seek(&mut self, store: &Store, followed: &mut Match) {
        for order in ORDERS {
            let other = self.replace(context(followed.history, order), store.len());
            followed.consider(store, other, order);
        }
    }
}
