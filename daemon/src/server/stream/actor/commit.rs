//! A stream's work on its files, each piece of it under a lease and on another thread.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitwell_archive::format::Clock;
use bitwell_archive::store::{COMMIT_SIZE, Piece, Policy, StoreError, StreamWriter, WriteCounts};
use bitwell_archive::{Millis, RunEncoder};
use bitwell_client::wire::Refusal;

use super::Actor;
use crate::server::scheduler::{COMMIT_BUFFERS, Work, piece_cost};
use crate::server::stream::sessions::WriterSessions;
use crate::server::stream::state::{Obstacle, Transition};
use crate::server::task::{blocking, lock};

/// A live line's recorded time is at most this much, or one flush interval, before its arrival.
const LONGEST_MARK_SPAN: Duration = Duration::from_secs(1);

/// A commit of no more than this is brief under any codec.
pub(super) const SMALL_COMMIT: u64 = 32 << 10;
/// The first commit under a codec, before its speed is known, and the first after a failure.
pub(super) const FIRST_COMMIT: u64 = 256 << 10;
/// Commits are sized to encode in this time, since others may be waiting for their memory.
const ENCODING_TIME: Duration = Duration::from_millis(100);
/// A commit's buffers take this many times its text, up to [`COMMIT_BUFFERS`].
const BUFFER_FACTOR: u64 = 3;
/// What reading a stream's files takes.
const RECOVERY_BUFFERS: u64 = 4 << 20;

/// What another thread borrows to work on a stream.
pub(super) struct CommitContext<'a> {
    pub store: &'a mut StreamWriter,
    pending: &'a mut VecDeque<Piece>,
    model: &'a mut Option<RunEncoder>,
    policy: &'a Policy,
    /// Gives back the worker, and all memory but this much.
    finish_computing: &'a dyn Fn(u64),
}

fn append(commit: CommitContext) -> Result<(), StoreError> {
    let records: u64 = commit.pending.iter().map(piece_cost).sum();
    let mut on_encoded = |model: Option<&RunEncoder>| {
        (commit.finish_computing)(records + model.map_or(0, RunEncoder::memory))
    };
    commit.store.append_with(
        commit.pending,
        commit.model,
        commit.policy,
        Millis::now(),
        &mut on_encoded,
    )
}

impl Actor {
    /// Reads the stream's files, and cuts off what a crash tore.
    pub async fn open(&mut self) {
        match self.work(0, Work::Files, |_| Ok(())).await {
            Ok(()) => self.grant_access().await,
            Err(error) => self.on_write_error(&error).await,
        }
        if self.store.as_ref().is_some_and(StreamWriter::has_unrecorded_gap) {
            self.deadlines.add_text(0, Instant::now());
        }
        self.stream.note_change();
    }

    pub async fn grant_access(&mut self) {
        let (stream, access) = (Arc::clone(&self.stream), self.rule().access);
        if let Err(error) = blocking(move || stream.folder.grant(access)).await {
            self.stream.report(format_args!("cannot set who may read it: {error}"));
        }
    }

    /// Stores and acknowledges all that is pending, unless a write fails.
    pub async fn commit_all(&mut self) {
        self.commit().await;
        while !self.pending.is_empty() && self.deadlines.failure.is_none() {
            self.commit().await;
        }
    }

    /// Stores and acknowledges a commit's worth, so that writers can refill that much while the
    /// next is stored.
    pub async fn commit(&mut self) {
        let is_held_back = lock(&self.stream.disk).exceeds_max_disk
            && !self.context.stopping.is_cancelled()
            && (!self.pending.is_empty() || self.deadlines.failure.is_some());
        if is_held_back {
            let cause = "the streams are over `max_disk`, and this one's segments cannot be deleted until they are sealed and shipped";
            self.on_failure(Obstacle::MaxDisk, &io::Error::new(ErrorKind::QuotaExceeded, cause))
                .await;
            return self.settle();
        }
        let later = self.pending.split_off(self.pieces_for_one_commit());
        let mut result = self.append_pending().await;
        self.pending.extend(later);
        // On a full disk, rotating is what lets retention free some. And a failure that came with
        // a rotation is over only when that works.
        let may_rotate = result.as_ref().err().is_none_or(StoreError::is_disk_full);
        if self.deadlines.failure.is_some() && may_rotate && self.is_rotation_due() {
            result = result.and(self.try_to_rotate().await);
        }
        match result {
            Ok(()) => self.on_write_success(),
            Err(error) => self.on_write_error(&error).await,
        }
        self.settle();
    }

    fn pieces_for_one_commit(&self) -> usize {
        // A smaller commit is better than one that preempts background work.
        let spare =
            self.context.scheduler.room_beside_background().checked_sub(self.spec().memory_bound());
        let fitting = spare
            .filter(|&spare| spare < COMMIT_BUFFERS)
            .map_or(u64::MAX, |spare| spare / BUFFER_FACTOR);
        let mut cost = 0;
        let is_within = |piece: &&Piece| {
            cost += piece_cost(piece);
            cost <= self.commit_size.min(fitting)
        };
        self.pending.iter().take_while(is_within).count().max(1).min(self.pending.len())
    }

    /// If a codec fails, the next one is tried at once.
    async fn append_pending(&mut self) -> Result<(), StoreError> {
        loop {
            let (spec, cost) =
                (self.spec().clone(), self.pending.iter().map(piece_cost).sum::<u64>());
            let memory = spec.memory_bound() + COMMIT_BUFFERS.min(BUFFER_FACTOR * cost);
            let (memory, work) = match cost {
                0 => (0, Work::Files),
                1..=SMALL_COMMIT => (memory, Work::SmallCommit),
                _ => (memory, Work::LargeCommit),
            };
            match self.work(memory, work, append).await {
                Err(StoreError::Codec(error)) if self.codec.give_up_on(&spec) => {
                    let message = format!(
                        "codec `{spec}` failed: {error}; the stream goes on with `{}` until a reload",
                        self.spec()
                    );
                    self.stream.report(&message);
                    lock(&self.stream.counters).codec_failures += 1;
                    self.sessions.notify_all(&message);
                    self.publish_codec();
                }
                result => return result,
            }
        }
    }

    /// Ends the live segment. If that fails, it stays wanted.
    pub async fn rotate(&mut self) {
        if let Err(error) = self.try_to_rotate().await {
            self.on_write_error(&error).await;
            self.settle();
        }
    }

    async fn try_to_rotate(&mut self) -> Result<(), StoreError> {
        let rotate = |commit: CommitContext| {
            // The model holds the last run's index, so it goes only afterwards.
            let rotated = commit.store.rotate(commit.policy, Millis::now());
            *commit.model = None;
            Ok(rotated?)
        };
        self.work(0, Work::Files, rotate).await.map(|()| self.deadlines.rotated())
    }

    /// Leaves the live segment as a complete archive.
    pub async fn suspend(&mut self) {
        if self.store.is_some()
            && let Err(error) =
                self.work(0, Work::Files, |commit| Ok(commit.store.suspend()?)).await
        {
            self.stream.report(format_args!("cannot finish the live segment: {error}"));
        }
    }

    fn policy(&self) -> Policy {
        let (rule, settings) = (self.rule(), &self.rule().settings);
        let span = settings.flush_interval.min(LONGEST_MARK_SPAN).min(settings.time_precision);
        Policy {
            spec: self.spec().clone(),
            clock: Clock { tick: 1, span: span.as_millis() as u32 },
            run_size: settings.run_size,
            rotate_size: settings.rotate_size,
            fsync: settings.fsync,
            access: rule.access,
        }
    }

    /// Does `task` on another thread, with `memory` set aside, after opening the store if need be.
    pub(super) async fn work(
        &mut self,
        memory: u64,
        work: Work,
        task: fn(CommitContext) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let was_open = self.store.is_some();
        let memory = if was_open { memory } else { memory.max(RECOVERY_BUFFERS) };
        self.stream.transition(Transition::LeaseRequested);
        let mut lease = self.context.scheduler.lease(work, self.stream.id, memory).await;
        self.stream.transition(Transition::LeaseGranted);
        let precision = self.rule().settings.time_precision;
        self.store.iter_mut().for_each(|store| store.set_time_precision(precision));
        let (mut store, mut pending) = (self.store.take(), std::mem::take(&mut self.pending));
        let (stream, policy) = (Arc::clone(&self.stream), self.policy());
        let indexes_runs = self.rule().settings.index;
        let result;
        (self.store, self.pending, result) = blocking(move || {
            lease.free_evicted();
            let (model, finish_computing) = lease.parts();
            let open = || StreamWriter::open(stream.folder.clone(), Millis::now());
            let result =
                store.take().map_or_else(open, Ok).map_err(StoreError::from).and_then(|opened| {
                    let (store, pending) = (store.insert(opened), &mut pending);
                    store.indexes_runs = indexes_runs;
                    task(CommitContext {
                        store,
                        pending,
                        model,
                        policy: &policy,
                        finish_computing: &finish_computing,
                    })
                });
            (store, pending, result)
        })
        .await;
        self.stream.transition(Transition::WorkEnded { has_text: !self.pending.is_empty() });

        let Some(store) = &mut self.store else { return result };
        if !was_open {
            self.sessions = WriterSessions::recover(store, Instant::now());
        }
        self.sessions.expire(store, Instant::now());
        lock(&self.stream.disk).live_len = store.live_len();
        let counts = store.take_counts();
        self.count(counts);
        result
    }

    fn count(&mut self, counts: WriteCounts) {
        let mut counters = lock(&self.stream.counters);
        counters.bytes_in += counts.text_len;
        counters.bytes_out += counts.stored_len;
        if counts.text_len > SMALL_COMMIT {
            let speed = counts.text_len as f64 / counts.encoding_time.as_secs_f64();
            self.commit_size =
                ((speed * ENCODING_TIME.as_secs_f64()) as u64).clamp(2 * SMALL_COMMIT, COMMIT_SIZE);
        }
        if counts.has_closed {
            self.stream.sealing_due.notify_one();
            self.stream.note_change();
        } else if self.rules.config.max_disk.or(self.rule().settings.keep_size).is_some() {
            self.context.retention_due.notify_one();
        }
    }

    /// Acknowledges and frees what is no longer pending.
    pub(super) fn settle(&mut self) {
        for writer in self.store.iter_mut().flat_map(StreamWriter::take_conflicts) {
            self.sessions
                .refuse(writer, Refusal::busy("a checkpoint has changed since it was read"));
        }
        if !self.has_uncounted_drops {
            self.store.iter().for_each(|store| self.sessions.acknowledge(store));
        }
        let left = self.pending.iter().map(piece_cost).sum::<u64>().min(self.pending_cost);
        self.stream.release_backlog(std::mem::replace(&mut self.pending_cost, left) - left);
        if self.pending.is_empty() {
            self.deadlines.emptied();
            self.pending.shrink_to(4);
        } else if self.deadlines.failure.is_none() {
            // What did not fit this commit is as urgent as what did.
            self.deadlines.add_text(0, Instant::now());
            self.deadlines.ask_for_flush();
        }
    }
}
