//! What a stream's task shares with its connections and its upkeep.

use std::fmt::Display;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use bitwell_client::StreamName;
use bitwell_client::wire::plain_text;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::server::daemon::Daemon;
use crate::server::memory::Backlog;
use crate::server::{StreamStats, lock};
use bitwell_archive::store::Folder;

pub struct Stream {
    pub name: StreamName,
    pub folder: Folder,
    pub backlog: Backlog,
    pub counters: Mutex<StreamStats>,
    /// Somebody waits for what has been sent so far.
    pub flush_wanted: Notify,
    /// There may be a closed segment.
    pub sealing_due: Notify,
    /// There may be a segment for `on_seal`.
    pub shipping_due: Notify,
    /// Held while a segment is sealed, and while the stream is deleted.
    pub sealing_lock: Mutex<()>,
    /// Makes a sealing give up.
    pub sealing_cancelled: AtomicBool,
    /// Its files have changed since retention last listed them.
    pub has_changed: AtomicBool,
    /// It had several writers when the daemon began to stop.
    pub was_shared: AtomicBool,
    /// It has been deleted, or the daemon is stopping.
    pub ended: CancellationToken,
}

impl Stream {
    pub(super) fn new(name: &StreamName, daemon: &Daemon) -> Self {
        Self {
            name: name.clone(),
            folder: Folder::of(&daemon.data_dir, name),
            backlog: Backlog::new(&daemon.memory.queues),
            counters: Mutex::new(StreamStats {
                stream: name.to_string(),
                ..StreamStats::default()
            }),
            flush_wanted: Notify::new(),
            sealing_due: Notify::new(),
            shipping_due: Notify::new(),
            sealing_lock: Mutex::new(()),
            sealing_cancelled: AtomicBool::new(false),
            has_changed: AtomicBool::new(true),
            was_shared: AtomicBool::new(false),
            ended: daemon.stopping.child_token(),
        }
    }

    /// Waits until more may be read for it, and says how much. The answer holds until the next `await`.
    pub async fn room(&self) -> usize {
        loop {
            if let Some(room) = self.backlog.room() {
                return room;
            }
            self.flush_wanted.notify_one();
            self.backlog.drained.notified().await;
        }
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
