//! Deleting old segments. [`plan`] decides without I/O, and the folder carries it out.

mod policy;

use std::io;

pub use policy::{Plan, SegmentState, SegmentUsage, StreamPlan, StreamUsage, plan};
#[doc(hidden)]
pub use policy::{SegmentUsage as Stored, StreamUsage as Holding};

use super::deletion::{Limit, Reason};
use super::{Access, FileKind, Folder, Sequence};

/// How many segments a deleted stream had that were not shipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unshipped(pub usize);

impl Unshipped {
    /// What to tell whoever deleted the stream.
    pub fn warning(self, stream: &impl std::fmt::Display) -> Option<String> {
        let segments = if self.0 == 1 { "segment that was" } else { "segments that were" };
        (self.0 > 0).then(|| format!("`{stream}` had {} {segments} not shipped", self.0))
    }
}

impl Folder {
    /// Deletes the stream. If it `ships`, segments that await sealing count as unshipped too.
    pub fn delete_counting(&self, ships: bool) -> io::Result<Unshipped> {
        let is_unshipped = |it: &SegmentUsage| {
            it.state == SegmentState::Unshipped || ships && it.state == SegmentState::Closed
        };
        // A file that cannot be read can still be deleted.
        let count = self.inventory().unwrap_or_default().into_iter().filter(is_unshipped).count();
        self.delete().map(|()| Unshipped(count))
    }

    /// Its segments, oldest first. A file that only has a segment's name is left out.
    pub fn inventory(&self) -> io::Result<Vec<SegmentUsage>> {
        let files = self.files()?;
        let mut inventory = Vec::new();
        for sequence in self.segments()? {
            let Some(segment) = self.open(sequence)?.filter(|segment| segment.is_ours()) else {
                continue;
            };
            let has = |kind| files.contains(&(sequence, kind));
            let state = match segment.kind {
                FileKind::Live => SegmentState::Live,
                // One that was sealed after the listing may have a marker that the listing lacks.
                FileKind::Sealed if has(FileKind::Sealed) && !has(FileKind::Closed) => {
                    match has(FileKind::Unshipped) {
                        true => SegmentState::Unshipped,
                        false => SegmentState::Finished,
                    }
                }
                _ => SegmentState::Closed,
            };
            let finished = segment.last_arrival(segment.seal().as_ref());
            inventory.push(SegmentUsage { sequence, size: segment.file.size()?, state, finished });
        }
        Ok(inventory)
    }

    /// Deletes sealed segments for the limits given. One that goes before an older one leaves a
    /// marker, so that readers do not take the hole for damage. So does the last, whose number
    /// must not be used again.
    pub fn expire(&self, deletions: &[(Sequence, Limit)], access: Access) -> io::Result<()> {
        let mut segments = self.segments()?;
        for &(sequence, limit) in deletions {
            segments.remove(&sequence);
            if segments.first().is_none_or(|&oldest| oldest < sequence) {
                self.create(sequence, FileKind::Expired, access)?;
                self.sync()?;
            }
            self.remove_for(sequence, FileKind::Sealed, Reason::Limit(limit))?;
        }
        let is_spent = |marker: &Sequence| segments.first().is_some_and(|oldest| marker < oldest);
        let mut spent = self.files_of(FileKind::Expired)?.into_iter().filter(is_spent);
        spent.try_for_each(|marker| self.remove_for(marker, FileKind::Expired, Reason::NoData))
    }
}
