//! Writing a segment again with big blocks, and proving that the copy holds the same.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crc_fast::{CrcAlgorithm, Digest};

use super::{DiskFile, FileKind, OpenSegment, StoreError};
use crate::encode::pack::RunWriter;
use crate::format::{Block, Clock, Gap, Mark, Record};
use crate::{BLOCK_SIZE, Event, Millis, Reading, Sourced, Text};
use bitwell_host::Spec;

/// Arrival times stay good to a minute, and are stored in seconds.
const SEALED_CLOCK: Clock = Clock { tick: 1000, span: 60_000 };
/// A busy stream gets a mark after this much text, where it costs next to nothing.
const MARK_SPACING: usize = 64 << 10;

pub(super) struct Rewrite<'a> {
    pub reading: Reading<'a>,
    pub spec: &'a Spec,
    pub run_size: u64,
    pub cancelled: &'a AtomicBool,
}

impl Rewrite<'_> {
    /// Fills the empty file `copy` from `source`, whose text starts at `offset`.
    pub fn run(
        &self,
        source: &OpenSegment,
        offset: u64,
        copy: &Arc<dyn DiskFile>,
    ) -> Result<(), StoreError> {
        let mut packer = Packer {
            writer: RunWriter::new(self.spec, SEALED_CLOCK, offset),
            file: &**copy,
            run_size: self.run_size,
            run_len: 0,
            text: Vec::new(),
            marks: Vec::new(),
        };
        let original = read(source, &self.reading, self.cancelled, |event| match event {
            Event::Text(text) => packer.take_text(text),
            Event::Gap(_, gap) => packer.take_gap(gap),
            Event::Fault(_) => Ok(()),
        })?;
        packer.finish()?;

        let copy = OpenSegment {
            path: source.path.clone(),
            kind: FileKind::Sealed,
            file: Arc::clone(copy),
        };
        if read(&copy, &self.reading, self.cancelled, |_| Ok(()))? != original {
            return Err(
                bitwell_codec_api::Error::failed("the copy differs from the original").into()
            );
        }
        Ok(())
    }
}

/// Reads a whole segment, and returns the length and the CRC-64 of its text.
pub(super) fn read(
    segment: &OpenSegment,
    reading: &Reading,
    cancelled: &AtomicBool,
    mut consume: impl FnMut(Event) -> Result<(), StoreError>,
) -> Result<(u64, u64), StoreError> {
    let mut digest = Digest::new(CrcAlgorithm::Crc64Nvme);
    reading.items(Sourced::all_of(segment.scanner()), |event| {
        if cancelled.load(Ordering::Relaxed) {
            return Err(io::Error::from(io::ErrorKind::Interrupted).into());
        }
        match &event {
            Event::Text(text) => digest.update(&text.bytes),
            Event::Gap(..) => {}
            Event::Fault(fault) => {
                return Err(bitwell_codec_api::Error::failed(fault.to_string()).into());
            }
        }
        consume(event)
    })?;
    Ok((digest.get_amount(), digest.finalize()))
}

struct Packer<'a> {
    writer: RunWriter<'a>,
    file: &'a dyn DiskFile,
    run_size: u64,
    run_len: u64,
    text: Vec<u8>,
    marks: Vec<Mark>,
}

impl Packer<'_> {
    fn take_text(&mut self, Text { arrivals, bytes, .. }: Text) -> Result<(), StoreError> {
        let room = self.run_size.saturating_sub(self.run_len).min(BLOCK_SIZE as u64);
        if (self.text.len() + bytes.len()) as u64 > room || self.marks.len() == Block::MAX_MARKS {
            self.end_block()?;
        }
        if self.run_len + bytes.len() as u64 > self.run_size {
            self.writer.end_run();
            self.run_len = 0;
        }
        let arrivals = arrivals.unwrap_or(Millis(0)..=Millis(0));
        let time = SEALED_CLOCK.floor(*arrivals.start());
        let serves = |mark: &Mark| {
            let covered = SEALED_CLOCK.arrivals(mark.time);
            let is_fresh = mark.time == time || self.text.len() - mark.position < MARK_SPACING;
            is_fresh && covered.contains(arrivals.start()) && covered.contains(arrivals.end())
        };
        if !self.marks.last().is_some_and(serves) {
            self.marks.push(Mark { position: self.text.len(), time });
        }
        self.text.extend_from_slice(&bytes);
        Ok(())
    }

    fn take_gap(&mut self, gap: Gap) -> Result<(), StoreError> {
        self.end_block()?;
        self.writer.open_run(gap.time)?;
        self.writer.composer.put(&Record::Gap(gap));
        Ok(())
    }

    fn end_block(&mut self) -> Result<(), StoreError> {
        if !self.text.is_empty() {
            self.writer.write(&self.text, std::mem::take(&mut self.marks))?;
            self.run_len += self.text.len() as u64;
            self.text.clear();
        }
        let bytes = std::mem::take(&mut self.writer.composer.bytes);
        let position = self.writer.composer.progress.seal.archive_len - bytes.len() as u64;
        Ok(self.file.write_at(&bytes, position)?)
    }

    fn finish(mut self) -> Result<(), StoreError> {
        self.end_block()?;
        self.writer.end_run();
        self.end_block()?;
        let seal = &self.writer.composer.progress.seal;
        Ok(self.file.write_at(&seal.to_bytes(), seal.archive_len)?)
    }
}
