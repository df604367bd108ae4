//! What a stream does when an operator asks.

use std::sync::Arc;
use std::time::Instant;

use bitwell_client::wire::Refusal;

use super::Actor;
use crate::server::scheduler::Work;
use crate::server::stream::deadlines::Deadlines;
use crate::server::stream::shared::DiskStatus;
use crate::server::stream::state::{State, Transition};
use crate::server::task::{blocking, lock};

impl Actor {
    pub async fn rotate_on_request(&mut self) -> Result<Option<String>, Refusal> {
        if !self.pending.is_empty() {
            self.commit_all().await;
        }
        self.deadlines.want_rotation(Instant::now());
        if self.deadlines.failure.is_none() {
            if self.line_may_go_on() {
                return Ok(Some(format!(
                    "`{}` will rotate when its current line ends",
                    self.stream.name
                )));
            }
            self.rotate().await;
        }
        self.deadlines.failure.as_ref().map_or(Ok(None), |_| Err(self.failure_refusal()))
    }

    pub async fn remove(&mut self) -> Result<Option<String>, Refusal> {
        let (stream, name) = (Arc::clone(&self.stream), self.stream.name.clone());
        if self.has_writers() {
            return Err(Refusal::refused(format!("`{name}` has writers; stop them first")));
        }
        lock(&stream.sealing_cancel).cancel();
        let no_sealing = stream.sealing_lock.lock().await;
        let mut lease = self.context.scheduler.lease(Work::Files, stream.id, 0).await;
        let (folder, ships) = (stream.folder.clone(), self.rule().ships());
        let deleted = blocking(move || {
            lease.parts().0.take();
            folder.delete_counting(ships)
        });
        let deleted = deleted.await;
        *lock(&stream.sealing_cancel) = stream.ended.child_token();
        drop(no_sealing);

        self.pending.clear();
        stream.release_backlog(std::mem::take(&mut self.pending_cost));
        (self.store, self.deadlines) = (None, Deadlines::default());
        *lock(&stream.disk) = DiskStatus::default();
        self.on_write_success();
        stream.sealing_due.notify_one();
        stream.note_change();
        let unshipped = deleted
            .map_err(|error| Refusal::refused(format!("cannot delete `{name}`: {error}")))?;
        tracing::info!(stream = %name, unshipped = unshipped.0, "deleted");
        self.end_if_unused();
        Ok(unshipped.warning(&name))
    }

    /// Ends a stream that has no files. Somebody who came meanwhile keeps it going, afresh.
    pub fn end_if_unused(&mut self) {
        if !self.has_writers() && self.messages.is_empty() && self.stream.state() != State::Closed {
            (self.on_end)();
            self.stream.ended.cancel();
            self.stream.transition(Transition::Ended);
        }
    }
}
