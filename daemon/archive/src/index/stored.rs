//! Reading an index back, from its end.

use std::ops::Range;

use bitwell_index::RunIndex;

use super::records::{FOOTER_LEN, Footer};

/// An index that was found in a file. It covers the runs right before it.
pub(crate) struct StoredIndex {
    /// The place of those runs in the file, and of their text in the stream.
    pub bytes: Range<u64>,
    pub offsets: Range<u64>,
    /// Where its own records end.
    pub end: u64,
    runs: Vec<RunIndex>,
}

/// A run's entry, with the run's place in the file and in the stream.
pub(crate) struct IndexedRun {
    pub bytes: Range<u64>,
    pub offsets: Range<u64>,
    pub index: RunIndex,
}

impl StoredIndex {
    /// The sound index that ends at `end`, if there is one, with the filters of the classes from
    /// number `first_class` on. It reads twice: the footer, and then the rest.
    pub fn ending_at(
        end: u64,
        first_class: usize,
        read: impl Fn(Range<u64>) -> Option<Vec<u8>>,
    ) -> Option<Self> {
        let footer_start = end.checked_sub(FOOTER_LEN as u64)?;
        let footer = Footer::at_end_of(&read(footer_start..end)?)?;
        let runs_end = footer_start.checked_sub(footer.len_from(0))?;
        let records = read(footer_start - footer.len_from(first_class)..footer_start)?;
        let (offset, runs) = footer.parse(first_class, &records.into()).ok()?;
        let start = runs.iter().try_fold(runs_end, |end, run| end.checked_sub(run.stored_len))?;
        let end_offset =
            runs.iter().try_fold(offset, |sum, run| sum.checked_add(run.text().len))?;
        Some(Self { bytes: start..runs_end, offsets: offset..end_offset, end, runs })
    }

    /// Its runs, in order.
    pub fn into_runs(self) -> impl Iterator<Item = IndexedRun> {
        let (mut bytes, mut offsets) = (0..self.bytes.start, 0..self.offsets.start);
        self.runs.into_iter().map(move |index| {
            bytes = bytes.end..bytes.end + index.stored_len;
            offsets = offsets.end..offsets.end + index.text().len;
            IndexedRun { bytes: bytes.clone(), offsets: offsets.clone(), index }
        })
    }
}
