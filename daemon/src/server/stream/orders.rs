//! What a stream does when an operator asks.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use bitwell_client::wire::Refusal;

use super::actor::Actor;
use super::schedule::Schedule;
use crate::server::memory::Purpose;
use crate::server::{blocking, lock};

impl Actor {
    pub async fn rotate_on_order(&mut self) -> Result<Option<String>, Refusal> {
        if !self.pending.is_empty() {
            self.commit_all().await;
        }
        self.schedule.want_rotation(Instant::now());
        if self.schedule.trouble.is_none() {
            if self.line_may_go_on() {
                return Ok(Some(format!(
                    "`{}` will rotate when its current line ends",
                    self.stream.name
                )));
            }
            self.rotate().await;
        }
        self.schedule.trouble.as_ref().map_or(Ok(None), |_| Err(self.refusal_for_trouble()))
    }

    pub async fn remove(&mut self) -> Result<Option<String>, Refusal> {
        let name = self.stream.name.clone();
        if self.has_writers() {
            return Err(Refusal::refused(format!("`{name}` has writers; stop them first")));
        }
        let stream = Arc::clone(&self.stream);
        let mut lease = self.daemon.memory.codecs.lease(0, Purpose::Flush(self.model)).await;
        let deleted = blocking(move || {
            lease.model.take();
            stream.sealing_cancelled.store(true, Relaxed);
            let _no_sealing = lock(&stream.sealing_lock);
            stream.sealing_cancelled.store(false, Relaxed);
            stream.folder.delete()
        });
        let deleted = deleted.await;

        self.pending.clear();
        self.stream.backlog.release(std::mem::take(&mut self.pending_cost));
        (self.store, self.schedule) = (None, Schedule::default());
        self.daemon.upkeep.note_change(&self.stream);
        deleted.map_err(|error| Refusal::refused(format!("cannot delete `{name}`: {error}")))?;
        tracing::info!(stream = %name, "deleted");
        self.end_if_unused();
        Ok(None)
    }

    /// Ends a stream that has no files. Somebody who came meanwhile keeps it going, afresh.
    pub fn end_if_unused(&mut self) {
        if !self.has_writers() && self.messages.is_empty() {
            lock(&self.daemon.streams).remove(&self.stream.name);
            self.stream.ended.cancel();
            self.is_removed = true;
        }
    }
}
