//! From a scan's steps to text.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bitwell_host::Registry;

use super::scan::{Output, ScanItem, SegmentScan};
use super::source::{RunExtent, Segment};
use crate::decode::RunDecoder;
use crate::format::Record;
use crate::parallel::Stage;
use crate::{Event, Selection};

/// How runs are decoded.
#[derive(Clone)]
pub(crate) struct Codecs {
    pub registry: Arc<Registry>,
    pub memory_limit: u64,
    /// Whether text is given in parts that have one time each.
    pub splits_by_time: bool,
    /// Whether text may wait for its run's check.
    pub may_wait: bool,
}

impl Codecs {
    pub fn decoder(&self) -> StepDecoder {
        let mut runs = RunDecoder::new(self.registry.clone(), Selection::ALL, self.memory_limit);
        (runs.splits_by_time, runs.awaits_checks) = (self.splits_by_time, self.may_wait);
        StepDecoder { runs, events: Vec::new() }
    }

    /// Decodes `steps` on the thread that asks for the results.
    pub fn decode<I>(&self, steps: I) -> Decoding<I> {
        Decoding { steps, decoder: self.decoder(), ready: VecDeque::new() }
    }

    /// Decodes the text at `offsets` in one extent.
    pub fn decode_run(
        &self,
        segment: &Arc<Segment>,
        run: &RunExtent,
        offsets: Range<u64>,
    ) -> impl Iterator<Item = Event> + use<> {
        self.decode(SegmentScan::of_run(segment, run, offsets)).filter_map(Output::into_event)
    }
}

impl Output {
    pub fn into_event(self) -> Option<Event> {
        if let Self::Event(event) = self { Some(event) } else { None }
    }
}

pub(crate) struct StepDecoder {
    runs: RunDecoder<Arc<Registry>>,
    events: Vec<Event>,
}

impl StepDecoder {
    pub fn step(&mut self, step: ScanItem, outputs: &mut impl Extend<Output>) {
        match step {
            ScanItem::Record(found) => {
                if let Ok(Record::Run(_)) = found.item {
                    self.runs.selection = Selection::ALL;
                }
                self.runs.step(found, &mut self.events);
                outputs.extend(self.events.drain(..).map(Output::Event));
            }
            ScanItem::Offsets(offsets) => self.runs.selection.offsets = offsets,
            ScanItem::Ready(output) => {
                self.finish(outputs);
                outputs.extend([output]);
            }
        }
    }

    /// Gives out the text that waits for its run's check.
    fn release(&mut self, outputs: &mut impl Extend<Output>) {
        self.runs.release(&mut self.events);
        outputs.extend(self.events.drain(..).map(Output::Event));
    }

    /// Ends the open run, and frees its codec.
    pub fn finish(&mut self, outputs: &mut impl Extend<Output>) {
        self.runs.finish(&mut self.events);
        outputs.extend(self.events.drain(..).map(Output::Event));
    }
}

/// An iterator that goes on after its end if its steps do.
pub(crate) struct Decoding<I> {
    pub steps: I,
    decoder: StepDecoder,
    ready: VecDeque<Output>,
}

impl<I> Decoding<I> {
    /// The bytes that its codec holds.
    pub fn memory(&self) -> u64 {
        self.decoder.runs.memory()
    }

    /// Frees its codec. The next step must not lie inside a run.
    pub fn free_codec(&mut self) {
        self.decoder.finish(&mut self.ready);
    }
}

impl<I: Iterator<Item = ScanItem>> Iterator for Decoding<I> {
    type Item = Output;

    fn next(&mut self) -> Option<Output> {
        while self.ready.is_empty() {
            let Some(step) = self.steps.next() else {
                self.decoder.release(&mut self.ready);
                break;
            };
            self.decoder.step(step, &mut self.ready);
        }
        self.ready.pop_front()
    }
}
