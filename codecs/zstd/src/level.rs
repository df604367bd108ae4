//! What each compression level may hold in memory.

use bitwell_codec_api::Settings;

/// For each level from 1: log₂ of its window, and the MiB that its encoder stays within.
///
/// The windows are the library's own choices. They are pinned here because decoders refuse a
/// larger one, which makes them part of the format.
const LEVELS: [(u32, usize); 19] = [
    (19, 2),
    (20, 3),
    (21, 4),
    (21, 5),
    (21, 6),
    (21, 6),
    (21, 9),
    (21, 9),
    (22, 16),
    (22, 26),
    (22, 26),
    (22, 46),
    (22, 38),
    (22, 54),
    (22, 70),
    (22, 38),
    (23, 58),
    (23, 58),
    (23, 90),
];

/// A level from 1 to [`Level::HIGHEST`].
#[derive(Clone, Copy)]
pub struct Level(usize);

impl Level {
    /// The levels beyond need hundreds of megabytes for each stream.
    pub const HIGHEST: i64 = LEVELS.len() as i64;

    pub fn of(settings: &Settings) -> Self {
        Self(settings.integer("level") as usize)
    }

    pub fn number(self) -> i32 {
        self.0 as i32
    }

    pub fn window_log(self) -> u32 {
        LEVELS[self.0 - 1].0
    }

    /// A decoder holds less than an encoder: the window, but no search tables.
    pub fn memory_bound(self) -> usize {
        LEVELS[self.0 - 1].1 << 20
    }
}
