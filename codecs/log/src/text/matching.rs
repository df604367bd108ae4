//! Following an earlier text that runs alike. Each format has its own match finder, which says
//! where to look.

use std::hint::select_unpredictable as select;

use super::store::{Store, TERMINATOR};
use crate::entropy::hash::{self, join};

/// A match of this length is right about what comes next often enough for a flag to pay.
const LONG: usize = 4;
/// The bits of a match finder's entry above these are a check.
pub const PLACE_BITS: u32 = 26;

/// The hash of the latest `order` bytes of `history`.
#[inline(always)]
pub fn context(history: u64, order: u32) -> u64 {
    join(order.into(), history << (64 - 8 * order))
}

/// The check in the entry of `context`.
#[inline(always)]
pub fn tag(context: u64) -> u32 {
    u32::from(hash::check(context)) << PLACE_BITS
}

/// A place in the store that the text being spelt is following.
pub struct Match {
    /// Where the predicted byte is.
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

    /// Whether the match is long enough for a flag to come first.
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

    /// Moves to `other` if at least `order` bytes match there, and more than here.
    #[inline(always)]
    pub fn consider(&mut self, store: &Store, other: usize, order: u32) {
        let shared = ((store.history(other) ^ self.history).trailing_zeros() / 8) as usize;
        let is_better = (shared > self.len) & (shared >= order as usize);
        self.from = select(is_better, other, self.from);
        self.len = select(is_better, shared, self.len);
    }
}
