//! Retention as the first release planned it: each stream loses only its oldest segments.
//!
//! The daemon uses [`bitwell_archive::store::retention`], whose plans these types cannot express.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use bitwell_archive::Millis;
pub use bitwell_archive::store::Stored;

/// A stream's limits and segments.
#[derive(Clone, Debug, Default)]
pub struct Holding {
    /// How long a segment is kept.
    pub keep_for: Option<Duration>,
    /// How much the stream may take.
    pub keep_size: Option<u64>,
    /// Its segments, oldest first.
    pub segments: Vec<Stored>,
}

/// What to do.
#[derive(Debug, PartialEq, Eq)]
pub struct Plan {
    /// For each stream, how many of its oldest segments go.
    pub deletions: Vec<usize>,
    /// When the next segment will have been kept long enough.
    pub next_expiry: Option<Millis>,
}

/// Applies each stream's limits, and then `max_disk`, under which the oldest of all go first,
/// except that segments which `keep_for` promises to keep go last.
pub fn plan(streams: &[Holding], max_disk: Option<u64>, now: Millis) -> Plan {
    let size_from = |stream: &Holding, first: usize| -> u64 {
        stream.segments[first..].iter().map(|segment| segment.size).sum()
    };
    let finished = |stream: &Holding, index: usize| stream.segments.get(index)?.finished;
    let expiry = |stream: &Holding, index| Some(finished(stream, index)?.plus(stream.keep_for?));

    let mut deletions = vec![0; streams.len()];
    let mut total = 0;
    for (stream, count) in streams.iter().zip(&mut deletions) {
        let mut size = size_from(stream, 0);
        while finished(stream, *count).is_some()
            && (expiry(stream, *count).is_some_and(|expiry| expiry <= now)
                || stream.keep_size.is_some_and(|limit| size > limit))
        {
            size -= stream.segments[*count].size;
            *count += 1;
        }
        total += size;
    }

    let candidate = |index: usize, count| {
        let stream = &streams[index];
        Some(Reverse((stream.keep_for.is_some(), finished(stream, count)?, index)))
    };
    let mut oldest: BinaryHeap<_> =
        (0..streams.len()).filter_map(|i| candidate(i, deletions[i])).collect();
    while max_disk.is_some_and(|limit| total > limit)
        && let Some(Reverse((.., index))) = oldest.pop()
    {
        total -= streams[index].segments[deletions[index]].size;
        deletions[index] += 1;
        oldest.extend(candidate(index, deletions[index]));
    }

    let expiries =
        streams.iter().zip(&deletions).filter_map(|(stream, &count)| expiry(stream, count));
    Plan { next_expiry: expiries.min(), deletions }
}
