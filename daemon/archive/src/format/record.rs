//! The records, as values.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use super::frame::{self, SEAL_LEN, tag};
use crate::Millis;

/// One record of an archive.
#[derive(Clone, Debug)]
pub enum Record<'a> {
    /// Starts a run.
    Run(RunHeader),
    /// Carries text.
    Block(Block<'a>),
    /// Changes the run's table of writers.
    Writers(Vec<WriterEntry>),
    /// Says that something was never stored.
    Gap(Gap),
    /// Ends a run, with the check of its text if the writer knew it.
    RunEnd(Option<u32>),
    /// Ends an archive.
    Seal(Seal),
}

/// Checkpoints, each a key and a value.
pub type CheckpointList = Vec<(u64, Vec<u8>)>;

/// A record that sets some of the stream's checkpoints. Readers skip it, so it is no [`Record`].
pub(crate) struct Checkpoints {
    pub scope: CheckpointScope,
    pub list: CheckpointList,
}

/// When a record's checkpoints take effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CheckpointScope {
    /// At once.
    Now,
    /// With the block that is the next record. If there is none, never.
    NextBlock,
}

/// How finely a run records arrival times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clock {
    /// The unit of its times, in milliseconds. Zero means that it has none.
    pub tick: u32,
    /// How many milliseconds after its mark a byte may have arrived.
    pub span: u32,
}

impl Clock {
    /// The clock of a run that has no arrival times.
    pub const NONE: Self = Self { tick: 0, span: 0 };

    /// The clock that rounds each time down to a multiple of `precision` milliseconds.
    pub fn rounding_to(precision: u32) -> Self {
        Self { tick: precision.max(1), span: precision.saturating_sub(1) }
    }

    /// Whether it is such a clock.
    pub fn is_rounding(self) -> bool {
        self == Self::rounding_to(self.tick)
    }

    /// When the bytes under a mark may have arrived.
    pub fn arrivals(self, mark: Millis) -> RangeInclusive<Millis> {
        mark..=mark.plus(Duration::from_millis(self.span.into()))
    }

    /// `time`, rounded down to a tick.
    pub fn floor(self, time: Millis) -> Millis {
        Millis(time.0.saturating_sub(time.0.rem_euclid(i64::from(self.tick.max(1)))))
    }
}

/// All that is needed to start decoding.
#[derive(Clone, Debug)]
pub struct RunHeader {
    /// How many bytes of the stream come before the run.
    pub offset: u64,
    /// How finely it records time.
    pub clock: Clock,
    /// The time that its first block counts from.
    pub time: Millis,
    /// The codec's format version.
    pub codec_version: u32,
    /// The codec's spec, with every option.
    pub spec: String,
}

/// Gives a time to the bytes from here to the next mark or the block's end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// The position in the block.
    pub position: usize,
    /// None of those bytes arrived before this.
    pub time: Millis,
}

/// What one flush writes.
#[derive(Clone, Debug)]
pub struct Block<'a> {
    /// How many bytes of the stream come before it.
    pub offset: u64,
    /// The length of its text.
    pub len: usize,
    /// In a run with times there is at least one, at position 0.
    pub marks: Vec<Mark>,
    /// Whose bytes it holds. `None` means the same single writer as before, or nobody's.
    pub writers: Option<Vec<WriterEntry>>,
    /// The CRC of its text. A small block's is not stored.
    pub check: Option<u32>,
    /// Whether the payload is the text itself.
    pub is_raw: bool,
    /// What the codec wrote.
    pub payload: Cow<'a, [u8]>,
}

impl Block<'_> {
    /// The most marks that one may have.
    pub const MAX_MARKS: usize = 1 << 16;

    /// Its place in the stream.
    pub fn offsets(&self) -> Range<u64> {
        self.offset..self.offset + self.len as u64
    }
}

/// A writer's identity, which belongs to its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct WriterId {
    /// The user's id.
    pub user: u32,
    /// The number that the writer chose.
    pub number: u64,
}

impl WriterId {
    /// The user of a writer that sends batches. No real user has this id.
    pub const BATCH_USER: u32 = u32::MAX;
}

/// A change to a run's table of writers, in which each has a small number, its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum WriterEntry {
    /// The block holds `len` more of the writer's bytes.
    Wrote { slot: u32, len: u64 },
    /// A writer takes a slot, with `offset` of its bytes stored so far.
    Joined { slot: u32, writer: WriterId, offset: u64 },
    /// The writer is retired.
    Left { slot: u32 },
}

/// Why there is a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GapCause {
    /// The disk was full, and the stream drops.
    DiskFull,
    /// Stored data had vanished or was unreadable.
    Lost,
    /// A followed file was truncated or deleted, perhaps before all of it was read.
    Missed,
}

/// A place where data is known to be absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    /// Why.
    pub cause: GapCause,
    /// When it began, or was noticed.
    pub time: Millis,
    /// How many lines; zero if unknown.
    pub lines: u64,
    /// How many bytes; zero if unknown.
    pub bytes: u64,
}

impl fmt::Display for Gap {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { time, lines, bytes, .. } = self;
        write!(formatter, "gap at {time}: ")?;
        match (self.cause, bytes) {
            (GapCause::DiskFull, _) => {
                write!(formatter, "{lines} lines ({bytes} bytes) were dropped on a full disk")
            }
            (GapCause::Missed, _) => write!(
                formatter,
                "a followed file was truncated or deleted, so lines may be missing"
            ),
            (GapCause::Lost, 0) => write!(formatter, "the live segment was deleted or damaged"),
            (GapCause::Lost, _) => write!(
                formatter,
                "{bytes} acknowledged bytes had vanished, as when a live segment is deleted or damaged"
            ),
        }
    }
}

/// An archive's last record, which sums it up.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Seal {
    /// The archive's length up to the seal.
    pub archive_len: u64,
    /// Its text's place in the stream.
    pub offsets: Range<u64>,
    /// When its bytes arrived, if it has times.
    pub arrivals: Option<RangeInclusive<Millis>>,
}

impl Seal {
    /// The seal with which `bytes` end, if they do.
    pub fn at_end_of(bytes: &[u8]) -> Option<Self> {
        let record = bytes.last_chunk::<SEAL_LEN>()?;
        Self::from_body(frame::read_loose_record(record, tag::SEAL)?)
    }

    pub(super) fn from_body(body: &[u8]) -> Option<Self> {
        let words: [[u8; 8]; 5] = body.as_chunks().0.try_into().ok()?;
        let [archive_len, start, end, earliest, latest] = words.map(u64::from_le_bytes);
        let arrivals = Millis(earliest as i64)..=Millis(latest as i64);
        let arrivals = Some(arrivals).filter(|arrivals| !arrivals.is_empty());
        (start <= end).then_some(Self { archive_len, offsets: start..end, arrivals })
    }

    /// The record's bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (earliest, latest) =
            self.arrivals.as_ref().map_or((1, 0), |a| (a.start().0, a.end().0));
        let Range { start, end } = self.offsets;
        let words = [self.archive_len, start, end, earliest as u64, latest as u64];
        let mut record = Vec::new();
        frame::put_loose_record(&mut record, tag::SEAL, words.map(u64::to_le_bytes).as_flattened());
        record
    }
}
