//! The scheduler as tasks and threads use it. This holds the models and reads the clock, and
//! decides nothing.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use bitwell_archive::RunEncoder;
use bitwell_host::worker::release_free_pages;
use tokio::sync::{Notify, oneshot};
use tokio_util::sync::CancellationToken;

use super::backlog::Backlog;
use super::leases::Scheduler;
use super::shares::MemoryShares;
use super::work::{Event, LeaseId, PreemptionCause, Resource, StreamId, Work};
use crate::server::task::{lock, sleep_until};

/// The heap is trimmed whenever this fraction of the codecs' memory has been evicted. A trim walks
/// the whole heap, so it must get rarer as that gets larger.
const TRIM_FRACTION: u64 = 16;

/// How background work learns that its memory is wanted.
#[derive(Clone, Default)]
pub struct Preemption {
    /// Somebody waits for it.
    pub wanted: CancellationToken,
    /// A live stream does.
    pub urgent: CancellationToken,
}

pub struct SharedScheduler {
    state: Mutex<State>,
    timeout_changed: Notify,
    trim_interval: u64,
}

struct State {
    scheduler: Scheduler,
    models: HashMap<StreamId, (RunEncoder, u64)>,
    waiters: HashMap<LeaseId, (Option<StreamId>, oneshot::Sender<Grant>)>,
    preemptions: HashMap<LeaseId, Preemption>,
    timeout: Option<Instant>,
    untrimmed: u64,
    last_stream: u64,
}

#[derive(Default)]
struct Grant {
    model: Option<RunEncoder>,
    evicted: Vec<RunEncoder>,
    must_trim: bool,
}

/// The right to use some memory and a worker. Dropping it caches the model.
pub struct Lease {
    shared: Arc<SharedScheduler>,
    id: LeaseId,
    work: Work,
    stream: Option<StreamId>,
    grant: Grant,
}

impl SharedScheduler {
    pub fn new(shares: MemoryShares) -> Self {
        let workers = std::thread::available_parallelism().map_or(1, usize::from).max(2);
        let (models, waiters, preemptions) = Default::default();
        let scheduler = Scheduler::new(shares, workers);
        let state = State {
            scheduler,
            models,
            waiters,
            preemptions,
            timeout: None,
            untrimmed: 0,
            last_stream: 0,
        };
        Self {
            state: Mutex::new(state),
            timeout_changed: Notify::new(),
            trim_interval: shares.codecs / TRIM_FRACTION,
        }
    }

    /// Hands the scheduler the time whenever it asks for that.
    pub async fn keep_time(self: Arc<Self>) {
        loop {
            let timeout = lock(&self.state).timeout;
            tokio::select! {
                () = self.timeout_changed.notified() => {}
                () = sleep_until(timeout) => self.update(|state, now| {
                    state.timeout = None;
                    state.scheduler.advance(now);
                }),
            }
        }
    }

    pub fn new_stream(&self) -> StreamId {
        let mut state = lock(&self.state);
        state.last_stream += 1;
        StreamId(state.last_stream)
    }

    pub fn backlog<T>(&self, work: impl FnOnce(&mut Backlog) -> T) -> T {
        work(&mut lock(&self.state).scheduler.backlog)
    }

    pub fn reserved(&self) -> u64 {
        lock(&self.state).scheduler.reserved()
    }

    pub fn room_beside_background(&self) -> u64 {
        lock(&self.state).scheduler.room_beside_background()
    }

    pub fn waiting(&self) -> HashMap<StreamId, Resource> {
        lock(&self.state).scheduler.waiting(Instant::now()).collect()
    }

    /// Waits for a stream's turn. The lease has its model, if that is still cached.
    pub async fn lease(self: &Arc<Self>, work: Work, stream: StreamId, size: u64) -> Lease {
        let ask = |scheduler: &mut Scheduler, now| scheduler.request(work, Some(stream), size, now);
        self.wait(work, Some(stream), None, ask).await
    }

    /// Waits for the turn of a sealing or a job.
    pub async fn lease_background(
        self: &Arc<Self>,
        work: Work,
        size: u64,
        preemption: &Preemption,
    ) -> Lease {
        let ask = |scheduler: &mut Scheduler, now| scheduler.request(work, None, size, now);
        self.wait(work, None, Some(preemption.clone()), ask).await
    }

    async fn wait(
        self: &Arc<Self>,
        work: Work,
        stream: Option<StreamId>,
        preemption: Option<Preemption>,
        ask: impl FnOnce(&mut Scheduler, Instant) -> LeaseId,
    ) -> Lease {
        let (reply, granted) = oneshot::channel();
        let id = self.update(|state, now| {
            let id = ask(&mut state.scheduler, now);
            state.waiters.insert(id, (stream, reply));
            state.preemptions.extend(preemption.map(|preemption| (id, preemption)));
            id
        });
        // If the caller gives up, dropping this withdraws the request.
        let mut lease =
            Lease { shared: Arc::clone(self), id, work, stream, grant: Grant::default() };
        lease.grant = granted.await.expect("a request is never dropped unanswered");
        lease
    }

    /// Makes a change, and carries out the decisions that follow from it.
    fn update<T>(&self, change: impl FnOnce(&mut State, Instant) -> T) -> T {
        let (state, now) = (&mut *lock(&self.state), Instant::now());
        let result = change(state, now);
        while let Some(event) = state.scheduler.next_event() {
            match event {
                Event::Granted { lease, evicted } => {
                    state.hand_out(lease, evicted, self.trim_interval)
                }
                Event::Preempted { lease, by } => {
                    state.preemptions.get(&lease).into_iter().for_each(|preemption| {
                        if by == PreemptionCause::Live {
                            preemption.urgent.cancel();
                        }
                        preemption.wanted.cancel();
                    })
                }
            }
        }
        let next = state.scheduler.next_timeout(now);
        if next.is_some_and(|next| state.timeout.is_none_or(|armed| next < armed)) {
            state.timeout = next;
            self.timeout_changed.notify_one();
        }
        result
    }
}

impl State {
    fn hand_out(&mut self, lease: LeaseId, evicted: Vec<StreamId>, trim_interval: u64) {
        let (evicted, sizes): (Vec<_>, Vec<_>) =
            evicted.iter().filter_map(|stream| self.models.remove(stream)).unzip();
        self.untrimmed += sizes.iter().sum::<u64>();
        let must_trim = self.untrimmed >= trim_interval;
        if must_trim {
            self.untrimmed = 0;
        }
        if let Some((stream, reply)) = self.waiters.remove(&lease) {
            let model =
                stream.and_then(|stream| self.models.remove(&stream)).map(|(model, _)| model);
            let _ = reply.send(Grant { model, evicted, must_trim });
        }
    }
}

impl Lease {
    /// Frees the models that made way for it. That takes time, so the working thread does it.
    pub fn free_evicted(&mut self) {
        self.grant.evicted.clear();
        if std::mem::take(&mut self.grant.must_trim) {
            release_free_pages();
        }
    }

    /// The stream's model, and a function that gives back the worker and all but some memory.
    pub fn parts(&mut self) -> (&mut Option<RunEncoder>, impl Fn(u64)) {
        let (shared, id) = (&self.shared, self.id);
        let finish =
            move |size| shared.update(|state, now| state.scheduler.finish_computing(id, size, now));
        (&mut self.grant.model, finish)
    }

    /// Exchanges a background lease for one of another size.
    pub async fn resize(self, size: u64, preemption: &Preemption) -> Self {
        let ask = |scheduler: &mut Scheduler, now| scheduler.resize(self.id, self.work, size, now);
        self.shared.wait(self.work, None, Some(preemption.clone()), ask).await
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let model = self.grant.model.take().map(|model| (model.memory(), model));
        self.shared.update(|state, now| {
            state.waiters.remove(&self.id);
            state.preemptions.remove(&self.id);
            state.scheduler.release(self.id, model.as_ref().map(|(size, _)| *size), now);
            state.models.extend(self.stream.zip(model.map(|(size, model)| (model, size))));
        });
    }
}
