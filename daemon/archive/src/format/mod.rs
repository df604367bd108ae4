//! The container's records, and their bytes.

mod compose;
mod frame;
mod parse;
mod progress;
mod record;
mod scan;
mod tail;
mod varint;

pub use compose::Composer;
pub(super) use frame::{CHECKSUM_LEN, crc, fold, put_loose_record, read_loose_record, tag};
pub use frame::{MAGIC, SEAL_LEN};
pub use progress::Progress;
pub use record::{
    Block, Clock, Gap, GapCause, Mark, Record, RunHeader, Seal, WriterEntry, WriterId,
};
pub use scan::{Ending, Item, Scanner};
