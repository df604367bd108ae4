//! From records to bytes.

use super::frame::{self, CHECKED_LEN, MAGIC, VERSION, tag};
use super::varint::{put, put_signed};
use super::{
    Block, CheckpointScope, Checkpoints, Clock, GapCause, Progress, Record, RunHeader, WriterEntry,
};
use crate::Millis;
use bitwell_client::batch::put_checkpoint;
use bitwell_host::Spec;

/// Appends records to a buffer, carrying on from some progress.
#[derive(Default)]
pub struct RecordWriter {
    /// The state after the last record.
    pub progress: Progress,
    /// The bytes, for the owner to take.
    pub bytes: Vec<u8>,
}

impl RecordWriter {
    /// Carries on after `progress`.
    pub fn after(progress: Progress) -> Self {
        Self { progress, bytes: Vec::new() }
    }

    /// Ends the open run, if there is one, and starts another.
    pub fn begin_run(&mut self, spec: &Spec, clock: Clock, time: Millis) {
        self.end_run();
        self.put(&Record::Run(RunHeader {
            offset: self.progress.offset(),
            clock,
            time: clock.floor(time),
            codec_version: spec.format_version(),
            spec: spec.to_string(),
        }));
    }

    /// Ends the open run, if there is one.
    pub fn end_run(&mut self) {
        if let Some(run) = &self.progress.run {
            self.put(&Record::RunEnd(run.text_check));
        }
    }

    /// Appends one record. Times must be whole ticks of the run's clock.
    pub fn put(&mut self, record: &Record) {
        let (start, mut chain) = (self.bytes.len(), self.progress.chain());
        let mut body = Vec::new();
        match record {
            Record::Block(block) => self.put_block(block),
            Record::Run(header) => {
                chain = 0;
                put_run_header(&mut body, header);
                self.put_plain(&[&MAGIC[..], &[VERSION]].concat(), &body);
            }
            Record::Writers(entries) => {
                put_writers(&mut body, entries);
                self.put_plain(&[tag::WRITERS], &body);
            }
            Record::Gap(gap) => {
                body.push(match gap.cause {
                    GapCause::DiskFull => 0,
                    GapCause::Lost => 1,
                    GapCause::Missed => 2,
                });
                put_signed(&mut body, gap.time.0);
                put(&mut body, gap.lines);
                put(&mut body, gap.bytes);
                self.put_plain(&[tag::GAP], &body);
            }
            Record::RunEnd(check) => {
                body.extend(check.iter().flat_map(|check| check.to_le_bytes()));
                self.put_plain(&[tag::RUN_END], &body);
            }
            Record::Seal(seal) => {
                self.bytes.extend(seal.to_bytes());
                return self.progress.advance(Some(record), 0, 0);
            }
        }
        let checksum = frame::put_checksum(&mut self.bytes, start, chain);
        self.progress.advance(Some(record), self.bytes.len() - start, checksum);
    }

    /// Appends a record of checkpoints to the open run.
    pub(crate) fn put_checkpoints(&mut self, Checkpoints { scope, list }: &Checkpoints) {
        let (start, mut body) = (self.bytes.len(), Vec::new());
        list.iter().for_each(|(key, value)| put_checkpoint(&mut body, *key, value));
        let escaped = frame::escape(&body);
        let flags =
            u8::from(*scope == CheckpointScope::NextBlock) | u8::from(escaped.is_some()) << 1;
        self.bytes.push(tag::CHECKPOINTS);
        frame::put_body(&mut self.bytes, [&[flags], &escaped.unwrap_or(body)]);
        let checksum = frame::put_checksum(&mut self.bytes, start, self.progress.chain());
        self.progress.advance(None, self.bytes.len() - start, checksum);
    }

    fn put_plain(&mut self, opening: &[u8], body: &[u8]) {
        self.bytes.extend(opening);
        frame::put_body(&mut self.bytes, [body, &[]]);
    }

    fn put_block(&mut self, block: &Block) {
        let run = self.progress.run.as_ref().expect("a block is written inside a run");
        let ticks =
            |from: Millis, to: Millis| to.0.wrapping_sub(from.0) / i64::from(run.clock.tick);
        let (mut flags, mut fields) = (if block.is_raw { tag::RAW } else { 0 }, Vec::new());
        put(&mut fields, block.len as u64);
        if let Some(first) = block.marks.first().filter(|first| first.time != run.time) {
            flags |= tag::TIMED;
            put_signed(&mut fields, ticks(run.time, first.time));
        }
        if block.marks.len() > 1 {
            flags |= tag::MARKED;
            put(&mut fields, block.marks.len() as u64 - 1);
            for [before, mark] in block.marks.array_windows() {
                put(&mut fields, (mark.position - before.position) as u64);
                put_signed(&mut fields, ticks(before.time, mark.time));
            }
        }
        if let Some(entries) = &block.writers {
            flags |= tag::ATTRIBUTED;
            put_writers(&mut fields, entries);
        }
        if let Some(check) = block.check.filter(|_| block.len >= CHECKED_LEN) {
            flags |= tag::CHECKED;
            fields.extend(check.to_le_bytes());
        }
        let escaped = frame::escape(&block.payload);
        flags |= if escaped.is_some() { tag::ESCAPED } else { 0 };
        let payload = escaped.as_deref().unwrap_or(&block.payload);

        if flags & !tag::TIMED == 0 && payload.len() <= usize::from(tag::SHORT_LEN) {
            let timed = if flags == 0 { 0 } else { tag::SHORT_TIMED };
            self.bytes.push(tag::SHORT_BLOCK | timed | payload.len() as u8);
            self.bytes.extend(fields.iter().chain(payload));
        } else {
            self.bytes.push(tag::BLOCK | flags);
            frame::put_body(&mut self.bytes, [&fields, payload]);
        }
    }
}

fn put_run_header(out: &mut Vec<u8>, header: &RunHeader) {
    put(out, header.offset);
    put(out, header.clock.tick.into());
    put(out, header.clock.span.into());
    put_signed(out, header.time.0);
    put(out, header.codec_version.into());
    put(out, header.spec.len() as u64);
    out.extend(header.spec.bytes());
}

fn put_writers(out: &mut Vec<u8>, entries: &[WriterEntry]) {
    put(out, entries.len() as u64);
    for entry in entries {
        match *entry {
            WriterEntry::Wrote { slot, len } => {
                put(out, u64::from(slot) << 2);
                put(out, len);
            }
            WriterEntry::Joined { slot, writer, offset } => {
                put(out, u64::from(slot) << 2 | 1);
                put(out, writer.user.into());
                out.extend(writer.number.to_le_bytes());
                put(out, offset);
            }
            WriterEntry::Left { slot } => put(out, u64::from(slot) << 2 | 2),
        }
    }
}
