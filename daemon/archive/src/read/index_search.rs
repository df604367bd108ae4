//! Ruling text out with the index that is stored in each segment.

use std::sync::Mutex;

use bitwell_index::Query;

use super::skip::{SkipIndex, SkippableRange};
use super::source::Segment;
use crate::index::IndexedRun;

/// Has a [`Reader`](crate::Reader) leave out text in which no line can meet a [`Query`]. The lines
/// that it does give must still be matched.
///
/// ```
/// use std::sync::Arc;
/// use bitwell_archive::{IndexSearch, Reader, Source, index::Query};
///
/// let search = IndexSearch::new(Query::any_of(["segmentation fault"])?);
/// let reader = Reader::default().skip_index(Arc::new(search));
/// let archive = Source::at("../../tests/golden/good-index-v1.bwl");
/// assert_eq!(reader.lines(&archive).count(), 0);
/// # Ok::<(), bitwell_archive::index::Unindexable>(())
/// ```
pub struct IndexSearch {
    query: Query,
    misses: Mutex<InconclusiveLookups>,
}

/// Where an [`IndexSearch`] could not tell whether there is a match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct InconclusiveLookups {
    /// Sealed segments and files with text that no sound index covers.
    pub unindexed_segments: u64,
    /// Runs whose index had no room for the query's kinds of key.
    pub runs_without_keys: u64,
}

impl IndexSearch {
    /// Searches for `query`.
    pub fn new(query: Query) -> Self {
        Self { query, misses: Mutex::default() }
    }

    /// What it has met so far.
    pub fn misses(&self) -> InconclusiveLookups {
        self.misses.lock().map(|misses| *misses).unwrap_or_default()
    }

    fn count(&self, field: fn(&mut InconclusiveLookups) -> &mut u64) {
        self.misses.lock().into_iter().for_each(|mut misses| *field(&mut misses) += 1);
    }

    fn skip_in(
        &self,
        IndexedRun { bytes, offsets, index }: IndexedRun,
        ends_segment: bool,
    ) -> Option<SkippableRange> {
        if index.has_gap || offsets.is_empty() {
            return None;
        }
        let Some(pieces) = self.query.reach(&index) else {
            self.count(|misses| &mut misses.runs_without_keys);
            return None;
        };
        let (needed, all) = (index.first(pieces), index.text());
        let lines = all.line_ends - needed.line_ends;
        // If a run ends inside a line, the reader must come back for that line as soon as any text
        // follows. Only at the end of a segment may there be none.
        let is_worth_it = lines > 0 && (index.ends_line || ends_segment);
        let from = offsets.start + needed.len;
        is_worth_it.then_some(SkippableRange {
            bytes,
            offsets,
            from,
            lines,
            ends_line: index.ends_line,
        })
    }
}

impl SkipIndex for IndexSearch {
    fn skips(&self, segment: &Segment) -> Vec<SkippableRange> {
        let text = segment.seal().map(|seal| seal.offsets);
        let (mut skips, mut indexed_len) = (Vec::new(), 0u64);
        for index in segment.indexes_backward(self.query.first_class()) {
            indexed_len = indexed_len.saturating_add(index.offsets.end - index.offsets.start);
            skips.extend(index.into_runs().filter_map(|run| {
                let ends_segment = text.as_ref().is_some_and(|text| text.end == run.offsets.end);
                self.skip_in(run, ends_segment && !segment.is_live())
            }));
        }
        if !segment.is_live() && text.is_none_or(|text| indexed_len < text.end - text.start) {
            self.count(|misses| &mut misses.unindexed_segments);
        }
        skips.sort_by_key(|skip| skip.bytes.start);
        skips
    }
}
