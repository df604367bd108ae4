//! Reading Bitwell's archives: files, streams and data directories, on a disk or elsewhere.
//!
//! A [`Source`] names what to read, and a [`Reader`] reads it. Neither needs the daemon. This
//! prints the last hour of a stream:
//!
//! ```
//! use std::time::{Duration, SystemTime};
//! use bitwell_archive::{Event, Millis, Reader, Source};
//!
//! # let data_dir = "../../tests/golden";
//! # let name = "stream-v1";
//! # assert!(Reader::default().lines(&Source::stream(data_dir, name)).count() > 1);
//! let since = Millis::from(SystemTime::now() - Duration::from_secs(3600));
//! let reader = Reader::default().time_range(since..=Millis::now());
//! for event in reader.lines(&Source::stream(data_dir, name)) {
//!     match event {
//!         Event::Text(line) => println!("{}", String::from_utf8_lossy(line.content())),
//!         Event::Gap(_, gap) => eprintln!("{gap}"),
//!         Event::Fault(fault) => return Err(fault),
//!     }
//! }
//! # Ok(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | open a file, a stream or a data directory | [`Source::at`], [`Source::stream`], [`Source::streams_in`] |
//! | read bytes, lines, or many lines at a time | [`Reader::bytes`], [`Reader::lines`], [`Reader::batches`] |
//! | read the last lines, and then the new ones | [`Reader::follow`] |
//! | use codec plugins | [`Reader::with_plugins`] |
//! | share a stream out among workers | [`Source::runs`], [`Source::part`] |
//! | leave out what a search does not need | [`IndexSearch`] |
//! | read from somewhere that is no folder | [`Storage`] |
//!
//! The rest of the crate serves the daemon: [`pack`] writes an archive, [`store`] keeps a stream's
//! folder, and [`mod@format`] has the records that `docs/container.md` describes.

pub mod compression;
mod decode;
mod encode;
mod fault;
pub mod format;
pub mod index;
mod parallel;
mod read;
pub mod store;
mod time;

pub use decode::{DEFAULT_MEMORY_LIMIT, Event, FileItem, ReadOptions, Selection, Text};
pub use encode::{PackError, PackOptions, RunEncoder, pack, pack_indexed};
pub use fault::{Cause, Fault, Loss};
pub use parallel::map_concurrently;
pub use read::{
    Amount, Entry, FolderId, Follower, InconclusiveLookups, IndexSearch, LONGEST_LINE, Line,
    LineBatch, LocalStorage, Position, ReadQueue, Reader, Run, Segment, SkipIndex, SkippableRange,
    Source, Start, Statistics, Storage, StoredFile, StreamInfo, Summary, Unshipped, ending_of,
};
#[doc(hidden)]
pub use read::{FolderFollower, Place};
pub use store::parity;
pub use time::Millis;
#[doc(hidden)]
pub use {FileItem as Sourced, PackOptions as Packing, ReadOptions as Reading};

/// The size that blocks aim for. Framing is negligible at it, and a block still fits the cache.
pub const BLOCK_SIZE: usize = 1 << 20;

/// How many times larger text is than its archive, if there is any of both.
pub fn ratio(text_len: u64, stored_len: u64) -> Option<f64> {
    (text_len > 0 && stored_len > 0).then(|| text_len as f64 / stored_len as f64)
}
