//! The kinds of work, and what the scheduler says about them.

use std::time::Duration;

/// Tells one stream from another, even from a later one of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StreamId(pub u64);

/// Names a request, and then the lease that it becomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LeaseId(pub u64);

/// What a lease is for. Each kind has a queue and workers of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Work {
    /// Opening, rotating or deleting a stream's files, which needs no codec.
    Files,
    /// A commit of a few lines.
    SmallCommit,
    /// Any other commit.
    LargeCommit,
    /// Sealing a segment, which may take minutes.
    Sealing,
    /// A `--daemon` job, which takes as long as its client likes.
    Job,
}

impl Work {
    pub const ALL: [Self; 5] =
        [Self::Files, Self::SmallCommit, Self::LargeCommit, Self::Sealing, Self::Job];

    /// Whether it gives way to live streams.
    pub fn is_background(self) -> bool {
        matches!(self, Self::Sealing | Self::Job)
    }

    /// How many rounds of small commits may pass it while it waits.
    pub(super) fn rounds(self) -> u64 {
        match self {
            Self::Files | Self::SmallCommit => 1,
            Self::LargeCommit => 8,
            Self::Sealing | Self::Job => 64,
        }
    }

    /// How long it counts as using a core. Live work that takes longer is waiting for a disk or a
    /// plugin, and must not keep others from the core; a job that does is asked to take turns.
    pub(super) fn time_slice(self) -> Duration {
        Duration::from_millis(match self {
            Self::Files => 2,
            Self::SmallCommit => 10,
            Self::LargeCommit => 200,
            Self::Sealing | Self::Job => 2000,
        })
    }
}

/// What a request waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    Memory,
    Worker,
}

/// Who needs the memory of background work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PreemptionCause {
    /// Other background work, whose turn it is.
    Background,
    /// A live stream, which cannot commit without it.
    Live,
}

/// A decision.
#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    /// The request may start, once the idle models of these streams are freed.
    Granted { lease: LeaseId, evicted: Vec<StreamId> },
    /// The holder must stop soon, and ask again.
    Preempted { lease: LeaseId, by: PreemptionCause },
}
