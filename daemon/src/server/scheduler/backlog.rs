//! How much text each stream may have waiting for a commit.
//!
//! A healthy stream may hold half of what is still free, so there is always room for the next. It
//! soon gives that back. A stalled stream does not, so all of those together get only a small share.

use std::collections::{HashMap, VecDeque};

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
pub enum Resumability {
    /// A writer that keeps its text until it is acknowledged, and can send it again.
    Resumable,
    /// A listener's sender, a writer without an identity, or one that has hung up.
    Unresumable,
}

#[derive(Default)]
struct Account {
    used: u64,
    /// The part of that from unresumable sources, and the order in which the two kinds came.
    unresumable: u64,
    order: VecDeque<(Resumability, u64)>,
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
        self.accounts.get(&stream).map_or(0, |account| account.used)
    }

    /// How much may be read at once.
    pub fn read_size(&self) -> usize {
        self.half_of_free().min(LONGEST_READ) as usize
    }

    /// How much may be read for a stream now. `None` means that it must first store some.
    pub fn room(&self, stream: StreamId, source: Resumability) -> Option<usize> {
        let Some(&Account { used, unresumable, is_stalled, has_given_back, .. }) =
            self.accounts.get(&stream)
        else {
            return Some(self.read_size());
        };
        // A listener has room of its own, so that a busy writer of the same stream cannot starve it.
        let used =
            if source == Resumability::Unresumable && !is_stalled { unresumable } else { used };
        let share = match (is_stalled, source) {
            (false, Resumability::Resumable) => MOST_PER_STREAM,
            (false, Resumability::Unresumable) => self.capacity / UNRESUMABLE_SHARE,
            (true, Resumability::Unresumable) if !self.stalled_hold_too_much() => {
                self.capacity / ONE_STALLED_SHARE
            }
            (true, Resumability::Resumable) if !self.stalled_hold_too_much() && !has_given_back => {
                MOST_PER_STREAM
            }
            // It needs only enough to find out when writing works again.
            (true, _) => return (used < LEAST_PER_STREAM).then_some(LEAST_PER_STREAM as usize),
        };
        (used < share.min(MOST_PER_STREAM).min(self.half_of_free())).then(|| self.read_size())
    }

    /// Whether a stream that has failed to write must drop the text that its writers can send again.
    pub fn must_give_back(&mut self, stream: StreamId) -> bool {
        let must = self.accounts.get(&stream).is_some_and(|it| it.is_stalled)
            && self.stalled_hold_too_much();
        self.update(stream, |account| account.has_given_back |= must);
        must
    }

    fn stalled_hold_too_much(&self) -> bool {
        self.used_by_stalled > self.capacity / STALLED_SHARE
    }

    pub fn add(&mut self, stream: StreamId, source: Resumability, cost: u64) {
        self.update(stream, |account| {
            account.used += cost;
            account.unresumable += if source == Resumability::Unresumable { cost } else { 0 };
            match account.order.back_mut() {
                Some((last, sum)) if *last == source => *sum += cost,
                _ => account.order.push_back((source, cost)),
            }
        });
    }

    /// Text is taken to leave in the order in which it came.
    pub fn release(&mut self, stream: StreamId, mut cost: u64) {
        self.update(stream, |account| {
            account.used -= cost;
            while cost > 0
                && let Some((source, sum)) = account.order.front_mut()
            {
                let part = cost.min(*sum);
                (cost, *sum) = (cost - part, *sum - part);
                account.unresumable -= if *source == Resumability::Unresumable { part } else { 0 };
                account.order.pop_front_if(|(_, sum)| *sum == 0);
            }
        });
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

    fn update(&mut self, stream: StreamId, change: impl FnOnce(&mut Account)) {
        let account = self.accounts.entry(stream).or_default();
        let sums = |it: &Account| (it.used, if it.is_stalled { it.used } else { 0 });
        let old = sums(account);
        change(account);
        let new = sums(account);
        self.used = self.used + new.0 - old.0;
        self.used_by_stalled = self.used_by_stalled + new.1 - old.1;
        if account.used == 0 && !account.is_stalled {
            self.accounts.remove(&stream);
        }
    }
}
