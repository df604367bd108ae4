//! Keeping the daemon within `memory_limit`, whatever clients do.
//!
//! Everything that grows with the load is counted before it is allocated, and waits if its share
//! is spent.

mod allocator;
mod backlog;
mod level;
mod pool;

use std::sync::Arc;

pub use allocator::{size_class, tune_allocator};
pub use backlog::Backlog;
pub use level::Level;
pub use pool::{Lease, ModelKey, Pool, Purpose};

/// What a large commit's buffers take: its text, a payload, and its records.
pub const COMMIT_BUFFERS: u64 = 12 << 20;
/// What long work leaves free, so that a quiet stream under the default codec never waits for it.
pub const HEADROOM: u64 = 33 << 20;
/// What sealing takes beside its two codecs.
pub const SEALING_BUFFERS: u64 = 6 << 20;

/// How the limit is divided. What is not named here is for the program, its connections and its
/// streams: an eighth.
#[derive(Clone, Copy, Debug)]
pub struct Shares {
    /// For text that awaits a commit.
    pub queues: u64,
    /// For lines that await their end.
    pub part_lines: u64,
    /// For codecs and their buffers.
    pub codecs: u64,
    /// The part of that which long jobs may take, so that live streams always have some.
    pub side_jobs: u64,
    /// The part of that which `--daemon` jobs may take, so that sealing has some too.
    pub client_jobs: u64,
    /// How many connections there may be.
    pub connections: usize,
    /// How many streams there may be.
    pub streams: usize,
}

impl Shares {
    pub fn of(limit: u64) -> Self {
        let codecs = limit / 16 * 11;
        let side_jobs = (codecs / 4 * 3).min(codecs - HEADROOM);
        // Under a small limit there is room for only one of the two at a time.
        let beside_sealing = side_jobs.saturating_sub(2 * HEADROOM + SEALING_BUFFERS);
        let client_jobs = beside_sealing.min(side_jobs / 2).max(side_jobs.min(60 << 20));
        Self {
            queues: limit / 8,
            part_lines: limit / 16,
            codecs,
            side_jobs,
            client_jobs,
            connections: (limit >> 16) as usize,
            streams: (limit >> 16) as usize,
        }
    }

    /// The most that a live stream's codec may need.
    pub fn largest_codec(self) -> u64 {
        self.codecs - COMMIT_BUFFERS
    }

    /// The most that a codec which a client chose may need.
    pub fn largest_client_codec(self) -> u64 {
        (self.largest_codec() - HEADROOM).max(HEADROOM)
    }

    /// The most that the two codecs of a sealing may need.
    pub fn largest_sealing(self) -> u64 {
        self.side_jobs - SEALING_BUFFERS
    }
}

pub struct Memory {
    pub limit: u64,
    pub shares: Shares,
    pub queues: Arc<Level>,
    pub part_lines: Arc<Level>,
    pub codecs: Arc<Pool>,
}

impl Memory {
    pub fn new(limit: u64) -> Self {
        let shares = Shares::of(limit);
        Self {
            limit,
            shares,
            queues: Arc::new(Level::new(shares.queues)),
            part_lines: Arc::new(Level::new(shares.part_lines)),
            codecs: Arc::new(Pool::new(shares)),
        }
    }

    pub fn reserved(&self) -> u64 {
        self.queues.used() + self.part_lines.used() + self.codecs.reserved()
    }
}
