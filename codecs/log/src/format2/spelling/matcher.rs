//! Finds an earlier text that runs like the one being spelt.

use std::hint::select_unpredictable as select;

use crate::entropy::table::Table;
use crate::text::matching::{Match, context, tag};
use crate::text::store::Store;

/// How many of the latest bytes an earlier place is looked up by.
const SHORT_ORDER: u32 = 3;
const LONG_ORDER: u32 = 5;

/// By a hash of a few bytes, where in the store they last ended. A store that outgrows an entry's
/// bits only matches worse.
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

    /// Notes the store's end, and moves `followed` to a longer match if there is one.
    #[inline(always)]
    pub fn seek(&mut self, store: &Store, followed: &mut Match) {
        for order in [SHORT_ORDER, LONG_ORDER] {
            let other = self.replace(store, context(followed.history, order));
            followed.consider(store, other, order);
        }
    }
}
