//! A stream's work on its files, and what it does when that fails.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitwell_client::wire::Refusal;
use bitwell_config::OnFull;

use super::actor::Actor;
use super::attendance::Attendance;
use crate::archive::format::{Clock, Gap, GapCause};
use crate::archive::store::{Piece, Policy, StoreError, StreamWriter};
use crate::archive::{Millis, RunEncoder};
use crate::server::memory::{Backlog, COMMIT_BUFFERS, Purpose};
use crate::server::{blocking, lock};

/// A live line's recorded time is at most this much, or one flush interval, before its arrival.
const LONGEST_MARK_SPAN: Duration = Duration::from_secs(1);
/// How long writers are left waiting on an error that is not a full disk.
const PATIENCE_WITH_ERRORS: Duration = Duration::from_secs(5);
/// What reading a stream's files takes.
const RECOVERY_BUFFERS: u64 = 4 << 20;

/// What another thread borrows to work on a stream.
struct Desk<'a> {
    store: &'a mut StreamWriter,
    pending: &'a mut VecDeque<Piece>,
    model: &'a mut Option<RunEncoder>,
    policy: &'a Policy,
}

impl Actor {
    /// Reads the stream's files, and mends what a crash left.
    pub async fn open(&mut self) {
        match self.work(0, Purpose::Errand, |_| Ok(())).await {
            Ok(()) => self.grant_access().await,
            Err(error) => self.suffer(&error),
        }
    }

    pub async fn grant_access(&mut self) {
        let (stream, access) = (Arc::clone(&self.stream), self.rule().access);
        if let Err(error) = blocking(move || stream.folder.grant(access)).await {
            self.stream.report(format_args!("cannot set who may read it: {error}"));
        }
    }

    /// Stores and acknowledges what is pending. If a codec fails, the next one is tried at once.
    pub async fn commit(&mut self) {
        let result = loop {
            let spec = self.spec().clone();
            let (memory, purpose) = match self.pending_cost {
                0 => (0, Purpose::Errand),
                cost => (
                    spec.memory_bound() + COMMIT_BUFFERS.min(3 * cost),
                    Purpose::Commit(self.model),
                ),
            };
            let append = |desk: Desk| {
                desk.store.append(desk.pending, desk.model, desk.policy, Millis::now())
            };
            match self.work(memory, purpose, append).await {
                Err(StoreError::Codec(error)) if self.codec.give_up_on(&spec) => {
                    let message = format!(
                        "codec `{spec}` failed: {error}; the stream goes on with `{}` until a reload",
                        self.spec()
                    );
                    self.stream.report(&message);
                    lock(&self.stream.counters).codec_failures += 1;
                    self.attendance.notify_all(&message);
                    self.publish_codec();
                }
                result => break result,
            }
        };
        match result {
            Ok(()) => self.recover(),
            Err(error) => self.suffer(&error),
        }
        self.settle();
    }

    /// Ends the live segment. If that fails, it stays wanted.
    pub async fn rotate(&mut self) {
        let rotate = |desk: Desk| {
            *desk.model = None;
            Ok(desk.store.rotate(desk.policy, Millis::now())?)
        };
        match self.work(0, Purpose::Commit(self.model), rotate).await {
            Ok(()) => self.schedule.rotated(),
            Err(error) => self.suffer(&error),
        }
    }

    /// Leaves the live segment as a complete archive.
    pub async fn suspend(&mut self) {
        if self.store.is_some()
            && let Err(error) =
                self.work(0, Purpose::Errand, |desk| Ok(desk.store.suspend()?)).await
        {
            self.stream.report(format_args!("cannot finish the live segment: {error}"));
        }
    }

    fn policy(&self) -> Policy {
        let (rule, settings) = (self.rule(), &self.rule().settings);
        Policy {
            spec: self.spec().clone(),
            clock: Clock {
                tick: 1,
                span: settings.flush_interval.min(LONGEST_MARK_SPAN).as_millis() as u32,
            },
            run_size: settings.run_size,
            rotate_size: settings.rotate_size,
            fsync: settings.fsync,
            access: rule.access,
        }
    }

    /// Does `task` on another thread, with `memory` set aside, after opening the store if need be.
    async fn work(
        &mut self,
        memory: u64,
        purpose: Purpose,
        task: fn(Desk) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let was_open = self.store.is_some();
        let mut lease = self
            .daemon
            .memory
            .codecs
            .lease(if was_open { memory } else { memory.max(RECOVERY_BUFFERS) }, purpose)
            .await;
        let (mut store, mut pending) = (self.store.take(), std::mem::take(&mut self.pending));
        let (stream, policy) = (Arc::clone(&self.stream), self.policy());
        let result;
        (self.store, self.pending, result) = blocking(move || {
            lease.clear_the_way();
            let opened = store
                .take()
                .map_or_else(|| StreamWriter::open(stream.folder.clone(), Millis::now()), Ok);
            let result = opened.map_err(StoreError::from).and_then(|opened| {
                task(Desk {
                    store: store.insert(opened),
                    pending: &mut pending,
                    model: &mut lease.model,
                    policy: &policy,
                })
            });
            (store, pending, result)
        })
        .await;

        let Some(store) = &mut self.store else { return result };
        if !was_open {
            self.attendance = Attendance::recover(store, Instant::now());
        }
        self.attendance.expire(store, Instant::now());
        let tally = store.take_tally();
        let mut counters = lock(&self.stream.counters);
        counters.bytes_in += tally.text_len;
        counters.bytes_out += tally.stored_len;
        if tally.has_closed {
            self.stream.sealing_due.notify_one();
        }
        if self.rules.config.max_disk.is_some() || self.rule().settings.keep_size.is_some() {
            self.daemon.upkeep.note_change(&self.stream);
        }
        result
    }

    /// Acknowledges and frees what is no longer pending.
    fn settle(&mut self) {
        self.store.iter().for_each(|store| self.attendance.acknowledge(store));
        let left = self.pending.iter().map(Backlog::cost).sum::<u64>().min(self.pending_cost);
        self.stream.backlog.release(std::mem::replace(&mut self.pending_cost, left) - left);
        if self.pending.is_empty() {
            self.schedule.emptied();
            self.pending.shrink_to(4);
        }
    }

    fn recover(&mut self) {
        if self.schedule.trouble.take().is_some() {
            tracing::info!(stream = %self.stream.name, "writing works again");
            self.attendance.notify_all(&format!("`{}` is being stored again", self.stream.name));
            lock(&self.stream.counters).stalled = false;
        }
    }

    fn suffer(&mut self, error: &StoreError) {
        if self.schedule.failed(error.to_string(), error.is_disk_full(), Instant::now()) {
            self.stream.report(format_args!("cannot write: {error}"));
            self.trouble_notice().iter().for_each(|notice| self.attendance.notify_all(notice));
            lock(&self.stream.counters).stalled = true;
        }
        if error.is_disk_full()
            && self.rule().settings.on_full == OnFull::Drop
            && self.store.is_some()
        {
            std::mem::take(&mut self.pending).iter().for_each(|piece| self.drop_piece(piece));
        } else if self.daemon.stopping.is_cancelled() {
            self.attendance.dismiss_all(&self.refusal_for_trouble());
            let len: usize = self.pending.drain(..).map(|piece| piece.text.len()).sum();
            self.attendance.forget_pending();
            if len > 0 {
                self.stream.report(format_args!(
                    "stopping with {len} unacknowledged bytes not stored: {error}"
                ));
            }
        } else if self.schedule.trouble.as_ref().is_some_and(|trouble| {
            !trouble.is_disk_full && trouble.since.elapsed() >= PATIENCE_WITH_ERRORS
        }) {
            self.attendance.dismiss_all(&self.refusal_for_trouble());
        }
    }

    pub fn refusal_for_trouble(&self) -> Refusal {
        let cause = self.schedule.trouble.as_ref().map_or("", |trouble| &trouble.message);
        Refusal::busy(format!("the daemon cannot write `{}`: {cause}", self.stream.name))
    }

    /// What writers are told while the disk is full.
    pub fn trouble_notice(&self) -> Option<String> {
        self.schedule.trouble.as_ref().filter(|trouble| trouble.is_disk_full)?;
        Some(match self.rule().settings.on_full {
            OnFull::Block => format!("the disk is full; `{}` waits for space", self.stream.name),
            OnFull::Drop => {
                format!("the disk is full; `{}` drops lines until there is space", self.stream.name)
            }
        })
    }

    /// Drops the rest of a line whose start was dropped, and returns what follows it.
    pub fn without_dropped_line(&mut self, mut piece: Piece) -> Option<Piece> {
        if let Some(rest) = self.attendance.rest_of_dropped_line(&mut piece) {
            self.drop_piece(&rest);
            self.store.iter().for_each(|store| self.attendance.acknowledge(store));
        }
        Some(piece).filter(|piece| !piece.text.is_empty())
    }

    fn drop_piece(&mut self, piece: &Piece) {
        let Some(store) = &mut self.store else { return };
        let (lines, bytes) =
            (memchr::memchr_iter(b'\n', &piece.text).count() as u64, piece.text.len() as u64);
        store.note_gap(Gap { cause: GapCause::DiskFull, time: piece.arrival, lines, bytes });
        self.attendance.skip(piece, store);
        let mut counters = lock(&self.stream.counters);
        counters.dropped_lines += lines;
        counters.dropped_bytes += bytes;
    }
}
