//! Checking a segment's index against the text as that is decoded.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Arc;

use bitwell_index::RunCheck;

use super::scan::Output;
use super::source::Segment;
use crate::index::{IndexedRun, StoredIndex};
use crate::{Cause, Event, Fault, Loss, Text};

#[derive(Default)]
pub(crate) struct IndexCheck {
    segment: Option<Arc<Segment>>,
    /// Where each of its indexes ends that has not been loaded, the last first.
    indexes: Vec<u64>,
    runs: VecDeque<IndexedRun>,
    /// The run that is being checked, and the offsets of its text that have yet to come.
    current: Option<(RunCheck, Range<u64>)>,
    is_wrong: bool,
}

impl IndexCheck {
    /// Takes the next output, and returns a fault if that ends a segment whose index is wrong.
    pub fn take(&mut self, output: &Output) -> Option<Fault> {
        let next = match output {
            Output::Event(Event::Text(text)) => {
                self.take_text(text);
                return None;
            }
            // Text that is damaged proves nothing about the index.
            Output::Event(Event::Fault(_)) => {
                self.current = None;
                return None;
            }
            Output::Segment(segment) => Self {
                indexes: segment
                    .indexes_backward(bitwell_index::KeyClass::ALL.len())
                    .map(|index| index.end)
                    .collect(),
                segment: Some(Arc::clone(segment)),
                ..Self::default()
            },
            Output::End => Self::default(),
            _ => return None,
        };
        let Self { segment, is_wrong, .. } = std::mem::replace(self, next);
        let file = Arc::clone(&segment.filter(|_| is_wrong)?.path);
        let message = "its skip index does not match its text; `bitwell reseal` builds it again";
        let cause = Cause::Io(io::Error::new(ErrorKind::InvalidData, message));
        Some(Fault { file, cause, loss: Loss::Bytes(0..0) })
    }

    fn take_text(&mut self, text: &Text) {
        // A block lies within one run, so a run's text begins where some text does.
        self.current.take_if(|(_, offsets)| offsets.start != text.offset);
        if self.current.is_none() {
            self.current = self
                .run_starting_at(text.offset)
                .map(|run| (RunCheck::new(run.index), run.offsets));
        }
        if let Some((check, offsets)) = &mut self.current {
            check.add(&text.bytes);
            offsets.start = text.end();
        }
        if let Some((check, _)) = self.current.take_if(|(_, offsets)| offsets.is_empty()) {
            self.is_wrong |= !check.finish();
        }
    }

    fn run_starting_at(&mut self, offset: u64) -> Option<IndexedRun> {
        let segment = self.segment.as_ref()?;
        loop {
            while self.runs.is_empty() {
                let index = StoredIndex::ending_at(self.indexes.pop()?, 0, |bytes| {
                    segment.read(bytes).ok()
                });
                self.runs.extend(index.into_iter().flat_map(StoredIndex::into_runs));
            }
            let run = self.runs.pop_front_if(|run| run.offsets.start <= offset)?;
            if run.offsets.start == offset && !run.offsets.is_empty() {
                self.is_wrong |=
                    segment.header_at(run.bytes.start).is_none_or(|it| it.offset != offset);
                return Some(run);
            }
        }
    }
}
