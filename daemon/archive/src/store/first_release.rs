//! The first release's forms of two methods whose results have since grown.

use std::io;

use super::retention::{SegmentState, SegmentUsage};
use super::{Folder, Sequence, StreamWriter, WriteCounts};
use crate::Millis;

/// The part of [`WriteCounts`] that the first release had.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs)]
pub struct Tally {
    pub text_len: u64,
    pub stored_len: u64,
    pub has_closed: bool,
}

impl StreamWriter {
    #[doc(hidden)]
    pub fn take_tally(&mut self) -> Tally {
        let WriteCounts { text_len, stored_len, has_closed, .. } = self.take_counts();
        Tally { text_len, stored_len, has_closed }
    }
}

/// A [`SegmentUsage`] that has a time only if the segment may be deleted.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Stored {
    pub sequence: Sequence,
    pub size: u64,
    pub finished: Option<Millis>,
}

impl Folder {
    #[doc(hidden)]
    pub fn inventory(&self) -> io::Result<Vec<Stored>> {
        let stored = |SegmentUsage { sequence, size, state, finished }| Stored {
            sequence,
            size,
            finished: finished.filter(|_| state == SegmentState::Finished),
        };
        Ok(self.usage()?.into_iter().map(stored).collect())
    }
}
