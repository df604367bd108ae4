//! A stream's records, from one segment to the next.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::{Folder, Sequence};
use crate::format::Record;
use crate::{Cause, Fault, Loss, Selection, Sourced};

impl Folder {
    /// The items of the segments that may hold something of `selection`.
    pub fn items(&self, selection: &Selection) -> impl Iterator<Item = Sourced> + Send {
        let (sequences, unlisted) = match self.segments() {
            Ok(sequences) => (sequences, None),
            Err(error) => (Default::default(), Some(self.unreadable(error))),
        };
        let mut continuity = Continuity::default();
        let items = sequences.into_iter().flat_map(|sequence| self.steps(sequence, selection));
        unlisted.into_iter().chain(items.flat_map(move |step| continuity.take(step)).flatten())
    }

    fn steps(
        &self,
        sequence: Sequence,
        selection: &Selection,
    ) -> impl Iterator<Item = Step> + use<> {
        let (first, scanner) = match self.open(sequence) {
            Ok(Some(segment)) => {
                let arrivals = segment.seal().and_then(|seal| seal.arrivals);
                match arrivals.is_none_or(|arrivals| selection.overlaps(&arrivals)) {
                    true => (Step::NextSegment, Some(segment.scanner())),
                    false => (Step::Skipped, None),
                }
            }
            Ok(None) => (Step::NextSegment, None),
            Err(error) => (Step::Item(self.unreadable(error)), None),
        };
        [first].into_iter().chain(scanner.into_iter().flat_map(Sourced::all_of).map(Step::Item))
    }

    pub(super) fn unreadable(&self, error: io::Error) -> Sourced {
        let file: Arc<Path> = self.path.as_path().into();
        let fault = Fault { file: Arc::clone(&file), cause: Cause::Io(error), loss: Loss::Unknown };
        Sourced { file, item: Err(fault) }
    }
}

enum Step {
    NextSegment,
    Skipped,
    Item(Sourced),
}

/// Notices a segment that is missing between two others.
#[derive(Default)]
pub(super) struct Continuity {
    /// Where the last segment ended, if that is known.
    end: Option<u64>,
    is_at_start: bool,
}

impl Continuity {
    pub fn next_segment(&mut self) {
        self.is_at_start = true;
    }

    /// The fault to report before `sourced`, if something is missing there.
    pub fn check(&mut self, sourced: &Sourced) -> Option<Sourced> {
        let end = self.end.take().filter(|_| self.is_at_start);
        self.is_at_start = false;
        match (&sourced.item, end) {
            (Ok(Record::Seal(seal)), _) => self.end = Some(seal.offsets.end),
            (Ok(Record::Run(header)), Some(end)) if header.offset > end => {
                let (file, loss) = (Arc::clone(&sourced.file), Loss::Bytes(end..header.offset));
                let fault = Fault { file: Arc::clone(&file), cause: Cause::Missing, loss };
                return Some(Sourced { file, item: Err(fault) });
            }
            _ => {}
        }
        None
    }

    fn take(&mut self, step: Step) -> [Option<Sourced>; 2] {
        match step {
            Step::Item(sourced) => return [self.check(&sourced), Some(sourced)],
            Step::NextSegment => self.next_segment(),
            Step::Skipped => self.end = None,
        }
        [None, None]
    }
}
