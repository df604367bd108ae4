//! The state that all of the daemon's tasks share.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bitwell_client::StreamName;
use bitwell_client::wire::Refusal;
use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::admission::Occupancy;
use super::memory::Memory;
use super::stream::{Stream, StreamHandle};
use super::upkeep::Upkeep;
use super::{DaemonStats, Rules, lock};

/// Refusals are logged at most this often, so that a flood of them fills no log.
const REFUSAL_LOG_INTERVAL: Duration = Duration::from_secs(5);

/// A request to reload. The answer is the warnings, or why the old config stays.
pub type ReloadRequest = oneshot::Sender<Result<Vec<String>, String>>;

pub struct Daemon {
    pub data_dir: PathBuf,
    pub rule_changes: watch::Sender<Arc<Rules>>,
    pub reload_requests: mpsc::UnboundedSender<ReloadRequest>,
    pub memory: Memory,
    pub upkeep: Upkeep,
    /// Turns at reading a client's codec spec.
    pub spec_turns: Semaphore,
    pub occupancy: Mutex<Occupancy>,
    pub streams: Mutex<BTreeMap<StreamName, StreamHandle>>,
    /// The first step of stopping: no more input is taken.
    pub stopping: CancellationToken,
    /// The tasks that take input.
    pub connections: TaskTracker,
    /// The second step, once those have ended: streams finish their segments.
    pub closing: CancellationToken,
    /// The tasks that write files.
    pub file_tasks: TaskTracker,
    started: Instant,
    /// How many there have been, and when one was last logged.
    refusals: Mutex<(u64, Option<Instant>)>,
}

impl Daemon {
    pub fn new(
        rules: Rules,
        data_dir: PathBuf,
        reload_requests: mpsc::UnboundedSender<ReloadRequest>,
    ) -> Self {
        Self {
            data_dir,
            memory: Memory::new(rules.config.memory_limit),
            rule_changes: watch::Sender::new(Arc::new(rules)),
            reload_requests,
            upkeep: Upkeep::default(),
            spec_turns: Semaphore::new(4),
            occupancy: Mutex::default(),
            streams: Mutex::default(),
            stopping: CancellationToken::new(),
            connections: TaskTracker::new(),
            closing: CancellationToken::new(),
            file_tasks: TaskTracker::new(),
            started: Instant::now(),
            refusals: Mutex::default(),
        }
    }

    pub fn rules(&self) -> Arc<Rules> {
        Arc::clone(&self.rule_changes.borrow())
    }

    /// The stream of this name, which is begun if the limits leave room for it.
    pub fn stream_within_limits(
        self: &Arc<Self>,
        name: &StreamName,
    ) -> Result<StreamHandle, Refusal> {
        let streams = lock(&self.streams);
        let limits = [
            (self.rules().config.max_streams, "`max_streams`"),
            (self.memory.shares.streams, "set by `memory_limit`"),
        ];
        let reached = limits
            .into_iter()
            .find(|(limit, _)| streams.len() >= *limit && !streams.contains_key(name));
        drop(streams);
        match reached {
            None => Ok(self.stream(name)),
            Some((limit, which)) => Err(Refusal::refused(format!(
                "cannot begin `{name}`: the daemon is at its limit of {limit} streams ({which})"
            ))),
        }
    }

    /// The stream of this name, which is begun in any case.
    pub fn stream(self: &Arc<Self>, name: &StreamName) -> StreamHandle {
        let mut streams = lock(&self.streams);
        match streams.get(name) {
            Some(handle) => handle.clone(),
            None => streams.entry(name.clone()).or_insert(StreamHandle::start(name, self)).clone(),
        }
    }

    pub fn all_streams(&self) -> Vec<Arc<Stream>> {
        lock(&self.streams).values().map(|handle| Arc::clone(&handle.stream)).collect()
    }

    /// Counts a connection, request or message that was turned away.
    pub fn note_refusal(&self, what: impl Display) {
        let (count, last_logged) = &mut *lock(&self.refusals);
        *count += 1;
        if last_logged.is_none_or(|time| time.elapsed() >= REFUSAL_LOG_INTERVAL) {
            *last_logged = Some(Instant::now());
            tracing::warn!(refusals = *count, "refused {what}");
        }
    }

    pub fn stats(&self) -> DaemonStats {
        DaemonStats {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_seconds: self.started.elapsed().as_secs(),
            connections: lock(&self.occupancy).total as u64,
            refusals: lock(&self.refusals).0,
            memory_reserved: self.memory.reserved(),
            memory_limit: self.memory.limit,
            streams: lock(&self.streams).values().map(StreamHandle::stats).collect(),
        }
    }
}
