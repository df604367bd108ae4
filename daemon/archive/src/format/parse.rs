//! From a record's checked bytes to its value. The checksum proves only that they were written
//! like this, so every field is still held to its limits.

use bitwell_client::batch::parse_checkpoints;
use bitwell_client::wire::plain_text;
use bitwell_codec_api::{MAX_BLOCK, MAX_RUN};

use super::frame::{self, Frame, MAGIC, VERSION, tag};
use super::progress::OpenRun;
use super::varint::{Cursor, Flaw};
use super::{
    Block, CheckpointScope, Checkpoints, Clock, Gap, GapCause, Mark, Progress, Record, RunHeader,
    Seal, WriterEntry, WriterId,
};
use crate::Millis;

/// Leaves room to add lengths to an offset without overflow.
pub(crate) const MAX_OFFSET: u64 = 1 << 62;
/// The most writer entries in one record.
const MAX_ENTRIES: usize = 1 << 18;

/// A record, or `None` for a skippable one, with its length and checksum.
pub(super) type Parsed = (Option<Record<'static>>, usize, u32);

/// Reads the record at the start of `bytes`.
pub(super) fn record(bytes: &[u8], progress: &Progress) -> Result<Parsed, Flaw> {
    let frame = frame::read(bytes, progress.chain())?;
    if frame.tag == tag::RUN && bytes[MAGIC.len()] != VERSION {
        return Err(Flaw::Unsupported(format!("container version {}", bytes[MAGIC.len()])));
    }
    match body(&frame, progress) {
        Ok(record) => Ok((record, frame.len, frame.checksum)),
        // The record is whole, so more input would not help.
        Err(Flaw::Short) => Err(Flaw::Invalid),
        Err(flaw) => Err(flaw),
    }
}

impl RunHeader {
    /// The header with which `bytes` begin, if they do.
    pub(crate) fn at_start_of(bytes: &[u8]) -> Option<Self> {
        match record(bytes, &Progress::default()) {
            Ok((Some(Record::Run(header)), ..)) => Some(header),
            _ => None,
        }
    }
}

fn body(frame: &Frame, progress: &Progress) -> Result<Option<Record<'static>>, Flaw> {
    let mut cursor = Cursor(frame.body);
    Ok(Some(match (frame.tag, &progress.run) {
        (tag::RUN, _) => Record::Run(run_header(cursor)?),
        _ if !progress.has_begun => return Err(Flaw::Invalid),
        (tag::SHORT_BLOCK.., Some(run)) => {
            let flags = if frame.tag & tag::SHORT_TIMED != 0 { tag::TIMED } else { 0 };
            Record::Block(block(cursor, flags, run, progress.offset())?)
        }
        (tag::BLOCK.., Some(run)) => {
            Record::Block(block(cursor, frame.tag, run, progress.offset())?)
        }
        (tag::WRITERS, Some(_)) => Record::Writers(writers(&mut cursor)?),
        (tag::GAP, Some(_)) => Record::Gap(Gap {
            cause: match cursor.array()? {
                [0] => GapCause::DiskFull,
                [2] => GapCause::Missed,
                _ => GapCause::Lost,
            },
            time: Millis(cursor.signed()?),
            lines: cursor.unsigned()?,
            bytes: cursor.unsigned()?,
        }),
        (tag::RUN_END, Some(_)) => Record::RunEnd(cursor.array().ok().map(u32::from_le_bytes)),
        (tag::SEAL, None) => Record::Seal(Seal::from_body(frame.body).ok_or(Flaw::Invalid)?),
        (tag::BLOCK.. | tag::WRITERS | tag::GAP | tag::RUN_END | tag::SEAL, _) => {
            return Err(Flaw::Invalid);
        }
        (tag::SKIPPABLE.., _) => return Ok(None),
        (tag, _) => return Err(Flaw::Unsupported(format!("a record of type {tag:#04x}"))),
    }))
}

/// The checkpoints in a record that [`record`] has skipped, if it has any that can be read.
pub(super) fn checkpoints(bytes: &[u8], progress: &Progress) -> Option<Checkpoints> {
    let run = progress.run.as_ref().filter(|_| bytes.starts_with(&[tag::CHECKPOINTS]))?;
    let (flags, list) = frame::read(bytes, run.chain).ok()?.body.split_first()?;
    let scope = if flags & 1 == 0 { CheckpointScope::Now } else { CheckpointScope::NextBlock };
    let list = if flags & 2 == 0 { list.to_vec() } else { frame::unescape(list).ok()? };
    Some(Checkpoints { scope, list: parse_checkpoints(&list)? })
}

fn run_header(mut cursor: Cursor) -> Result<RunHeader, Flaw> {
    let header = RunHeader {
        offset: cursor.unsigned()?,
        clock: Clock { tick: cursor.unsigned()?, span: cursor.unsigned()? },
        time: Millis(cursor.signed()?),
        codec_version: cursor.unsigned()?,
        spec: {
            let len = cursor.unsigned()?;
            plain_text(&String::from_utf8_lossy(cursor.take(len)?))
        },
    };
    if header.offset > MAX_OFFSET { Err(Flaw::Invalid) } else { Ok(header) }
}

fn block(
    mut cursor: Cursor,
    flags: u8,
    run: &OpenRun,
    offset: u64,
) -> Result<Block<'static>, Flaw> {
    let has = |flag: u8| flags & flag != 0;
    let len = cursor.unsigned()?;
    if !(1..=MAX_BLOCK).contains(&len) || offset - run.start + len as u64 > MAX_RUN {
        return Err(Flaw::Invalid);
    }
    let later = |time: Millis, ticks: i64| {
        Millis(time.0.saturating_add(ticks.saturating_mul(run.clock.tick.into())))
    };
    let ticks = if has(tag::TIMED) { cursor.signed()? } else { 0 };
    let mut mark = Mark { position: 0, time: later(run.time, ticks) };
    let mut marks = vec![mark];
    for _ in 0..if has(tag::MARKED) { count(&mut cursor, Block::MAX_MARKS - 1)? } else { 0 } {
        let step = cursor.unsigned()?;
        if !(1..len - mark.position).contains(&step) {
            return Err(Flaw::Invalid);
        }
        mark = Mark { position: mark.position + step, time: later(mark.time, cursor.signed()?) };
        marks.push(mark);
    }
    if run.clock.tick == 0 {
        marks.clear();
    }
    let writers = has(tag::ATTRIBUTED).then(|| writers(&mut cursor)).transpose()?;
    let check = has(tag::CHECKED).then(|| cursor.array()).transpose()?.map(u32::from_le_bytes);
    let payload = if has(tag::ESCAPED) { frame::unescape(cursor.0)? } else { cursor.0.to_vec() };
    if has(tag::RAW) && payload.len() != len {
        return Err(Flaw::Invalid);
    }
    Ok(Block { offset, len, marks, writers, check, is_raw: has(tag::RAW), payload: payload.into() })
}

fn count(cursor: &mut Cursor, limit: usize) -> Result<usize, Flaw> {
    Some(cursor.unsigned()?).filter(|&count| count <= limit).ok_or(Flaw::Invalid)
}

fn writers(cursor: &mut Cursor) -> Result<Vec<WriterEntry>, Flaw> {
    (0..count(cursor, MAX_ENTRIES)?).map(|_| writer_entry(cursor)).collect()
}

fn writer_entry(cursor: &mut Cursor) -> Result<WriterEntry, Flaw> {
    let head: u32 = cursor.unsigned()?;
    let slot = head >> 2;
    Ok(match head & 3 {
        0 => WriterEntry::Wrote { slot, len: cursor.unsigned()? },
        1 => WriterEntry::Joined {
            slot,
            writer: WriterId {
                user: cursor.unsigned()?,
                number: u64::from_le_bytes(cursor.array()?),
            },
            offset: cursor.unsigned()?,
        },
        2 => WriterEntry::Left { slot },
        _ => return Err(Flaw::Invalid),
    })
}
