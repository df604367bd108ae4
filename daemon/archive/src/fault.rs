//! What can be wrong with an archive, and what it cost.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

/// Something that kept a reader from part of an archive.
#[derive(Debug)]
pub struct Fault {
    /// The file.
    pub file: Arc<Path>,
    /// What is wrong.
    pub cause: Cause,
    /// What was not read.
    pub loss: Loss,
}

/// What is wrong.
#[derive(Debug, thiserror::Error)]
pub enum Cause {
    /// No part of the file is in our format.
    #[error("not a Bitwell archive")]
    NotAnArchive,
    /// These bytes of the file fail their checks, or depend on some that do.
    #[error("damaged between bytes {} and {} of the file", .0.start, .0.end)]
    Damaged(Range<u64>),
    /// A live segment ends in bytes that hold no record, and are not what a torn write leaves.
    #[error("damaged from byte {0} to the end of the file")]
    DamagedTail(u64),
    /// The archive stops at this byte of the file without its seal.
    #[error("cut short at byte {0} of the file")]
    CutShort(u64),
    /// Whole runs or segments have been removed.
    #[error("data that belongs before this point is missing")]
    Missing,
    /// The archive is from a later version of Bitwell.
    #[error("{0} is unsupported; upgrade Bitwell to read it")]
    Unsupported(String),
    /// The run's codec is missing, over the memory limit, or has failed.
    #[error("cannot decode a run: {0}")]
    Codec(String),
    /// The file cannot be read, or its skip index does not agree with its text.
    #[error("{0}")]
    Io(io::Error),
}

/// Which bytes of the log were not read, as offsets in its stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Loss {
    /// There is nothing to say.
    Unknown,
    /// Exactly these, which may be none.
    Bytes(Range<u64>),
    /// Those from this offset to the next run that can be read, if there is one.
    From(u64),
    /// The archive's first ones, up to this offset.
    Before(u64),
    /// These were given out, and then failed their check.
    Suspect(Range<u64>),
}

impl Loss {
    /// The loss between where reading stopped and where it goes on.
    pub(super) fn between(stopped: u64, resumed: Option<u64>) -> Self {
        match resumed {
            Some(resumed) if resumed >= stopped => Self::Bytes(stopped..resumed),
            _ => Self::From(stopped),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}{}", self.file.display(), self.cause, self.loss)
    }
}

/// A clause to follow the cause.
impl fmt::Display for Loss {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Loss::Unknown => Ok(()),
            Loss::Bytes(range) if range.is_empty() => write!(formatter, "; no log bytes are lost"),
            Loss::Bytes(Range { start, end }) => {
                write!(formatter, "; {} log bytes are lost, from offset {start}", end - start)
            }
            Loss::From(offset) => write!(formatter, "; log bytes are lost from offset {offset}"),
            Loss::Before(offset) => {
                write!(formatter, "; its log bytes are lost up to offset {offset}")
            }
            Loss::Suspect(Range { start, end }) => {
                write!(formatter, "; log bytes {start} to {end} may be wrong")
            }
        }
    }
}

impl std::error::Error for Fault {}
