//! Encoding a segment again with big blocks, and proving that the copy holds the same text.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bitwell_codec_api::MAX_RUN;
use bitwell_host::Spec;

use super::contents::Contents;
use super::draft::{FileWriter, as_segment, digest_text, failure};
use super::last_run::LastRun;
use crate::encode::run_writer::{ArchiveWriter, RunWriter};
use crate::format::{Block, Clock, Gap, Mark};
use crate::store::recovery::Handover;
use crate::store::{DiskFile, OpenSegment, StoreError};
use crate::{BLOCK_SIZE, Event, Millis, ReadOptions, Text};

/// A busy stream gets a mark after this much text, where it costs next to nothing.
const MARK_SPACING: usize = 64 << 10;
/// Times are rounded down to this share of the precision, and to a second at most. A coarser tick
/// would blur every time further, and a finer one would take a second byte in most marks.
const TICKS_PER_PRECISION: u32 = 10;
const LONGEST_TICK: u32 = 1000;
/// A run goes on by at most this much to end with a line, so that a search can skip it.
const LINE_END_SLACK: usize = 64 << 10;

/// The clock for text that had `clocks`. Times cannot be made more exact than they were.
pub(super) fn sealed_clock(precision: Duration, clocks: &[Clock]) -> Clock {
    let precision = u32::try_from(precision.as_millis()).unwrap_or(u32::MAX);
    if clocks.iter().all(|&clock| clock == Clock::rounding_to(precision)) {
        return Clock::rounding_to(precision);
    }
    let tick = (precision / TICKS_PER_PRECISION).clamp(1, LONGEST_TICK);
    let rounded_span = |clock: &Clock| match clock.tick % tick {
        0 => clock.span,
        _ => clock.span.saturating_add(tick - 1),
    };
    Clock { tick, span: clocks.iter().map(rounded_span).fold(precision, u32::max) }
}

pub(super) struct Rewrite<'a> {
    pub reading: &'a ReadOptions<'a>,
    pub spec: &'a Spec,
    pub clock: Clock,
    pub run_size: u64,
    pub is_indexed: bool,
    pub cancelled: &'a AtomicBool,
}

impl Rewrite<'_> {
    /// Fills the empty file `copy` from `source`. Returns how much of the copy is index.
    pub fn run(
        &self,
        source: &OpenSegment,
        contents: &Contents,
        copy: &Arc<dyn DiskFile>,
    ) -> Result<u64, StoreError> {
        let offset = contents.offset.unwrap_or(0);
        let last_spec = LastRun::spec_for(self.spec, contents.text_len, self.reading.registry);
        let mut last_run = LastRun::default();
        let mut builder = BlockBuilder {
            runs: RunWriter::new(self.spec, self.clock, offset, self.is_indexed),
            archive: ArchiveWriter::new(FileWriter::new(&**copy), offset),
            clock: self.clock,
            run_size: self.run_size,
            run_len: 0,
            is_mid_line: false,
            text: Vec::new(),
            marks: Vec::new(),
        };
        let original =
            digest_text(source, self.reading, self.cancelled, |event| match last_spec {
                Some(_) => last_run.push(event).try_for_each(|early| builder.take(early)),
                None => builder.take(event),
            })?;
        if let Some(spec) = &last_spec {
            let [before, run] = last_run.split(builder.runs.records.progress.seal.archive_len);
            before.into_iter().try_for_each(|event| builder.take(event))?;
            builder.end_block()?;
            builder.runs.switch_to(spec);
            builder.run_len = 0;
            run.into_iter().try_for_each(|event| builder.take(event))?;
        }
        if let Some(Handover { writers, checkpoints }) = &contents.handover {
            builder.end_block()?;
            builder.runs.write_handover(writers, checkpoints)?;
        }
        let index_len = builder.finish()?;
        let sound = |event| match event {
            Event::Fault(fault) => Err(failure(fault)),
            _ => Ok(()),
        };
        if digest_text(&as_segment(copy, source), self.reading, self.cancelled, sound)? != original
        {
            return Err(failure("the copy differs from the original"));
        }
        Ok(index_len)
    }
}

/// Gathers text into big blocks, with as few marks as the clock allows.
struct BlockBuilder<'a> {
    runs: RunWriter<'a>,
    archive: ArchiveWriter<FileWriter<'a>>,
    clock: Clock,
    run_size: u64,
    /// The text of the open run's finished blocks.
    run_len: u64,
    is_mid_line: bool,
    text: Vec<u8>,
    marks: Vec<Mark>,
}

impl BlockBuilder<'_> {
    fn take(&mut self, event: Event) -> Result<(), StoreError> {
        match event {
            Event::Text(text) => self.take_text(text),
            Event::Gap(_, gap) => self.take_gap(gap),
            Event::Fault(_) => Ok(()),
        }
    }

    fn take_text(&mut self, mut text: Text) -> Result<(), StoreError> {
        let held = self.run_len + self.text.len() as u64;
        if held + text.bytes.len() as u64 > self.run_size {
            let slack = &text.bytes[..text.bytes.len().min(LINE_END_SLACK)];
            let line_end = memchr::memchr(b'\n', slack)
                .filter(|&at| self.is_mid_line && held + (at as u64) < MAX_RUN);
            if let Some(at) = line_end {
                self.append(text.split_to(at + 1))?;
            }
            self.end_block()?;
            self.runs.end_run();
            self.run_len = 0;
        }
        if text.bytes.is_empty() { Ok(()) } else { self.append(text) }
    }

    fn append(&mut self, Text { arrivals, bytes, .. }: Text) -> Result<(), StoreError> {
        if self.text.len() + bytes.len() > BLOCK_SIZE || self.marks.len() == Block::MAX_MARKS {
            self.end_block()?;
        }
        let arrivals = arrivals.unwrap_or(Millis(0)..=Millis(0));
        let time = self.clock.floor(*arrivals.start());
        let serves = |mark: &Mark| {
            let covered = self.clock.arrivals(mark.time);
            let is_fresh = mark.time == time || self.text.len() - mark.position < MARK_SPACING;
            is_fresh && covered.contains(arrivals.start()) && covered.contains(arrivals.end())
        };
        if self.clock.tick > 0 && !self.marks.last().is_some_and(serves) {
            self.marks.push(Mark { position: self.text.len(), time });
        }
        self.text.extend_from_slice(&bytes);
        self.is_mid_line = !bytes.ends_with(b"\n");
        Ok(())
    }

    fn take_gap(&mut self, gap: Gap) -> Result<(), StoreError> {
        self.end_block()?;
        Ok(self.runs.write_gap(gap)?)
    }

    fn end_block(&mut self) -> Result<(), StoreError> {
        if !self.text.is_empty() {
            self.runs.write(&self.text, std::mem::take(&mut self.marks))?;
            self.run_len += self.text.len() as u64;
            self.text.clear();
        }
        Ok(self.runs.take_chunks().into_iter().try_for_each(|chunk| self.archive.put(chunk))?)
    }

    fn finish(mut self) -> Result<u64, StoreError> {
        self.end_block()?;
        self.runs.end_run();
        self.end_block()?;
        self.archive.finish(self.runs.records.progress.seal)?;
        Ok(self.archive.index_len)
    }
}
