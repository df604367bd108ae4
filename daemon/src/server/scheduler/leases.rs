//! The scheduler: leases of codec memory and workers, in fair order.
//!
//! Work leases the most memory that it may need. Between commits a stream's model is cached at its
//! real size, and a lease that needs the room evicts the longest idle. Their streams start new runs.
//!
//! Each request gets a turn, which lies some rounds ahead of the latest one granted, and the lowest
//! turn goes next. Nothing passes a request that only waits for running commits to end, so its size
//! cannot starve it. One that waits for background work preempts that, and one that waits for a
//! hung commit lets others pass meanwhile.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use super::backlog::Backlog;
use super::model_cache::ModelCache;
use super::shares::MemoryShares;
use super::work::{Event, LeaseId, PreemptionCause, Resource, StreamId, Work};

/// The most live work at once, each on a thread. Most of it waits for a disk.
pub const MAX_LIVE_LEASES: usize = 120;
pub const MAX_SEALINGS: usize = 2;
/// A commit that has taken this long is not expected to end soon.
pub const HUNG_AFTER: Duration = Duration::from_millis(500);

struct Request {
    id: LeaseId,
    stream: Option<StreamId>,
    size: u64,
    turn: u64,
    /// When others were first let past it. Leases from then on do not excuse more of that.
    passed_since: Option<Instant>,
}

struct Holder {
    work: Work,
    stream: Option<StreamId>,
    size: u64,
    since: Instant,
    is_computing: bool,
    preempted: Option<PreemptionCause>,
}

pub struct Scheduler {
    pub backlog: Backlog,
    shares: MemoryShares,
    workers: usize,
    queues: [VecDeque<Request>; Work::ALL.len()],
    holders: BTreeMap<LeaseId, Holder>,
    models: ModelCache,
    round: u64,
    last_id: u64,
    events: VecDeque<Event>,
}

impl Scheduler {
    /// `workers` is how many pieces of each kind of live work may compute at once.
    pub fn new(shares: MemoryShares, workers: usize) -> Self {
        let (queues, holders, models, events) = Default::default();
        let backlog = Backlog::new(shares.backlog);
        Self { backlog, shares, workers, queues, holders, models, round: 0, last_id: 0, events }
    }

    /// Asks for `size` bytes and a worker. With a stream, the lease takes over its cached model.
    pub fn request(
        &mut self,
        work: Work,
        stream: Option<StreamId>,
        size: u64,
        now: Instant,
    ) -> LeaseId {
        let request = self.new_request(work, stream, size);
        let id = request.id;
        self.queues[work as usize].push_back(request);
        self.advance(now);
        id
    }

    /// Ends a lease and asks for one of another size, ahead of the work of its kind that has not
    /// begun. Nobody holds memory while it waits for more, so there can be no deadlock.
    pub fn resize(&mut self, lease: LeaseId, work: Work, size: u64, now: Instant) -> LeaseId {
        self.holders.remove(&lease);
        let mut request = self.new_request(work, None, size);
        let (id, queue) = (request.id, &mut self.queues[work as usize]);
        request.turn = queue.front().map_or(request.turn, |first| first.turn);
        queue.push_front(request);
        self.advance(now);
        id
    }

    /// The holder only waits for the disk now, and keeps `size` bytes.
    pub fn finish_computing(&mut self, lease: LeaseId, size: u64, now: Instant) {
        if let Some(holder) = self.holders.get_mut(&lease) {
            (holder.size, holder.is_computing) = (holder.size.min(size), false);
        }
        self.advance(now);
    }

    /// Ends a lease or withdraws a request. A model that the stream keeps is cached.
    pub fn release(&mut self, lease: LeaseId, model_size: Option<u64>, now: Instant) {
        match self.holders.remove(&lease) {
            Some(holder) => holder
                .stream
                .zip(model_size)
                .into_iter()
                .for_each(|(stream, size)| self.models.insert(stream, size)),
            None => self.queues.iter_mut().for_each(|queue| queue.retain(|it| it.id != lease)),
        }
        self.advance(now);
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// When [`Self::advance`] must be called, if nothing else happens before.
    pub fn next_timeout(&self, now: Instant) -> Option<Instant> {
        self.queues.iter().find(|queue| !queue.is_empty())?;
        let moments = |it: &Holder| [it.since + it.work.time_slice(), it.since + HUNG_AFTER];
        self.holders.values().flat_map(moments).filter(|&moment| moment > now).min()
    }

    /// The memory that is leased, cached or queued.
    pub fn reserved(&self) -> u64 {
        self.leased(|_| true) + self.models.size() + self.backlog.used()
    }

    /// The largest lease that would preempt nothing.
    pub fn room_beside_background(&self) -> u64 {
        self.shares.codecs.saturating_sub(self.leased(|holder| holder.work.is_background()))
    }

    /// The streams that wait for a lease, and what they lack.
    pub fn waiting(&self, now: Instant) -> impl Iterator<Item = (StreamId, Resource)> {
        Work::ALL.into_iter().flat_map(move |work| {
            let lack = if self.has_worker(work, now) { Resource::Memory } else { Resource::Worker };
            self.queues[work as usize].iter().filter_map(move |it| Some((it.stream?, lack)))
        })
    }

    /// Grants what can be granted, and preempts what is in the way.
    pub fn advance(&mut self, now: Instant) {
        loop {
            let next =
                Work::ALL.map(|work| self.next_of(work, now).map(|(turn, at)| (turn, work, at)));
            let Some((turn, work, index)) = next.into_iter().flatten().min() else { break };
            let size = self.queues[work as usize][index].size;
            let Some(room) = self.shares.codecs.checked_sub(self.leased(|_| true) + size) else {
                break;
            };
            let Some(Request { id, stream, .. }) = self.queues[work as usize].remove(index) else {
                break;
            };
            self.round = self.round.max(turn);
            stream.into_iter().for_each(|stream| self.models.remove(stream));
            let holder =
                Holder { work, stream, size, since: now, is_computing: true, preempted: None };
            self.holders.insert(id, holder);
            self.events
                .push_back(Event::Granted { lease: id, evicted: self.models.shrink_to(room) });
        }
    }

    /// The turn and place of the request of this kind that waits only for running commits.
    fn next_of(&mut self, work: Work, now: Instant) -> Option<(u64, usize)> {
        let &Request { size, turn, .. } = self.queues[work as usize].front()?;
        if work.is_background() {
            let is_next = self.background_may_start(work, size, turn, now);
            return (is_next && !self.lets_others_pass(work, 0, now)).then_some((turn, 0));
        }
        if !self.has_worker(work, now) {
            return None;
        }
        let index = (0..self.queues[work as usize].len())
            .find(|&at| !self.lets_others_pass(work, at, now))?;
        Some((self.queues[work as usize][index].turn, index))
    }

    /// Whether a request needs memory that will not come back soon by itself.
    fn lets_others_pass(&mut self, work: Work, index: usize, now: Instant) -> bool {
        let Request { size, passed_since, .. } = self.queues[work as usize][index];
        let is_hung = |holder: &Holder| {
            holder.since + HUNG_AFTER <= now
                && passed_since.is_none_or(|since| holder.since < since)
        };
        if size + self.leased(|it| it.work.is_background() || is_hung(it)) <= self.shares.codecs {
            return false;
        }
        self.queues[work as usize][index].passed_since.get_or_insert(now);
        if !work.is_background() {
            let lack = size.saturating_sub(self.room_beside_background());
            // A job can take up its work again, while a sealing has to start over.
            let lack = self.preempt(lack, PreemptionCause::Live, |holder| holder.work == Work::Job);
            self.preempt(lack, PreemptionCause::Live, |holder| holder.work == Work::Sealing);
        }
        true
    }

    fn background_may_start(&mut self, work: Work, size: u64, turn: u64, now: Instant) -> bool {
        // Work that is too large for its share gets it when it is alone there.
        let excess = |used: u64, share: u64| (used + size).saturating_sub(share).min(used);
        let of_jobs = excess(self.leased(|it| it.work == Work::Job), self.shares.jobs);
        let lack = excess(self.leased(|it| it.work.is_background()), self.shares.background)
            .max(if work == Work::Job { of_jobs } else { 0 });
        // Background work takes no memory that an earlier request still waits for.
        let is_ahead = |other: Work| {
            let is_earlier =
                |it: &Request| (it.turn, other) < (turn, work) && self.has_worker(other, now);
            let first = self.queues[other as usize].front();
            other != work
                && first.is_some_and(|it| {
                    is_earlier(it) || !other.is_background() && it.passed_since.is_some()
                })
        };
        if !self.has_worker(work, now) || Work::ALL.into_iter().any(is_ahead) {
            return false;
        }
        let has_had_turn =
            |it: &Holder| it.work == Work::Job && it.since + it.work.time_slice() <= now;
        self.preempt(lack, PreemptionCause::Background, has_had_turn);
        lack == 0
    }

    /// Preempts holders, the oldest first, until they cover `lack`. Returns what is still lacking.
    fn preempt(
        &mut self,
        mut lack: u64,
        by: PreemptionCause,
        is_meant: impl Fn(&Holder) -> bool,
    ) -> u64 {
        for (&lease, holder) in self.holders.iter_mut().filter(|(_, holder)| is_meant(holder)) {
            if lack > 0 && holder.preempted < Some(by) {
                holder.preempted = Some(by);
                self.events.push_back(Event::Preempted { lease, by });
            }
            lack = lack.saturating_sub(holder.size);
        }
        lack
    }

    fn has_worker(&self, work: Work, now: Instant) -> bool {
        let of_kind = self.holders.values().filter(|holder| holder.work == work);
        let is_busy = |it: &&Holder| it.is_computing && now < it.since + work.time_slice();
        match work {
            Work::Sealing => of_kind.count() < MAX_SEALINGS,
            Work::Job => true,
            _ => {
                let live = self.holders.values().filter(|holder| !holder.work.is_background());
                of_kind.filter(is_busy).count() < self.workers && live.count() < MAX_LIVE_LEASES
            }
        }
    }

    fn leased(&self, is_meant: impl Fn(&Holder) -> bool) -> u64 {
        self.holders.values().filter(|holder| is_meant(holder)).map(|holder| holder.size).sum()
    }

    fn new_request(&mut self, work: Work, stream: Option<StreamId>, size: u64) -> Request {
        self.last_id += 1;
        let (size, turn) = (size.min(self.shares.codecs), self.round + work.rounds());
        Request { id: LeaseId(self.last_id), stream, size, turn, passed_since: None }
    }
}
