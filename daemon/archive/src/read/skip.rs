//! Leaving out text that a search does not need, and counting what that saves.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::source::Segment;

/// Rules out the text that cannot meet some condition, such as holding a word.
pub trait SkipIndex: Send + Sync {
    /// What need not be read of `segment`, in the file's order. It is asked before any of the
    /// segment is scanned, and may be asked about several segments at once.
    fn skips(&self, segment: &Segment) -> Vec<SkippableRange>;
}

/// A run, or the end of one, that need not be decoded.
///
/// No line that lies wholly in the skipped text may meet the condition.
/// That text may begin inside a line, even one from an earlier run or segment: if the reader
/// has given the start of that line, it decodes the rest of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SkippableRange {
    /// The run's place in the file, from its header to just after its end.
    pub bytes: Range<u64>,
    /// The place of the run's text in the stream.
    pub offsets: Range<u64>,
    /// The offset at which decoding stops. If that is the run's first, none of its bytes is read.
    pub from: u64,
    /// How many newlines the skipped text holds. Only line numbers need it.
    pub lines: u64,
    /// Whether the skipped text ends with a newline. If not, it must hold one, and the reader comes
    /// back for its last line if that goes on.
    pub ends_line: bool,
}

impl SkippableRange {
    /// Where the bytes that must be read before the skip end, at the latest.
    pub(crate) fn last_needed_byte(&self) -> u64 {
        if self.is_whole_run() { self.bytes.start } else { self.bytes.end }
    }

    pub(crate) fn is_whole_run(&self) -> bool {
        self.from <= self.offsets.start
    }
}

/// What a [`Reader`](crate::Reader) and its clones have done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics<T = u64> {
    /// Segments and files opened.
    pub segments: T,
    /// Those of them that lay outside the time range.
    pub segments_out_of_range: T,
    /// Those of them that the skip index ruled out whole.
    pub segments_skipped: T,
    /// Runs that the skip index ruled out whole.
    pub runs_skipped: T,
    /// Runs whose decoding it stopped early.
    pub runs_stopped_early: T,
    /// Bytes of text that it ruled out.
    pub text_skipped: T,
    /// Runs of which some was decoded.
    pub runs_decoded: T,
    /// Bytes of text decoded.
    pub text_decoded: T,
}

pub(crate) type Counters = Statistics<AtomicU64>;

pub(crate) fn count(counter: &AtomicU64, amount: u64) {
    counter.fetch_add(amount, Ordering::Relaxed);
}

impl Counters {
    pub(crate) fn now(&self) -> Statistics {
        let get = |counter: &AtomicU64| counter.load(Ordering::Relaxed);
        Statistics {
            segments: get(&self.segments),
            segments_out_of_range: get(&self.segments_out_of_range),
            segments_skipped: get(&self.segments_skipped),
            runs_skipped: get(&self.runs_skipped),
            runs_stopped_early: get(&self.runs_stopped_early),
            text_skipped: get(&self.text_skipped),
            runs_decoded: get(&self.runs_decoded),
            text_decoded: get(&self.text_decoded),
        }
    }
}
