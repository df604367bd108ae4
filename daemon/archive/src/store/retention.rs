//! Which segments to delete. Each stream loses only its oldest, so what is left has no hole.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::time::Duration;

use super::{FileKind, Folder, Sequence};
use crate::Millis;

/// A segment, as retention sees it.
#[derive(Clone, Debug)]
pub struct Stored {
    /// Its number.
    pub sequence: Sequence,
    /// Its file's length.
    pub size: u64,
    /// When its last byte arrived, if it may be deleted. A segment that is live, or that awaits
    /// sealing or `on_seal`, may not.
    pub finished: Option<Millis>,
}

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

impl Folder {
    /// Its segments, oldest first. A file that only has a segment's name is left out.
    pub fn inventory(&self) -> io::Result<Vec<Stored>> {
        let files = self.files()?;
        let mut inventory = Vec::new();
        for sequence in self.segments()? {
            let Some(segment) = self.open(sequence)?.filter(|segment| segment.is_ours()) else {
                continue;
            };
            let is_done = segment.kind == FileKind::Sealed
                && files.contains(&(sequence, FileKind::Sealed))
                && !files.contains(&(sequence, FileKind::Unshipped));
            let finished = segment.last_arrival(segment.seal().as_ref()).filter(|_| is_done);
            inventory.push(Stored { sequence, size: segment.file.size()?, finished });
        }
        Ok(inventory)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Segments of 10 bytes, finished at these times; a negative one may not be deleted.
    fn stream(times: &[i64]) -> Holding {
        let stored = |(index, &time): (usize, &i64)| Stored {
            sequence: Sequence(index as u64),
            size: 10,
            finished: (time >= 0).then_some(Millis(time)),
        };
        Holding { segments: times.iter().enumerate().map(stored).collect(), ..Holding::default() }
    }

    #[test]
    fn age_deletes_only_from_the_start_even_if_the_clock_stepped_back() {
        let keep_for = Some(Duration::from_millis(100));
        let streams = [Holding { keep_for, ..stream(&[100, 950, 200, -1]) }];
        let expected = Plan { deletions: vec![1], next_expiry: Some(Millis(1050)) };
        assert_eq!(plan(&streams, None, Millis(1000)), expected);
    }

    #[test]
    fn max_disk_takes_what_keep_for_covers_last() {
        let keep_for = Some(Duration::from_secs(1));
        let streams = [Holding { keep_for, ..stream(&[1, 2, -1]) }, stream(&[3, 4, -1])];
        assert_eq!(plan(&streams, Some(30), Millis(9)).deletions, [1, 2]);
    }

    #[test]
    fn size_limits_stop_at_a_segment_that_is_still_needed() {
        let limited = |size, times: &[i64]| Holding { keep_size: Some(size), ..stream(times) };
        let streams = [limited(1, &[1, -1, 3, -1]), limited(20, &[1, 2, 3, -1])];
        assert_eq!(plan(&streams, None, Millis(9)).deletions, [1, 2]);
    }

    #[test]
    fn max_disk_takes_the_oldest_of_all_streams_and_never_a_live_segment() {
        let streams = [stream(&[1, 5, -1]), stream(&[2, 3, -1])];
        assert_eq!(plan(&streams, Some(30), Millis(9)).deletions, [1, 2]);
        assert_eq!(plan(&streams, Some(1), Millis(9)).deletions, [2, 2]);
    }
}
