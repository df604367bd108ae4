//! How the `memory` option is shared among the model's tables.

/// A stream is held to [`YOUNG_MEMORY`] until it has had this many bytes.
const YOUNG_BYTES: usize = 128 << 10;
/// The least memory, which is also all that a young stream gets.
pub const YOUNG_MEMORY: usize = 1 << 20;

/// The most bytes that each table may hold.
#[derive(Clone, Copy)]
pub struct Budget {
    pub choice_rows: usize,
    pub number_rows: usize,
    pub spelling_rows: usize,
    pub spelling_places: usize,
    pub guesses: usize,
    pub recent: usize,
    pub slots: usize,
    pub texts: usize,
    pub entries: usize,
}

impl Budget {
    /// The shares of `memory` for a stream that has had `seen` bytes.
    pub fn new(memory: usize, seen: usize) -> Self {
        let memory = if seen < YOUNG_BYTES { YOUNG_MEMORY } else { memory };
        let share = |parts: usize| memory / 64 * parts;
        Self {
            choice_rows: share(4).min(1 << 21),
            number_rows: share(4).min(1 << 21),
            spelling_rows: share(16).min(1 << 22),
            spelling_places: share(2),
            guesses: share(4).min(1 << 21),
            recent: share(1),
            slots: share(14),
            texts: share(8),
            entries: share(6),
        }
    }
}
