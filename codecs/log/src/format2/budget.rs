//! How the `memory` option is shared among the model's tables. This is part of the format.

/// The least that the option may be, which is also all that a young run gets.
const LEAST_MEMORY: usize = 1 << 20;
/// A run is held to [`LEAST_MEMORY`] until it has had this many bytes.
const YOUNG_BYTES: usize = 100 << 10;
/// Enough for the parts that never grow, the model of binary input, and a section of UTF-16.
const FIXED: usize = 112 << 10;
/// After its first lines, a run gets its hashed tables in this many steps: one for each line or 8
/// KiB.
const RAMP: u64 = 16;
const FIRST_LINES: u64 = 5;

/// The most bytes that each table may hold.
#[derive(Clone, Copy)]
pub struct Budget {
    pub choice_rows: usize,
    pub delta_rows: usize,
    pub id_rows: usize,
    pub spelling_rows: usize,
    pub match_finder: usize,
    pub copy_odds: usize,
    pub predictions: usize,
    /// For the recent values of each role.
    pub recent: usize,
    pub history: usize,
    pub positions: usize,
    /// For the graph, the profiles and the dictionary together.
    pub vocabulary: usize,
}

impl Budget {
    /// The shares of `memory` for a run that has had `seen` bytes in so many `lines`.
    ///
    /// Hashed tables are read all over, and are fast only while they fit a CPU's cache. So they
    /// grow with the square root of the memory, and the rest goes to what is read more locally.
    /// Over a run's first lines they are held back further, which keeps a quiet stream small.
    pub fn new(memory: usize, seen: usize, lines: u64) -> Self {
        let memory = if seen < YOUNG_BYTES { LEAST_MEMORY } else { memory };
        let scale: usize = 1 << (memory / LEAST_MEMORY).isqrt().ilog2();
        let wide_scale = scale * scale.min(2);
        let ramp = lines.saturating_sub(FIRST_LINES).max(seen as u64 >> 13).clamp(1, RAMP) as usize;
        let mut rest = memory - FIXED;
        let mut take = |kibibytes: usize| {
            rest -= kibibytes << 10;
            (kibibytes << 10) / RAMP as usize * ramp
        };
        Self {
            choice_rows: take(48 * scale),
            delta_rows: take(96 * scale),
            id_rows: take(32 * wide_scale),
            spelling_rows: take(128 * wide_scale),
            match_finder: take(64 * wide_scale),
            copy_odds: take(8 * wide_scale),
            predictions: take(32 * wide_scale * scale.min(2)),
            recent: take(30 * wide_scale) / 3,
            history: take(32 * wide_scale * wide_scale),
            positions: take(16 * wide_scale),
            vocabulary: rest,
        }
    }
}
