//! How the `memory` option is shared among the model's tables. This is part of the format.

/// A run is held to [`LEAST_MEMORY`] until it has had this many bytes.
const YOUNG_BYTES: usize = 100 << 10;
/// The least that the option may be, which is also all that a young run gets.
const LEAST_MEMORY: usize = 1 << 20;
/// Enough for the parts that never grow.
const FIXED: usize = 104 << 10;

/// The most bytes that each table may hold.
pub struct Budget {
    pub choice_rows: usize,
    pub number_rows: usize,
    pub count_rows: usize,
    pub spelling_rows: usize,
    pub spelling_places: usize,
    pub predictions: usize,
    /// For the recent values of all roles together.
    pub recent: usize,
    pub slots: usize,
    pub texts: usize,
    pub entries: usize,
}

impl Budget {
    /// The shares of `memory` for a run that has had `seen` bytes.
    ///
    /// Hashed tables are read all over, and are fast only while they fit a CPU's cache. So they
    /// grow with the square root of the memory, and the slots and the dictionary take the rest.
    pub fn new(memory: usize, seen: usize) -> Self {
        let memory = if seen < YOUNG_BYTES { LEAST_MEMORY } else { memory };
        let scale: usize = 1 << (memory / LEAST_MEMORY).isqrt().ilog2();
        let wide_scale = scale * scale.min(2);
        let mut rest = memory - FIXED;
        let mut take = |kibibytes: usize| {
            rest -= kibibytes << 10;
            kibibytes << 10
        };
        Self {
            choice_rows: take(48 * scale),
            number_rows: take(96 * scale),
            count_rows: take(48 * scale),
            spelling_rows: take(160 * scale),
            spelling_places: take(32 * wide_scale),
            predictions: take(64 * wide_scale),
            recent: take(30 * wide_scale),
            slots: rest / 2,
            texts: rest / 16 * 5,
            entries: rest / 16 * 3,
        }
    }
}
