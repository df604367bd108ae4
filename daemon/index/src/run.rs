//! What the index knows about one run.

use super::filter::Filter;
use super::keys::KeyClass;

/// A stretch of a run's text. Each but the last ends with a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Piece {
    /// Its length.
    pub len: u64,
    /// How many newlines it holds.
    pub line_ends: u64,
}

/// One run's entry in an index.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RunIndex {
    /// The length of its records.
    pub stored_len: u64,
    /// Whether it records a gap, which a search must report even if it skips the text.
    pub has_gap: bool,
    /// Whether its last byte is a newline.
    pub ends_line: bool,
    /// Its text, in order. A search can stop at the end of any piece.
    pub pieces: Vec<Piece>,
    /// By class. `None` stands for one that was over budget, or that was not read.
    pub filters: [Option<Filter>; KeyClass::ALL.len()],
}

impl RunIndex {
    /// The most pieces that a run has.
    pub const MAX_PIECES: usize = 8;

    /// The sum of its first pieces.
    pub fn first(&self, pieces: usize) -> Piece {
        self.pieces.iter().take(pieces).fold(Piece::default(), Piece::join)
    }

    /// The sum of all its pieces.
    pub fn text(&self) -> Piece {
        self.first(self.pieces.len())
    }
}

impl Piece {
    pub(super) fn of(text: &[u8]) -> Self {
        Self { len: text.len() as u64, line_ends: memchr::memchr_iter(b'\n', text).count() as u64 }
    }

    pub(super) fn join(self, next: &Self) -> Self {
        Self { len: self.len + next.len, line_ends: self.line_ends + next.line_ends }
    }
}
