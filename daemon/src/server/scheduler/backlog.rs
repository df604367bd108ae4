//! How much text each stream may have waiting for a commit.
//!
//! A healthy stream may hold half of what is still free, so there is always room for the next. It
//! soon gives that back. A stalled stream does not, so all of those together get only a small share.

use std::collections::HashMap;

use bitwell_archive::store::{COMMIT_SIZE, Piece};

use super::work::StreamId;
use crate::server::memory::size_class;

/// Two commits' worth: one being stored, and one being gathered.
const MOST_PER_STREAM: u64 = 2 * COMMIT_SIZE;
/// A stream may have this much however short memory is.
pub const LEAST_PER_STREAM: u64 = 1 << 10;
/// Large enough to make system calls rare, and small enough to stay in the cache. With the start of
/// a line from the last read, it still fits a buffer of 256 KiB.
pub const LONGEST_READ: u64 = 252 << 10;
/// What a piece takes beside its text.
const PIECE_OVERHEAD: u64 = 160;
/// The fractions of the whole for all stalled streams, and for one of them.
const STALLED_SHARE: u64 = 8;
const ONE_STALLED_SHARE: u64 = 32;
/// The fraction that a stream may take for text that it could not give back if it stalled.
const UNRESUMABLE_SHARE: u64 = 64;

/// The memory that a piece takes.
pub fn piece_cost(piece: &Piece) -> u64 {
    size_class(piece.text.len()) as u64 + PIECE_OVERHEAD
}

/// Where text comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A writer that keeps its text until it is acknowledged, and can send it again.
    Resumable,
    /// A listener's sender, a writer without an identity, or one that has hung up.
    Unresumable,
}

#[derive(Clone, Copy, Default)]
struct Account {
    used: u64,
    is_stalled: bool,
    /// It has had to drop text in this stall, and so must not gather it again.
    has_given_back: bool,
}

pub struct Backlog {
    capacity: u64,
    used: u64,
    used_by_stalled: u64,
    /// Only streams that hold text or are stalled have one.
    accounts: HashMap<StreamId, Account>,
}

impl Backlog {
    pub fn new(capacity: u64) -> Self {
        Self { capacity, used: 0, used_by_stalled: 0, accounts: HashMap::new() }
    }

    pub fn used(&self) -> u64 {
        self.used
    }

    pub fn used_by(&self, stream: StreamId) -> u64 {
        self.account(stream).used
    }

    /// How much may be read at once.
    pub fn read_size(&self) -> usize {
        self.half_of_free().min(LONGEST_READ) as usize
    }

    /// How much may be read for a stream now. `None` means that it must first store some.
    pub fn room(&self, stream: StreamId, source: Source) -> Option<usize> {
        let Account { used, is_stalled, has_given_back } = self.account(stream);
        let share = match (is_stalled, source) {
            (false, Source::Resumable) => MOST_PER_STREAM,
            (false, Source::Unresumable) => self.capacity / UNRESUMABLE_SHARE,
            (true, Source::Unresumable) if !self.stalled_hold_too_much() => {
                self.capacity / ONE_STALLED_SHARE
            }
            (true, Source::Resumable) if !self.stalled_hold_too_much() && !has_given_back => {
                MOST_PER_STREAM
            }
            // It needs only enough to find out when writing works again.
            (true, _) => return (used < LEAST_PER_STREAM).then_some(LEAST_PER_STREAM as usize),
        };
        (used < share.min(MOST_PER_STREAM).min(self.half_of_free())).then(|| self.read_size())
    }

    /// Whether a stream that has failed to write must drop the text that its writers can send again.
    pub fn must_give_back(&mut self, stream: StreamId) -> bool {
        let must = self.account(stream).is_stalled && self.stalled_hold_too_much();
        self.update(stream, |account| account.has_given_back |= must);
        must
    }

    fn stalled_hold_too_much(&self) -> bool {
        self.used_by_stalled > self.capacity / STALLED_SHARE
    }

    pub fn add(&mut self, stream: StreamId, cost: u64) {
        self.update(stream, |account| account.used += cost);
    }

    pub fn release(&mut self, stream: StreamId, cost: u64) {
        self.update(stream, |account| account.used -= cost);
    }

    pub fn set_stalled(&mut self, stream: StreamId, is_stalled: bool) {
        self.update(stream, |account| {
            account.is_stalled = is_stalled;
            account.has_given_back &= is_stalled;
        });
    }

    fn half_of_free(&self) -> u64 {
        (self.capacity.saturating_sub(self.used) / 2).max(LEAST_PER_STREAM)
    }

    fn account(&self, stream: StreamId) -> Account {
        self.accounts.get(&stream).copied().unwrap_or_default()
    }

    fn update(&mut self, stream: StreamId, change: impl FnOnce(&mut Account)) {
        let old = self.accounts.remove(&stream).unwrap_or_default();
        let mut new = old;
        change(&mut new);
        let stalled = |account: Account| if account.is_stalled { account.used } else { 0 };
        self.used = self.used + new.used - old.used;
        self.used_by_stalled = self.used_by_stalled + stalled(new) - stalled(old);
        if new.used > 0 || new.is_stalled {
            self.accounts.insert(stream, new);
        }
    }
}
