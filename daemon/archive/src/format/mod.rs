//! The container's records, and their bytes.

mod frame;
mod parse;
mod progress;
mod record;
mod scan;
mod torn_write;
pub(crate) mod varint;
mod write;

pub(super) use frame::{CHECKSUM_LEN, crc, fold, put_loose_record, read_loose_record, tag};
pub use frame::{MAGIC, SEAL_LEN};
pub(crate) use parse::MAX_OFFSET;
pub use progress::Progress;
pub use record::{
    Block, CheckpointList, Clock, Gap, GapCause, Mark, Record, RunHeader, Seal, WriterEntry,
    WriterId,
};
pub(crate) use record::{CheckpointScope, Checkpoints};
pub(crate) use scan::Checkpoint;
pub use scan::{Ending, Item, Scanner};
pub use write::RecordWriter;
#[doc(hidden)]
pub use write::RecordWriter as Composer;
