//! How `memory_limit` is divided.

/// What a large commit's buffers take: its text, a payload, and its records.
pub const COMMIT_BUFFERS: u64 = 12 << 20;
/// What sealing takes beside its two codecs.
pub const SEALING_BUFFERS: u64 = 6 << 20;
/// What background work leaves free, so that a stream under the default codec need not preempt it.
const HEADROOM: u64 = 33 << 20;

/// What is not named here is for the program, its connections and its streams: an eighth.
#[derive(Clone, Copy, Debug)]
pub struct MemoryShares {
    /// The whole.
    pub limit: u64,
    /// For text that awaits a commit.
    pub backlog: u64,
    /// For lines that await their end.
    pub partial_lines: u64,
    /// For codecs and their buffers.
    pub codecs: u64,
    /// The part of that which sealing and jobs may take.
    pub background: u64,
    /// The part of that which `--daemon` jobs may take, so that sealing has some too.
    pub jobs: u64,
    /// How many connections there may be.
    pub connections: usize,
    /// How many streams there may be.
    pub streams: usize,
}

impl MemoryShares {
    pub fn of(limit: u64) -> Self {
        let codecs = limit / 16 * 11;
        let background = (codecs / 4 * 3).min(codecs - HEADROOM);
        // Under a small limit there is room for only one of the two at a time.
        let beside_sealing = background.saturating_sub(2 * HEADROOM + SEALING_BUFFERS);
        Self {
            limit,
            backlog: limit / 8,
            partial_lines: limit / 16,
            codecs,
            background,
            jobs: beside_sealing.min(background / 2).max(background.min(60 << 20)),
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
        self.background - SEALING_BUFFERS
    }
}
