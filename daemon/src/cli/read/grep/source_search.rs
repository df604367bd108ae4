//! Feeding one source's lines to its search.
//!
//! Now and then a match is so near the edge of what the index has ruled out that its context lies
//! beyond it. The source is then searched again without the index, and the output goes on.

use bitwell_archive::{Cause, Event, Fault, LineBatch, Loss, Reader, Source};

use super::search::Search;
use crate::cli::faults::Faults;
use crate::cli::output::warn;

pub struct SourceSearch<'a> {
    pub search: Search<'a>,
    events: Box<dyn Iterator<Item = Event<LineBatch>> + 'a>,
    /// The source, and a reader that skips none of it.
    fallback: (&'a Source, &'a Reader),
    /// The offset of the last line that was found, and how many faults and gaps were reported.
    last_found: Option<u64>,
    reported: usize,
    /// What the first pass gave, and the second must not repeat.
    repeated: (Option<u64>, usize),
}

impl<'a> SourceSearch<'a> {
    pub fn new(
        search: Search<'a>,
        events: impl Iterator<Item = Event<LineBatch>> + 'a,
        fallback: (&'a Source, &'a Reader),
    ) -> Self {
        Self {
            search,
            events: Box::new(events),
            fallback,
            last_found: None,
            reported: 0,
            repeated: (None, 0),
        }
    }

    /// Searches the next lines, and says whether there were any that could matter.
    pub fn step(&mut self, faults: &mut Faults) -> bool {
        let Some(event) = (!self.search.is_done()).then(|| self.events.next()).flatten() else {
            return false;
        };
        match event {
            Event::Text(batch) => self.take(&batch),
            _ if self.repeated.1 > 0 => self.repeated.1 -= 1,
            other => {
                self.reported += 1;
                report(other, faults);
            }
        }
        true
    }

    fn take(&mut self, batch: &LineBatch) {
        self.search.take(batch);
        if self.search.lacks_context {
            let (source, reader) = self.fallback;
            (self.search, self.events) =
                (self.search.restarted(), Box::new(reader.batches(source)));
            self.repeated = (self.last_found, self.reported);
        }
        let found = &mut self.search.found;
        while found.pop_front_if(|line| Some(line.offset) <= self.repeated.0).is_some() {}
        if let Some(last) = found.back() {
            (self.last_found, self.repeated.0) = (Some(last.offset), None);
        }
    }
}

/// Damage that cost no text, as in an index, leaves the result right. So it is only a warning.
fn report(event: Event<LineBatch>, faults: &mut Faults) {
    match &event {
        Event::Fault(fault @ Fault { cause: Cause::Damaged(_), loss: Loss::Bytes(lost), .. })
            if lost.is_empty() =>
        {
            warn(fault)
        }
        _ => _ = faults.sift(event),
    }
}
