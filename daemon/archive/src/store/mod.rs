//! A stream on disk: a folder of segments, one of them live.
//!
//! A segment is written as `N.live.bwl`, renamed `N.closed.bwl` when its successor exists, and
//! ends as `N.bwl` once sealing has finished with it. All file access goes through [`Disk`], and
//! time is passed in.

mod batches;
mod checkpoints;
pub mod deletion;
mod disk;
mod first_release;
mod folder;
mod gaps;
mod live;
mod live_index;
mod lock;
mod marker;
pub mod parity;
mod piece;
mod recovery;
pub mod retention;
mod sealing;
mod segment;
mod watermark;
mod writer;
mod writer_table;

pub use disk::{
    Access, Disk, DiskFile, FileReader, RealDisk, create_folders, open_without_waiting,
};
#[doc(hidden)]
pub use first_release::{Stored, Tally};
pub use folder::{Folder, OpenSegment, streams_in};
pub use lock::{DataDirLock, LockedDisk, directory_id, lock_file};
pub use marker::{Watermark, is_stream_file};
pub(crate) use marker::{expired_in, unrecorded_gap};
pub use piece::{Origin, Piece};
pub use sealing::{ResealOutcome, Sealing, SealingOutcome};
pub use segment::{FileKind, Sequence};
pub use writer::{COMMIT_SIZE, Policy, StoreError, StreamWriter, WriteCounts};
