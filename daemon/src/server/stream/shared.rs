//! What a stream's task shares with its connections and its maintenance.

use std::fmt::Display;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bitwell_archive::Millis;
use bitwell_archive::store::Folder;
use bitwell_client::StreamName;
use bitwell_client::wire::plain_text;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::state::{State, Transition};
use crate::server::context::Context;
use crate::server::scheduler::{Resumability, StreamId};
use crate::server::stats::StreamStats;
use crate::server::task::lock;

/// How often a connection to a blocked stream looks whether its peer is still there.
const HANG_UP_CHECK_INTERVAL: Duration = Duration::from_millis(250);

pub struct Stream {
    pub name: StreamName,
    pub id: StreamId,
    pub folder: Folder,
    pub context: Arc<Context>,
    state: Mutex<State>,
    pub counters: Mutex<StreamStats>,
    pub disk: Mutex<DiskStatus>,
    /// Some of its backlog has been released, or its state has changed for better or worse.
    progressed: Notify,
    /// Somebody waits for what has been sent so far.
    pub flush_wanted: Notify,
    /// There may be a closed segment.
    pub sealing_due: Notify,
    /// There may be a segment to ship.
    pub shipping_due: Notify,
    /// Held while a segment is sealed, and while the stream is deleted.
    pub sealing_lock: tokio::sync::Mutex<()>,
    /// Makes a sealing give up. Whoever cancels it puts a new one in its place.
    pub sealing_cancel: Mutex<CancellationToken>,
    /// The destination for which its older segments have been marked as unshipped.
    pub marked_for: Mutex<Option<String>>,
    /// Its segments have changed since retention last listed them.
    pub has_changed: AtomicBool,
    /// It has been deleted, or the daemon is stopping.
    pub ended: CancellationToken,
}

/// What a stream's task, its maintenance and retention tell each other about its files.
#[derive(Clone, Copy, Default)]
pub struct DiskStatus {
    /// The length of the live segment, and that of all others.
    pub live_len: u64,
    pub finished_len: u64,
    pub unshipped: u64,
    /// Since when the oldest unshipped segment has waited.
    pub unshipped_since: Option<Millis>,
    pub is_sealing_failing: bool,
    pub is_shipping_failing: bool,
    /// A limit would take a segment that awaits sealing or shipping.
    pub is_overdue: bool,
    /// It must not write, because it cannot delete enough to keep `max_disk`.
    pub exceeds_max_disk: bool,
}

impl Stream {
    pub(super) fn new(name: &StreamName, context: &Arc<Context>) -> Self {
        let ended = context.stopping.child_token();
        Self {
            name: name.clone(),
            id: context.scheduler.new_stream(),
            folder: Folder::on(context.disk.clone(), context.data_dir.join(name.as_str())),
            context: Arc::clone(context),
            state: Mutex::default(),
            counters: Mutex::new(StreamStats {
                stream: name.to_string(),
                ..StreamStats::default()
            }),
            disk: Mutex::default(),
            progressed: Notify::new(),
            flush_wanted: Notify::new(),
            sealing_due: Notify::new(),
            shipping_due: Notify::new(),
            sealing_lock: tokio::sync::Mutex::new(()),
            sealing_cancel: Mutex::new(ended.child_token()),
            marked_for: Mutex::default(),
            has_changed: AtomicBool::new(true),
            ended,
        }
    }

    pub fn state(&self) -> State {
        *lock(&self.state)
    }

    pub(super) fn transition(&self, transition: Transition) {
        let (old, new) = (self.state(), self.state().after(transition));
        *lock(&self.state) = new;
        if old.is_blocked() != new.is_blocked() {
            self.context
                .scheduler
                .backlog(|backlog| backlog.set_stalled(self.id, new.is_blocked()));
            self.progressed.notify_waiters();
        }
    }

    /// How much may be read for it now. The answer holds until the next `await`.
    pub fn room_now(&self, source: Resumability) -> Option<usize> {
        self.context.scheduler.backlog(|backlog| backlog.room(self.id, source))
    }

    /// Waits until more may be read for it, and says how much. A peer that hangs up while the
    /// stream is blocked must give up its connection: if what it left finds no room, that is `None`.
    pub async fn room(
        &self,
        source: Resumability,
        has_hung_up: impl Fn() -> bool,
    ) -> Option<usize> {
        loop {
            if let Some(room) = self.room_now(source) {
                return Some(room);
            }
            if self.state().is_blocked() && has_hung_up() {
                return self.room_now(Resumability::Unresumable);
            }
            self.flush_wanted.notify_one();
            self.next_progress().await;
        }
    }

    /// Returns once the stream is blocked and the peer has hung up.
    pub async fn abandoned(&self, has_hung_up: impl Fn() -> bool) {
        while !(self.state().is_blocked() && has_hung_up()) {
            self.next_progress().await;
        }
    }

    async fn next_progress(&self) {
        match self.state().is_blocked() {
            true => {
                _ = tokio::time::timeout(HANG_UP_CHECK_INTERVAL, self.progressed.notified()).await
            }
            false => self.progressed.notified().await,
        }
    }

    pub(super) fn release_backlog(&self, cost: u64) {
        self.context.scheduler.backlog(|backlog| backlog.release(self.id, cost));
        self.progressed.notify_waiters();
    }

    /// Has retention list its segments again.
    pub fn note_change(&self) {
        self.has_changed.store(true, Relaxed);
        self.context.retention_due.notify_one();
    }

    /// Logs and counts an error.
    pub fn report(&self, error: impl Display) {
        let error = plain_text(&error.to_string());
        tracing::error!(stream = %self.name, "{error}");
        let mut counters = lock(&self.counters);
        counters.errors += 1;
        counters.last_error = Some(error);
    }
}
