//! Opening a segment, and deciding how much of it to read.

use std::io;
use std::sync::Arc;

use super::step::Filter;
use crate::read::skip::{SkippableRange, count};
use crate::read::source::{Listed, Segment, Stream};

pub(super) struct Plan {
    pub segment: Arc<Segment>,
    pub first_offset: Option<u64>,
    /// What the skip index rules out; `None` if the segment lies outside the time range.
    pub skips: Option<Vec<SkippableRange>>,
}

impl Plan {
    /// It is `None` if the segment has been deleted.
    pub fn of(stream: &Stream, listed: &Listed, filter: &Filter) -> io::Result<Option<Self>> {
        let Some(segment) = stream.open(listed)? else { return Ok(None) };
        let (seal, counters) = (segment.seal(), &filter.counters);
        count(&counters.segments, 1);
        let first_offset = segment.first_offset();
        let times = seal.as_ref().and_then(|seal| seal.arrivals.as_ref());
        if let Some((times, wanted)) = times.zip(filter.arrivals.as_ref())
            && (times.end() < wanted.start() || wanted.end() < times.start())
        {
            count(&counters.segments_out_of_range, 1);
            return Ok(Some(Self { segment, first_offset, skips: None }));
        }
        let mut skips =
            filter.skip_index.as_ref().map_or(Vec::new(), |index| index.skips(&segment));
        // Whether a line is in the time range depends on its first part too.
        skips.retain(|skip| skip.ends_line || filter.arrivals.is_none());
        let skipped = skips.iter().map(|skip| skip.offsets.end.saturating_sub(skip.from));
        let skipped = skipped.fold(0, u64::saturating_add);
        if skipped > 0 && seal.is_some_and(|seal| seal.offsets.end - seal.offsets.start == skipped)
        {
            count(&counters.segments_skipped, 1);
        }
        Ok(Some(Self { segment, first_offset, skips: Some(skips) }))
    }
}
