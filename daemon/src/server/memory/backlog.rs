//! How much text a stream may have waiting.
//!
//! No stream may hold more than half of what is still free for all. So however many are stalled
//! or flooded, there is room for the next.

use std::sync::Arc;

use tokio::sync::Notify;

use super::{Level, size_class};
use bitwell_archive::store::{COMMIT_SIZE, Piece};

/// Two commits' worth: one being stored, and one being gathered.
const MOST_PER_STREAM: u64 = 2 * COMMIT_SIZE;
/// A stream may have this much however short memory is.
const LEAST_PER_STREAM: u64 = 1 << 10;
/// Large enough to make system calls rare, and small enough to stay in the cache. With the start of
/// a line from the last read, it still fits a buffer of 256 KiB.
const LONGEST_READ: u64 = 252 << 10;
/// What a piece takes beside its text.
const PIECE_OVERHEAD: u64 = 160;

pub struct Backlog {
    own: Level,
    all: Arc<Level>,
    /// Wakes those who wait for room.
    pub drained: Notify,
}

impl Backlog {
    pub fn new(all: &Arc<Level>) -> Self {
        Self { own: Level::new(MOST_PER_STREAM), all: Arc::clone(all), drained: Notify::new() }
    }

    /// The memory that a piece takes.
    pub fn cost(piece: &Piece) -> u64 {
        size_class(piece.text.len()) as u64 + PIECE_OVERHEAD
    }

    /// How much may be read for a stream that holds nothing.
    pub fn first_room(all: &Level) -> usize {
        (all.free() / 2).clamp(LEAST_PER_STREAM, LONGEST_READ) as usize
    }

    /// How much may be read now, if anything.
    pub fn room(&self) -> Option<usize> {
        let allowance = (self.all.free() / 2).max(LEAST_PER_STREAM);
        (self.own.free() > 0 && self.own.used() < allowance).then(|| Self::first_room(&self.all))
    }

    pub fn used(&self) -> u64 {
        self.own.used()
    }

    pub fn add(&self, cost: u64) {
        self.own.add(cost);
        self.all.add(cost);
    }

    pub fn release(&self, cost: u64) {
        self.own.subtract(cost);
        self.all.subtract(cost);
        self.drained.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stalled_streams_leave_room_for_another() {
        let all = Arc::new(Level::new(32 << 20));
        for _ in 0..20 {
            let stalled = Backlog::new(&all);
            assert!(stalled.room().is_some());
            while let Some(room) = stalled.room() {
                stalled.add(room as u64);
            }
        }
        assert!((31 << 20..=(32 << 20) + 20 * LEAST_PER_STREAM).contains(&all.used()));
    }
}
