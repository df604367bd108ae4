//! Deleting old segments. [`plan`] decides without I/O, and the folder carries it out.

mod policy;

use std::io;

pub use policy::{Plan, SegmentState, SegmentUsage, StreamPlan, StreamUsage, plan};

use super::deletion::{self, Limit, Reason};
use super::marker::EXPIRED_EXTENSION;
use super::{Access, FileKind, Folder, Sequence};
use crate::format::Record;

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
    /// Deletes the stream. If it `ships`, segments with text that are not yet sealed count as
    /// unshipped too.
    pub fn delete_counting(&self, ships: bool) -> io::Result<Unshipped> {
        let has_text = |sequence| {
            let Ok(Some(segment)) = self.open(sequence) else { return false };
            segment.scanner().any(|record| matches!(record, Ok(Record::Block(_))))
        };
        let is_unshipped = |it: &SegmentUsage| match it.state {
            SegmentState::Unshipped => true,
            SegmentState::Closed | SegmentState::Live => ships && has_text(it.sequence),
            SegmentState::Finished => false,
        };
        // A file that cannot be read can still be deleted.
        let count = self.usage().unwrap_or_default().into_iter().filter(is_unshipped).count();
        self.delete().map(|()| Unshipped(count))
    }

    /// Its segments, oldest first. A file that only has a segment's name is left out.
    pub fn usage(&self) -> io::Result<Vec<SegmentUsage>> {
        let files = self.files()?;
        let mut usage = Vec::new();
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
            usage.push(SegmentUsage { sequence, size: segment.file.size()?, state, finished });
        }
        Ok(usage)
    }

    /// Deletes sealed segments for the limits given. One that goes before an older one leaves a
    /// marker, so that readers do not take the hole for damage. So does the last, whose number
    /// must not be used again.
    pub fn expire(&self, deletions: &[(Sequence, Limit)], access: Access) -> io::Result<()> {
        let marker = |sequence: Sequence| self.path.join(sequence.file_name(EXPIRED_EXTENSION));
        let mut segments = self.segments()?;
        for &(sequence, limit) in deletions {
            segments.remove(&sequence);
            if segments.first().is_none_or(|&oldest| oldest < sequence) {
                self.create_at(&marker(sequence), access)?;
                self.sync()?;
            }
            self.remove_for(sequence, FileKind::Sealed, Reason::Limit(limit))?;
        }
        let is_spent = |it: &Sequence| segments.first().is_some_and(|oldest| it < oldest);
        let mut spent = self.expired()?.into_iter().filter(is_spent);
        spent.try_for_each(|it| deletion::remove(&*self.disk, &marker(it), Reason::NoData))
    }
}
