//! A stream's work on its files.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::actor::Actor;
use super::attendance::Attendance;
use crate::server::memory::{Backlog, COMMIT_BUFFERS, HEADROOM, Purpose};
use crate::server::{blocking, lock};
use bitwell_archive::format::Clock;
use bitwell_archive::store::{COMMIT_SIZE, Piece, Policy, StoreError, StreamWriter};
use bitwell_archive::{Millis, RunEncoder};

/// A live line's recorded time is at most this much, or one flush interval, before its arrival.
const LONGEST_MARK_SPAN: Duration = Duration::from_secs(1);

/// A commit of no more than this is brief under any codec.
pub(super) const LIGHT_COMMIT: u64 = 32 << 10;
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

    /// Stores and acknowledges all that is pending, unless there is trouble.
    pub async fn commit_all(&mut self) {
        self.commit().await;
        while !self.pending.is_empty() && self.schedule.trouble.is_none() {
            self.commit().await;
        }
    }

    /// Stores and acknowledges a commit's worth, so that writers can refill that much while the
    /// next is stored. If a codec fails, the next one is tried at once.
    pub async fn commit(&mut self) {
        let mut len = 0;
        let is_within = |piece: &&Piece| {
            len += piece.text.len() as u64;
            len <= COMMIT_SIZE
        };
        let count = self.pending.iter().take_while(is_within).count();
        let later = self.pending.split_off(count.max(1).min(self.pending.len()));
        let mut result = loop {
            let spec = self.spec().clone();
            let memory = spec.memory_bound() + COMMIT_BUFFERS.min(3 * self.pending_cost);
            let (memory, purpose) = match self.pending_cost {
                0 => (0, Purpose::Errand),
                ..=LIGHT_COMMIT if memory <= HEADROOM => (memory, Purpose::Flush(self.model)),
                _ => (memory, Purpose::Bulk(self.model)),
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
        self.pending.extend(later);
        // Trouble that came with a rotation is over only when that works.
        if result.is_ok() && self.schedule.trouble.is_some() && self.is_rotation_due() {
            result = self.try_to_rotate().await;
        }
        match result {
            Ok(()) => self.recover(),
            Err(error) => self.suffer(&error),
        }
        self.settle();
    }

    /// Ends the live segment. If that fails, it stays wanted.
    pub async fn rotate(&mut self) {
        if let Err(error) = self.try_to_rotate().await {
            self.suffer(&error);
            self.settle();
        }
    }

    async fn try_to_rotate(&mut self) -> Result<(), StoreError> {
        let rotate = |desk: Desk| {
            *desk.model = None;
            Ok(desk.store.rotate(desk.policy, Millis::now())?)
        };
        self.work(0, Purpose::Flush(self.model), rotate).await.map(|()| self.schedule.rotated())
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
        } else if self.schedule.trouble.is_none() {
            // What did not fit this commit is as urgent as what did.
            self.schedule.add_text(0, Instant::now());
            self.schedule.ask_for_flush();
        }
    }
}
