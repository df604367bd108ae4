//! The state that all of the daemon's connections share.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio_util::task::TaskTracker;

use super::context::Context;
use super::logging;
use super::stats::DaemonStats;
use super::stream_table::StreamTable;
use super::task::lock;

/// Refusals are logged at most this often, so that a flood of them fills no log.
const REFUSAL_LOG_INTERVAL: Duration = Duration::from_secs(5);
/// How many clients' codec specs are read at once, since that may start a worker process.
const SPEC_SLOTS: usize = 4;

/// A request to reload. The answer is the warnings, or why the old config stays.
pub type ReloadRequest = oneshot::Sender<Result<Vec<String>, String>>;

/// How many connections there are.
#[derive(Default)]
pub struct ConnectionCounts {
    pub total: usize,
    pub by_user: HashMap<u32, usize>,
}

pub struct Daemon {
    pub context: Arc<Context>,
    pub streams: Arc<StreamTable>,
    pub reload_requests: mpsc::UnboundedSender<ReloadRequest>,
    pub spec_slots: Semaphore,
    pub connection_counts: Mutex<ConnectionCounts>,
    /// The tasks that take input.
    pub connections: TaskTracker,
    started: Instant,
    /// How many there have been, and when one was last logged.
    refusals: Mutex<(u64, Option<Instant>)>,
}

impl Daemon {
    pub fn new(context: Context, reload_requests: mpsc::UnboundedSender<ReloadRequest>) -> Self {
        let context = Arc::new(context);
        Self {
            streams: Arc::new(StreamTable::new(&context)),
            context,
            reload_requests,
            spec_slots: Semaphore::new(SPEC_SLOTS),
            connection_counts: Mutex::default(),
            connections: TaskTracker::new(),
            started: Instant::now(),
            refusals: Mutex::default(),
        }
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
        let Context { scheduler, partial_lines, shares, .. } = &*self.context;
        let waiting = scheduler.waiting();
        let streams = self.streams.map(|it| it.stats(waiting.get(&it.stream.id).copied()));
        let (connections, refusals) =
            (lock(&self.connection_counts).total as u64, lock(&self.refusals).0);
        DaemonStats {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_seconds: self.started.elapsed().as_secs(),
            connections,
            refusals,
            dropped_log_lines: logging::dropped_lines(),
            memory_reserved: scheduler.reserved() + partial_lines.used(),
            memory_limit: shares.limit,
            disk_bytes: streams.iter().map(|stream| stream.disk_bytes).sum(),
            max_disk: self.context.rules().config.max_disk,
            streams,
        }
    }
}
