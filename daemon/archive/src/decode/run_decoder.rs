//! From records to checked text, one run at a time.

use std::ops::{Deref, Range};
use std::path::Path;
use std::sync::Arc;

use bitwell_host::{BlockDecoder, Registry, Trust};
use bytes::Bytes;

use super::event::{Event, FileItem, Text};
use super::selection::Selection;
use crate::format::{self, Block, Record, RunHeader};
use crate::parallel::Stage;
use crate::{Cause, Fault, Loss};

/// The most memory for text that waits for its run's check.
const MAX_UNCHECKED: usize = 64 << 20;

/// `R` leads to the codecs.
pub(crate) struct RunDecoder<R> {
    pub selection: Selection,
    /// Whether a block's text is given in parts, one for each time. If not, it is given whole.
    pub splits_by_time: bool,
    /// Whether what a third party's codec decodes waits for the run's check, where its blocks are
    /// too small to have checks of their own.
    pub awaits_checks: bool,
    registry: R,
    memory_limit: u64,
    run: Option<Run>,
    /// The events that wait for the run's check, and the memory that they take.
    unchecked: Vec<Event>,
    unchecked_size: usize,
}

struct Run {
    header: RunHeader,
    /// Made at the first coded block, so that a run without one needs no codec.
    decoder: Option<Box<dyn BlockDecoder>>,
    is_third_party: bool,
    /// A raw block is learnt only if more follows, since it may have ended the run.
    unlearnt: Option<Bytes>,
    text_check: u32,
    end: u64,
    /// Whether text was given out that only the run's check can prove.
    has_given_unchecked: bool,
}

enum Failure {
    /// The codec is missing or over the memory limit. The archive is not at fault.
    Unavailable(String),
    Failed(String),
}

impl<R: Deref<Target = Registry>> RunDecoder<R> {
    pub fn new(registry: R, selection: Selection, memory_limit: u64) -> Self {
        Self {
            selection,
            splits_by_time: true,
            awaits_checks: false,
            registry,
            memory_limit,
            run: None,
            unchecked: Vec::new(),
            unchecked_size: 0,
        }
    }

    /// The bytes that the open run's codec holds.
    pub fn memory(&self) -> u64 {
        self.run.as_ref().and_then(|run| run.decoder.as_ref()).map_or(0, |codec| codec.memory())
    }

    /// Gives out what waits for a check that is not at hand.
    pub fn release(&mut self, events: &mut Vec<Event>) {
        if let Some(run) = self.run.as_mut().filter(|_| !self.unchecked.is_empty()) {
            run.has_given_unchecked = true;
        }
        events.append(&mut self.unchecked);
        self.unchecked_size = 0;
    }

    fn count_unchecked(&mut self, size: usize, events: &mut Vec<Event>) {
        self.unchecked_size += size;
        if self.unchecked_size > MAX_UNCHECKED {
            self.release(events);
        }
    }

    /// Drops the text that waits, and returns where it began.
    fn discard(&mut self, events: &mut Vec<Event>) -> Option<u64> {
        let mut start = None;
        for event in self.unchecked.drain(..) {
            match event.into_text() {
                Ok(text) => _ = start.get_or_insert(text.offset),
                Err(gap) => events.push(gap),
            }
        }
        self.unchecked_size = 0;
        start
    }

    fn take_block(&mut self, mut block: Block, events: &mut Vec<Event>) -> Result<(), Failure> {
        // After a failure, the rest of the run is passed over.
        let Some(mut run) = self.run.take() else { return Ok(()) };
        let text = run.decode(&mut block, &self.registry, self.memory_limit)?;
        let check = format::crc(&text);
        if block.check.is_some_and(|stored| stored != check) {
            return Err(Failure::Failed(format!("`{}` gave the wrong bytes", run.header.spec)));
        }
        (run.text_check, run.end) = (format::fold(run.text_check, check), block.offsets().end);
        let is_proven = block.check.is_some() || block.is_raw;
        let waits =
            !self.unchecked.is_empty() || self.awaits_checks && run.is_third_party && !is_proven;
        run.has_given_unchecked |= !waits && !is_proven;

        let output = if waits { &mut self.unchecked } else { &mut *events };
        let first = output.len();
        for (Range { start, end }, arrivals) in self.selection.parts(&block, run.header.clock) {
            let offset = block.offset + start as u64;
            match output[first..].last_mut() {
                Some(Event::Text(last)) if !self.splits_by_time && last.end() == offset => {
                    last.bytes = text.slice(start - last.bytes.len()..end);
                    last.arrivals = last.arrivals.take().zip(arrivals).map(|(old, new)| {
                        *old.start().min(new.start())..=*old.end().max(new.end())
                    });
                }
                _ => {
                    let bytes = text.slice(start..end);
                    output.push(Event::Text(Text { offset, arrivals, bytes }));
                }
            }
        }
        self.run = Some(run);
        if waits {
            self.count_unchecked(block.len + size_of_val(&self.unchecked[first..]), events);
        }
        Ok(())
    }

    fn end_run(&mut self, check: Option<u32>, file: Arc<Path>, events: &mut Vec<Event>) {
        let is_wrong = |run: &Run| check.is_some_and(|check| check != run.text_check);
        let Some(run) = self.run.take().filter(is_wrong) else { return self.release(events) };
        let loss = match self.discard(events) {
            Some(start) if !run.has_given_unchecked => Loss::Bytes(start..run.end),
            _ => Loss::Suspect(run.header.offset..run.end),
        };
        let cause = Cause::Codec(format!("`{}` gave the wrong bytes", run.header.spec));
        events.push(Event::Fault(Fault { file, cause, loss }));
    }
}

impl Run {
    fn new(header: RunHeader) -> Self {
        Self {
            end: header.offset,
            header,
            decoder: None,
            is_third_party: false,
            unlearnt: None,
            text_check: 0,
            has_given_unchecked: false,
        }
    }

    fn decode(
        &mut self,
        block: &mut Block,
        registry: &Registry,
        memory_limit: u64,
    ) -> Result<Bytes, Failure> {
        let spec = &self.header.spec;
        let failure = |error| Failure::Failed(format!("`{spec}` failed: {error}"));
        if self.decoder.is_none() && (!block.is_raw || self.unlearnt.is_some()) {
            let usable = registry
                .stored_spec(spec, self.header.codec_version)
                .and_then(|spec| spec.within(memory_limit, "the memory limit"))
                .map_err(|error| Failure::Unavailable(error.to_string()))?;
            self.is_third_party = usable.codec().trust != Trust::Bundled;
            self.decoder = Some(usable.decoder(self.header.offset).map_err(failure)?);
        }
        if let Some((decoder, raw)) = self.decoder.as_mut().zip(self.unlearnt.take()) {
            decoder.learn(&raw).map_err(failure)?;
        }
        match self.decoder.as_mut().filter(|_| !block.is_raw) {
            Some(decoder) => {
                let mut text = vec![0; block.len];
                decoder.decode(&block.payload, &mut text).map_err(failure)?;
                Ok(text.into())
            }
            None => {
                let text = std::mem::take(&mut block.payload).into_owned();
                Ok(self.unlearnt.insert(text.into()).clone())
            }
        }
    }
}

impl<R: Deref<Target = Registry>> Stage for RunDecoder<R> {
    type In = FileItem;
    type Out = Event;

    fn starts_run(item: &FileItem) -> bool {
        matches!(item.item, Ok(Record::Run(_)))
    }

    fn size(item: &FileItem) -> usize {
        item.size() + if let Ok(Record::Block(block)) = &item.item { block.len } else { 0 }
    }

    fn step(&mut self, FileItem { file, item }: FileItem, events: &mut Vec<Event>) {
        match item {
            Ok(Record::Run(header)) => {
                self.release(events);
                self.run = Some(Run::new(header));
            }
            Ok(Record::Block(block)) => {
                let offset = block.offset;
                let Err(failure) = self.take_block(block, events) else { return };
                let offset = self.discard(events).unwrap_or(offset);
                let (cause, loss) = match failure {
                    Failure::Failed(cause) => (cause, Loss::From(offset)),
                    Failure::Unavailable(cause) => (
                        format!("{cause}; the run at offset {offset} is intact, but is left out"),
                        Loss::Unknown,
                    ),
                };
                events.push(Event::Fault(Fault { file, cause: Cause::Codec(cause), loss }));
            }
            Ok(Record::RunEnd(check)) => self.end_run(check, file, events),
            Ok(Record::Gap(gap)) if self.unchecked.is_empty() => events.push(Event::Gap(file, gap)),
            Ok(Record::Gap(gap)) => {
                self.unchecked.push(Event::Gap(file, gap));
                self.count_unchecked(size_of::<Event>(), events);
            }
            Ok(Record::Writers(_) | Record::Seal(_)) => {}
            Err(fault) => {
                self.release(events);
                events.push(Event::Fault(fault));
            }
        }
    }

    fn finish(&mut self, events: &mut Vec<Event>) {
        self.release(events);
        self.run = None;
    }
}
