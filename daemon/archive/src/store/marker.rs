//! Empty files whose names hold a record, since a name needs no free space.

use super::segment::{FileKind, Sequence};
use crate::Millis;
use crate::format::{Gap, GapCause};

pub(super) const COUNT_SUFFIX: &str = ".dropped";
pub(super) const CUT_LINE_SUFFIX: &str = ".cut-line";
pub(super) const EXPIRED_EXTENSION: &str = "expired";
const WATERMARK_SUFFIX: &str = ".shipped";

/// The last segment that a destination is known to hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Watermark {
    pub(super) generation: String,
    pub(super) destination: u32,
    pub(super) sequence: Sequence,
}

impl Watermark {
    pub(super) fn named(name: &str) -> Option<Self> {
        let [generation, destination, sequence] =
            Vec::from_iter(name.strip_suffix(WATERMARK_SUFFIX)?.split('-')).try_into().ok()?;
        let (destination, sequence) =
            (u32::from_str_radix(destination, 16).ok()?, sequence.parse().ok()?);
        let watermark =
            Self { generation: generation.to_owned(), destination, sequence: Sequence(sequence) };
        Some(watermark).filter(|watermark| watermark.file_name() == name)
    }

    pub(super) fn file_name(&self) -> String {
        format!(
            "{}-{:08x}-{:010}{WATERMARK_SUFFIX}",
            self.generation, self.destination, self.sequence.0
        )
    }

    /// Whether the destination has been sent any segment.
    pub fn has_shipped(&self) -> bool {
        self.sequence > Sequence::default()
    }

    /// How the name of a segment's copy begins. These sort in the order of storing.
    pub fn stem(&self, sequence: Sequence) -> String {
        format!("{}-{:010}", self.generation, sequence.0)
    }
}

/// The gap that a file's name notes: `TIME-LINES-BYTES.dropped`.
pub(crate) fn unrecorded_gap(name: &str) -> Option<Gap> {
    let numbers: Option<Vec<u64>> =
        name.strip_suffix(COUNT_SUFFIX)?.split('-').map(|number| number.parse().ok()).collect();
    let [time, lines, bytes] = numbers?.try_into().ok()?;
    Some(Gap { cause: GapCause::DiskFull, time: Millis(time as i64), lines, bytes })
}

/// The offset that a file's name notes: `OFFSET.cut-line`.
pub(super) fn cut_line_in(name: &str) -> Option<u64> {
    name.strip_suffix(CUT_LINE_SUFFIX)?.parse().ok()
}

/// The segment that a file's name notes as deleted by retention: `N.expired`.
pub(crate) fn expired_in(name: &str) -> Option<Sequence> {
    let (sequence, extension) = Sequence::at_start_of(name)?;
    (extension == EXPIRED_EXTENSION).then_some(sequence)
}

/// Whether a name is one that Bitwell gives to files in a stream's folder.
pub fn is_stream_file(name: &str) -> bool {
    FileKind::of(name).is_some() || is_marker(name)
}

pub(super) fn is_marker(name: &str) -> bool {
    unrecorded_gap(name).is_some()
        || cut_line_in(name).is_some()
        || expired_in(name).is_some()
        || Watermark::named(name).is_some()
}
