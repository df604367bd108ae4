//! What a scan hands to decoding, what comes out of that, and what a scan is to leave out.

use std::io;
use std::ops::{Range, RangeInclusive};
use std::path::Path;
use std::sync::Arc;

use crate::read::skip::{Counters, SkipIndex};
use crate::read::source::Segment;
use crate::{Cause, Event, Fault, FileItem, Loss, Millis};

/// What a scan finds.
pub(crate) enum ScanItem {
    Record(FileItem),
    /// Of the run that has just begun, only these offsets are wanted.
    Offsets(Range<u64>),
    /// Something that needs no decoding.
    Ready(Output),
}

/// What decoding gives.
pub(crate) enum Output {
    Event(Event),
    /// A segment begins, though perhaps none of it is wanted.
    Segment(Arc<Segment>),
    /// Text that the skip index has ruled out, how many newlines it holds, and whether it ends in one.
    Skipped(Range<u64>, u64, bool),
    /// A source ends.
    End,
}

impl ScanItem {
    pub fn fault(file: &Path, cause: Cause, loss: Loss) -> Self {
        Self::Record(Fault { file: file.into(), cause, loss }.into())
    }

    pub fn unreadable(file: &Path, error: io::Error) -> Self {
        Self::fault(file, Cause::Io(error), Loss::Unknown)
    }
}

/// What a scan leaves out.
#[derive(Clone, Default)]
pub(crate) struct Filter {
    pub arrivals: Option<RangeInclusive<Millis>>,
    pub skip_index: Option<Arc<dyn SkipIndex>>,
    /// Whether every record of a wanted segment is given, even those that decoding has no use for.
    pub keeps_all_records: bool,
    /// Whether a stream that does not exist is a fault, and not one that may yet appear.
    pub requires_stream: bool,
    pub counters: Arc<Counters>,
}
