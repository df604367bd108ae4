//! From records to checked text, one run at a time.

use std::ops::{Range, RangeInclusive};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::format::{self, Block, Gap, Record, RunHeader};
use super::lanes::Stage;
use super::{Cause, Fault, Loss, Millis, Reading, Sourced};
use bitwell_host::BlockDecoder;

/// What a reader gets.
#[derive(Debug)]
pub enum Event {
    /// Bytes of the log.
    Text(Text),
    /// A recorded gap, and the file that records it.
    Gap(Arc<Path>, Gap),
    /// Something that could not be read.
    Fault(Fault),
}

/// Bytes that arrived at about the same time.
#[derive(Debug)]
pub struct Text {
    /// How many bytes of the stream come before them.
    pub offset: u64,
    /// When they arrived, if the archive says.
    pub arrivals: Option<RangeInclusive<Millis>>,
    /// The bytes.
    pub bytes: Bytes,
}

pub(super) struct RunDecoder<'a> {
    pub reading: Reading<'a>,
    run: Option<Run>,
}

struct Run {
    header: RunHeader,
    /// Made at the first coded block, so that a run without one needs no codec.
    decoder: Option<Box<dyn BlockDecoder>>,
    /// A raw block is learnt only if more follows, since it may have ended the run.
    unlearnt: Option<Bytes>,
    text_check: u32,
    end: u64,
}

impl<'a> RunDecoder<'a> {
    pub fn new(reading: Reading<'a>) -> Self {
        Self { reading, run: None }
    }

    fn take_block(&mut self, mut block: Block, events: &mut Vec<Event>) -> Result<(), String> {
        // After a failure, the rest of the run is passed over.
        let Some(mut run) = self.run.take() else { return Ok(()) };
        let text = run.decode(&mut block, &self.reading)?;
        let check = format::crc(&text);
        if block.check.is_some_and(|stored| stored != check) {
            return Err(format!("`{}` gave the wrong bytes", run.header.spec));
        }
        (run.text_check, run.end) = (format::fold(run.text_check, check), block.offsets().end);
        for (Range { start, end }, arrivals) in
            self.reading.selection.parts(&block, run.header.clock)
        {
            let (offset, bytes) = (block.offset + start as u64, text.slice(start..end));
            events.push(Event::Text(Text { offset, arrivals, bytes }));
        }
        self.run = Some(run);
        Ok(())
    }
}

impl Run {
    fn decode(&mut self, block: &mut Block, reading: &Reading) -> Result<Bytes, String> {
        let spec = &self.header.spec;
        let failure = |error| format!("`{spec}` failed: {error}");
        if self.decoder.is_none() && (!block.is_raw || self.unlearnt.is_some()) {
            let usable = reading
                .registry
                .stored_spec(spec, self.header.codec_version)
                .and_then(|spec| spec.within(reading.memory_limit, "the memory limit"))
                .map_err(|error| error.to_string())?;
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

impl Stage for RunDecoder<'_> {
    type In = Sourced;
    type Out = Event;

    fn starts_run(item: &Sourced) -> bool {
        matches!(item.item, Ok(Record::Run(_)))
    }

    fn size(item: &Sourced) -> usize {
        item.size() + if let Ok(Record::Block(block)) = &item.item { block.len } else { 0 }
    }

    fn step(&mut self, Sourced { file, item }: Sourced, events: &mut Vec<Event>) {
        match item {
            Ok(Record::Run(header)) => {
                let end = header.offset;
                self.run = Some(Run { header, decoder: None, unlearnt: None, text_check: 0, end });
            }
            Ok(Record::Block(block)) => {
                let loss = Loss::From(block.offset);
                if let Err(cause) = self.take_block(block, events) {
                    events.push(Event::Fault(Fault { file, cause: Cause::Codec(cause), loss }));
                }
            }
            Ok(Record::RunEnd(check)) => {
                let is_wrong = |run: &Run| check.is_some_and(|check| check != run.text_check);
                if let Some(Run { header, end, .. }) = self.run.take().filter(is_wrong) {
                    let cause = Cause::Codec(format!("`{}` gave the wrong bytes", header.spec));
                    let loss = Loss::Suspect(header.offset..end);
                    events.push(Event::Fault(Fault { file, cause, loss }));
                }
            }
            Ok(Record::Gap(gap)) => events.push(Event::Gap(file, gap)),
            Ok(Record::Writers(_) | Record::Seal(_)) => {}
            Err(fault) => events.push(Event::Fault(fault)),
        }
    }
}
