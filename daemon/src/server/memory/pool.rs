//! The codecs' memory.
//!
//! Work leases the most that it may need. Between commits a stream's model is parked here at its
//! real size, and when a lease needs the room, the model idle for longest goes. Its stream then
//! starts a new run.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;

use super::{HEADROOM, Shares};
use crate::server::lock;
use bitwell_archive::RunEncoder;
use bitwell_host::worker::release_free_pages;

/// Waiting this long for running work to end is better than throwing models away.
const PATIENCE: Duration = Duration::from_millis(40);
/// After this long, smaller leases no longer pass a large one.
const LONGEST_OVERTAKING: Duration = Duration::from_secs(5);
/// The heap is trimmed whenever this much of models has been freed.
const TRIM_INTERVAL: u64 = 8 << 20;

/// Tells one stream's model from another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModelKey(u64);

/// What a lease is for. One with a key gets that stream's model, if it is still there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Brief work that needs no model.
    Errand,
    /// A small commit.
    Flush(ModelKey),
    /// A commit that may take seconds.
    Bulk(ModelKey),
    /// Sealing, which may take minutes.
    Sealing,
    /// A `--daemon` job, which takes as long as its client likes.
    ClientJob,
}

/// Leases stand in nested tiers, and the longer they may last, the less of the pool is theirs.
const TIERS: usize = 4;

impl Purpose {
    /// The tiers that it counts against.
    fn tiers(self) -> Range<usize> {
        0..match self {
            Self::Errand | Self::Flush(_) => 1,
            Self::Bulk(_) => 2,
            Self::Sealing => 3,
            Self::ClientJob => 4,
        }
    }

    fn key(self) -> Option<ModelKey> {
        match self {
            Self::Flush(key) | Self::Bulk(key) => Some(key),
            _ => None,
        }
    }
}

pub struct Pool {
    capacities: [u64; TIERS],
    state: Mutex<State>,
}

struct State {
    leased: [u64; TIERS],
    /// How many leases are for commits.
    commits: usize,
    parked_size: u64,
    /// The models by when they were parked, and that moment by their key.
    parked: BTreeMap<u64, Parked>,
    moments: HashMap<ModelKey, u64>,
    counter: u64,
    waiting: VecDeque<Request>,
    last_progress: Instant,
    untrimmed: u64,
}

struct Parked {
    key: ModelKey,
    model: RunEncoder,
    size: u64,
}

struct Request {
    size: u64,
    purpose: Purpose,
    since: Instant,
    reply: oneshot::Sender<Lease>,
}

/// The right to use some memory. Dropping it parks `model`.
pub struct Lease {
    pool: Arc<Pool>,
    size: u64,
    purpose: Purpose,
    pub model: Option<RunEncoder>,
    evicted: Vec<RunEncoder>,
    must_trim: bool,
}

impl Pool {
    pub fn new(shares: Shares) -> Self {
        let state = State {
            leased: [0; TIERS],
            commits: 0,
            parked_size: 0,
            parked: BTreeMap::new(),
            moments: HashMap::new(),
            counter: 0,
            waiting: VecDeque::new(),
            last_progress: Instant::now(),
            untrimmed: 0,
        };
        let capacities =
            [shares.codecs, shares.codecs - HEADROOM, shares.side_jobs, shares.client_jobs];
        Self { capacities, state: Mutex::new(state) }
    }

    pub fn new_key(&self) -> ModelKey {
        ModelKey(lock(&self.state).count())
    }

    pub fn reserved(&self) -> u64 {
        let state = lock(&self.state);
        state.leased[0] + state.parked_size
    }

    /// Waits for `size` bytes, which the caller has checked against the shares.
    pub async fn lease(self: &Arc<Self>, size: u64, purpose: Purpose) -> Lease {
        let (reply, mut granted) = oneshot::channel();
        let size = size.min(self.capacities[0]);
        lock(&self.state).waiting.push_back(Request {
            size,
            purpose,
            since: Instant::now(),
            reply,
        });
        self.grant();
        loop {
            if let Ok(lease) = tokio::time::timeout(PATIENCE, &mut granted).await {
                return lease.expect("a request is never dropped unanswered");
            }
            if lock(&self.state).last_progress.elapsed() >= PATIENCE {
                self.grant();
            }
        }
    }

    fn grant(self: &Arc<Self>) {
        let mut granted = Vec::new();
        let mut state = lock(&self.state);
        let (now, mut index) = (Instant::now(), 0);
        let mut is_stalled = now - state.last_progress >= PATIENCE;
        if is_stalled {
            state.last_progress = now;
        }
        state.waiting.retain(|request| !request.reply.is_closed());
        while let Some(&Request { size, purpose, since, .. }) = state.waiting.get(index) {
            let may_evict = is_stalled || state.commits < 2;
            let kept =
                if may_evict { 0 } else { state.parked_size - state.size_parked_for(purpose) };
            // A lease that is too large for its tier gets it when it is alone there.
            let is_full = |tier: usize| {
                state.leased[tier] > 0 && state.leased[tier] + size > self.capacities[tier]
            };
            if purpose.tiers().skip(1).any(is_full) || state.leased[2] + size > self.capacities[0] {
                index += 1;
            } else if state.leased[0] + kept + size <= self.capacities[0] {
                let request = state.waiting.remove(index).expect("it has just been looked at");
                granted.push((request.reply, self.hand_out(&mut state, size, purpose)));
                (state.last_progress, is_stalled) = (now, false);
            } else if now - since < LONGEST_OVERTAKING {
                index += 1;
            } else {
                break;
            }
        }
        // A lease that nobody awaits any more is dropped here, and that takes the lock.
        drop(state);
        granted.into_iter().for_each(|(reply, lease)| _ = reply.send(lease));
    }

    fn hand_out(self: &Arc<Self>, state: &mut State, size: u64, purpose: Purpose) -> Lease {
        let model = state
            .moment_of(purpose)
            .and_then(|moment| state.unpark(moment))
            .map(|parked| parked.model);
        state.leased[purpose.tiers()].iter_mut().for_each(|leased| *leased += size);
        state.commits += usize::from(purpose.key().is_some());
        let mut evicted = Vec::new();
        while state.leased[0] + state.parked_size > self.capacities[0]
            && let Some(parked) =
                state.parked.keys().next().copied().and_then(|oldest| state.unpark(oldest))
        {
            state.untrimmed += parked.size;
            evicted.push(parked.model);
        }
        let must_trim = state.untrimmed >= TRIM_INTERVAL;
        if must_trim {
            state.untrimmed = 0;
        }
        Lease { pool: Arc::clone(self), size, purpose, model, evicted, must_trim }
    }
}

impl State {
    fn count(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    fn moment_of(&self, purpose: Purpose) -> Option<u64> {
        self.moments.get(&purpose.key()?).copied()
    }

    fn size_parked_for(&self, purpose: Purpose) -> u64 {
        self.moment_of(purpose).map_or(0, |moment| self.parked[&moment].size)
    }

    fn unpark(&mut self, moment: u64) -> Option<Parked> {
        let parked = self.parked.remove(&moment)?;
        self.moments.remove(&parked.key);
        self.parked_size -= parked.size;
        Some(parked)
    }
}

impl Lease {
    /// Frees the models that made way for it. That takes time, so the working thread does it.
    pub fn clear_the_way(&mut self) {
        self.evicted.clear();
        if std::mem::take(&mut self.must_trim) {
            release_free_pages();
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let model = self.model.take().map(|model| (model.memory(), model));
        let mut state = lock(&self.pool.state);
        state.leased[self.purpose.tiers()].iter_mut().for_each(|leased| *leased -= self.size);
        state.commits -= usize::from(self.purpose.key().is_some());
        if let Some((key, (size, model))) = self.purpose.key().zip(model) {
            let moment = state.count();
            state.parked.insert(moment, Parked { key, model, size });
            state.moments.insert(key, moment);
            state.parked_size += size;
        }
        drop(state);
        self.pool.grant();
    }
}
