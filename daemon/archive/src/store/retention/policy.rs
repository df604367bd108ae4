//! Which segments to delete. There is no I/O here, and nothing assumes that times rise.
//!
//! A stream's own limits choose among all its finished segments, as if each could be deleted now. A
//! chosen one that still awaits sealing or shipping is *overdue*: it stays, and no other goes in its
//! place. Under `max_disk`, a segment pushes out those of other streams only once it could go itself.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use crate::Millis;
use crate::store::Sequence;
use crate::store::deletion::Limit;

/// A stream with more segments than this that await sealing or shipping is not keeping up.
const MOST_IN_TRANSIT: usize = 2;
/// A live segment pushes other streams' segments out only up to this fraction of `max_disk`.
const LIVE_SHARE: u64 = 4;

/// How far a segment has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SegmentState {
    /// It is being written.
    Live,
    /// It awaits sealing.
    Closed,
    /// It awaits `on_seal` or its upload.
    Unshipped,
    /// It may be deleted.
    Finished,
}

impl SegmentState {
    fn is_waiting(self) -> bool {
        matches!(self, Self::Closed | Self::Unshipped)
    }
}

/// A segment, as retention sees it.
#[derive(Clone, Debug)]
pub struct SegmentUsage {
    /// Its number.
    pub sequence: Sequence,
    /// Its file's length.
    pub size: u64,
    /// How far it has got.
    pub state: SegmentState,
    /// Its latest time, if that is known.
    pub finished: Option<Millis>,
}

/// A stream's limits and segments.
#[derive(Clone, Debug, Default)]
pub struct StreamUsage {
    /// How long a segment is kept.
    pub keep_for: Option<Duration>,
    /// How much the stream may take.
    pub keep_size: Option<u64>,
    /// Whether its last try at sealing or shipping failed.
    pub is_failing: bool,
    /// Its segments, in the order of storing.
    pub segments: Vec<SegmentUsage>,
}

/// What to do with one stream.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamPlan {
    /// The segments that go, in order, each with the limit that takes it.
    pub deletions: Vec<(Sequence, Limit)>,
    /// Whether a limit would take a segment that awaits sealing or shipping.
    pub is_overdue: bool,
    /// Whether `max_disk` is exceeded by what this stream cannot delete.
    pub exceeds_max_disk: bool,
}

/// What to do.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// For each stream, in the order given.
    pub streams: Vec<StreamPlan>,
    /// By how much `max_disk` is exceeded afterwards.
    pub overrun: u64,
    /// When the next segment will have been kept long enough.
    pub next_expiry: Option<Millis>,
}

/// One stream while the plan is made.
struct PlanBuilder<'a> {
    usage: &'a StreamUsage,
    chosen: Vec<Option<Limit>>,
    is_stuck: bool,
}

impl<'a> PlanBuilder<'a> {
    fn new(usage: &'a StreamUsage) -> Self {
        let waiting = usage.segments.iter().filter(|it| it.state.is_waiting()).count();
        let is_stuck = waiting > if usage.is_failing { 0 } else { MOST_IN_TRANSIT };
        Self { usage, chosen: vec![None; usage.segments.len()], is_stuck }
    }

    /// The segments that no limit has chosen, with their indices.
    fn kept(&self) -> impl DoubleEndedIterator<Item = (usize, &'a SegmentUsage)> {
        self.usage.segments.iter().enumerate().filter(|&(index, _)| self.chosen[index].is_none())
    }

    fn waiting_size(&self) -> u64 {
        self.usage.segments.iter().filter(|it| it.state.is_waiting()).map(|it| it.size).sum()
    }

    fn expiry(&self, segment: &SegmentUsage) -> Option<Millis> {
        let finished = segment.finished.filter(|_| segment.state != SegmentState::Live)?;
        Some(finished.plus(self.usage.keep_for?))
    }

    fn apply_own_limits(&mut self, now: Millis) {
        for (index, segment) in self.usage.segments.iter().enumerate() {
            self.chosen[index] =
                self.expiry(segment).filter(|&at| at <= now).and(Some(Limit::KeepFor));
        }
        let size: u64 = self.kept().map(|(_, segment)| segment.size).sum();
        let excess = size.saturating_sub(self.usage.keep_size.unwrap_or(u64::MAX));
        self.choose_oldest(excess, Limit::KeepSize, |state| state != SegmentState::Live);
    }

    /// Chooses segments in the order of storing until they free `wanted`, and returns what they free.
    fn choose_oldest(
        &mut self,
        wanted: u64,
        limit: Limit,
        may_go: fn(SegmentState) -> bool,
    ) -> u64 {
        let mut freed = 0;
        for (segment, chosen) in self.usage.segments.iter().zip(&mut self.chosen) {
            if freed < wanted && chosen.is_none() && may_go(segment.state) {
                (*chosen, freed) = (Some(limit), freed + segment.size);
            }
        }
        freed
    }

    /// How much of a segment other streams may have to make room for.
    fn shared_size(segment: &SegmentUsage, max_disk: u64) -> u64 {
        match segment.state {
            SegmentState::Live => segment.size.min(max_disk / LIVE_SHARE),
            SegmentState::Closed | SegmentState::Unshipped => 0,
            SegmentState::Finished => segment.size,
        }
    }

    /// Its candidates for `max_disk`, each with the time by which it must have been stored: a
    /// segment is no younger than those after it, whatever its own time says.
    fn candidates(&self) -> Vec<(Millis, usize)> {
        let mut bound = Millis(i64::MAX);
        let dated = self.kept().rev().filter_map(|(index, segment)| {
            bound = bound.min(segment.finished.unwrap_or(bound));
            (segment.state == SegmentState::Finished).then_some((bound, index))
        });
        dated.collect()
    }

    fn deletions(&self) -> impl Iterator<Item = (&'a SegmentUsage, Limit)> {
        let chosen = self.usage.segments.iter().zip(&self.chosen);
        chosen.filter_map(|(segment, &limit)| Some((segment, limit?)))
    }
}

/// Applies each stream's limits, and then `max_disk`.
pub fn plan(streams: &[StreamUsage], max_disk: Option<u64>, now: Millis) -> Plan {
    let mut drafts: Vec<_> = streams.iter().map(PlanBuilder::new).collect();
    drafts.iter_mut().for_each(|draft| draft.apply_own_limits(now));
    if let Some(max_disk) = max_disk {
        apply_max_disk(&mut drafts, max_disk);
    }
    let overrun = size_afterwards(&drafts).saturating_sub(max_disk.unwrap_or(u64::MAX));
    let all_waiting: u64 = drafts.iter().map(PlanBuilder::waiting_size).sum();
    let expiries =
        drafts.iter().flat_map(|draft| draft.kept().filter_map(|(_, kept)| draft.expiry(kept)));
    let of_stream = |draft: &PlanBuilder| {
        let (due, overdue): (Vec<_>, Vec<_>) =
            draft.deletions().partition(|(segment, _)| segment.state == SegmentState::Finished);
        // A stream that keeps up is not held back for what others have waiting.
        let is_to_blame = !overdue.is_empty() && overrun > all_waiting - draft.waiting_size();
        let exceeds_max_disk = overrun > 0 && draft.is_stuck || is_to_blame;
        StreamPlan {
            deletions: due.into_iter().map(|(segment, limit)| (segment.sequence, limit)).collect(),
            is_overdue: !overdue.is_empty() || exceeds_max_disk,
            exceeds_max_disk,
        }
    };
    Plan { streams: drafts.iter().map(of_stream).collect(), overrun, next_expiry: expiries.min() }
}

/// The oldest segments of all streams go first, and those that a `keep_for` covers go last. What
/// a stream holds beyond its shared size costs only its own segments.
fn apply_max_disk(drafts: &mut [PlanBuilder], max_disk: u64) {
    let shared = |draft: &PlanBuilder| -> u64 {
        draft.kept().map(|(_, segment)| PlanBuilder::shared_size(segment, max_disk)).sum()
    };
    let mut total: u64 = drafts.iter().map(shared).sum();
    if total > max_disk {
        let mut oldest = BinaryHeap::new();
        for (stream, draft) in drafts.iter().enumerate() {
            let rank =
                |(time, index)| Reverse((draft.usage.keep_for.is_some(), time, stream, index));
            oldest.extend(draft.candidates().into_iter().map(rank));
        }
        while total > max_disk
            && let Some(Reverse((.., stream, index))) = oldest.pop()
        {
            total -= drafts[stream].usage.segments[index].size;
            drafts[stream].chosen[index] = Some(Limit::MaxDisk);
        }
    }
    let mut overrun = size_afterwards(drafts).saturating_sub(max_disk);
    let all_waiting: u64 = drafts.iter().map(PlanBuilder::waiting_size).sum();
    for draft in drafts {
        let unshared =
            |segment: &SegmentUsage| segment.size - PlanBuilder::shared_size(segment, max_disk);
        let own = draft.usage.segments.iter().filter(|it| draft.is_stuck || !it.state.is_waiting());
        let excess = if draft.is_stuck { overrun } else { overrun.saturating_sub(all_waiting) };
        let wanted = excess.min(own.map(unshared).sum());
        let freed = draft.choose_oldest(wanted, Limit::MaxDisk, |it| it == SegmentState::Finished);
        overrun = overrun.saturating_sub(freed);
    }
}

fn size_afterwards(drafts: &[PlanBuilder]) -> u64 {
    let segments = drafts.iter().flat_map(|draft| draft.usage.segments.iter().zip(&draft.chosen));
    let left =
        segments.filter(|(it, chosen)| chosen.is_none() || it.state != SegmentState::Finished);
    left.map(|(segment, _)| segment.size).sum()
}

#[cfg(test)]
#[path = "tests.rs"]
mod tests;
