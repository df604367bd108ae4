//! The front of the crate: reading files, streams and data directories.
//!
//! A [`Source`] names what to read, in some [`Storage`]. `scan` turns it into records, leaving out
//! the runs that a time range or a [`SkipIndex`] rules out. `decoding` turns those into text, and
//! `lines` cuts that at line ends. [`Reader`] puts the three together.

mod decoding;
mod first_release;
mod follow;
mod index_check;
mod index_search;
mod indexes;
mod last;
mod lines;
mod queue;
mod reader;
mod scan;
mod skip;
mod source;
mod suffix;
mod summary;

pub use first_release::{FolderFollower, Place};
pub use follow::Follower;
pub use index_search::{InconclusiveLookups, IndexSearch};
pub use last::Start;
pub use lines::{LONGEST_LINE, Line, LineBatch};
pub use queue::ReadQueue;
pub use reader::Reader;
pub use skip::{SkipIndex, SkippableRange, Statistics};
pub use source::{
    Entry, FolderId, LocalStorage, Position, Segment, Source, Storage, StoredFile, ending_of,
};
pub use suffix::Amount;
pub use summary::{Run, StreamInfo, Summary, Unshipped};
