//! A stream's task: it takes messages, and acts when its deadlines say so.

mod admin;
mod commit;
mod write_failure;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitwell_client::wire::Refusal;
use tokio::sync::{mpsc, watch};

use super::codec_fallback::CodecFallback;
use super::deadlines::Deadlines;
use super::message::{AdminCommand, JoinRequest, Message};
use super::sessions::{AckState, WriterSessions};
use super::shared::Stream;
use super::state::{State, Transition};
use crate::server::context::Context;
use crate::server::rules::{Rules, StreamRule};
use crate::server::scheduler::piece_cost;
use crate::server::task::{blocking, lock, wait_for_clock};
use bitwell_archive::store::{Piece, StreamWriter};
use bitwell_host::Spec;

pub(super) struct Actor {
    pub stream: Arc<Stream>,
    pub context: Arc<Context>,
    pub rules: Arc<Rules>,
    pub messages: mpsc::UnboundedReceiver<Message>,
    /// `None` until the stream's files have been read.
    pub store: Option<StreamWriter>,
    pub pending: VecDeque<Piece>,
    /// What the backlog has been charged for `pending`.
    pub pending_cost: u64,
    /// How much text the next commit takes.
    pub commit_size: u64,
    /// Text has been dropped, and its count is not yet on disk.
    pub has_uncounted_drops: bool,
    pub deadlines: Deadlines,
    pub sessions: WriterSessions,
    pub codec: CodecFallback,
    pub on_end: Box<dyn Fn() + Send + Sync>,
    /// Its index in the rules, which spares a search at every message.
    rule: Option<usize>,
}

fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| deadline <= Instant::now())
}

impl Actor {
    pub fn new(
        stream: &Arc<Stream>,
        messages: mpsc::UnboundedReceiver<Message>,
        on_end: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        let rules = stream.context.rules();
        Self {
            stream: Arc::clone(stream),
            context: Arc::clone(&stream.context),
            rule: rules.config.rule_for(stream.name.as_str()),
            rules,
            messages,
            store: None,
            pending: VecDeque::new(),
            pending_cost: 0,
            commit_size: commit::FIRST_COMMIT,
            has_uncounted_drops: false,
            deadlines: Deadlines::default(),
            sessions: WriterSessions::default(),
            codec: CodecFallback::default(),
            on_end,
        }
    }

    pub async fn run(mut self) {
        let (stream, context) = (Arc::clone(&self.stream), Arc::clone(&self.context));
        let mut rule_changes = context.rule_changes.subscribe();
        self.publish_codec();
        Box::pin(self.open()).await;
        let (closing, timer) = (context.closing.cancelled(), tokio::time::sleep(Duration::ZERO));
        tokio::pin!(closing, timer);
        while stream.state() != State::Closed {
            let deadline = self.next_deadline();
            // Most messages leave the deadline as it was, and an early wake-up does no harm.
            if let Some(deadline) = deadline
                .filter(|&deadline| timer.is_elapsed() || deadline < timer.deadline().into_std())
            {
                timer.as_mut().reset(tokio::time::Instant::from_std(deadline));
            }
            let is_due = has_passed(deadline);
            tokio::select! {
                biased;
                () = &mut closing => return Box::pin(self.close()).await,
                _ = rule_changes.changed() => self.follow_rules().await,
                () = stream.flush_wanted.notified() => {
                    self.take_messages().await;
                    self.deadlines.ask_for_flush();
                }
                Some(message) = self.messages.recv() => self.take(message).await,
                () = std::future::ready(()), if is_due => {}
                () = &mut timer, if deadline.is_some() => {}
            }
            self.take_messages().await;
            self.do_what_is_due().await;
        }
    }

    pub fn rule(&self) -> &StreamRule {
        self.rules.at(self.rule)
    }

    pub fn spec(&self) -> &Spec {
        self.codec.current(self.rule(), &self.rules)
    }

    pub fn publish_codec(&mut self) {
        let spec = self.spec().to_string();
        if std::mem::replace(&mut lock(&self.stream.counters).codec, spec.clone()) != spec {
            self.commit_size = commit::FIRST_COMMIT;
        }
    }

    pub fn has_writers(&self) -> bool {
        self.messages.sender_strong_count() > 1
    }

    pub fn is_live(&self) -> bool {
        self.store.as_ref().is_some_and(StreamWriter::is_live)
    }

    pub fn line_may_go_on(&self) -> bool {
        self.has_writers() && self.store.as_ref().is_some_and(StreamWriter::is_mid_line)
    }

    /// How long the live segment has left under `rotate_every`.
    fn time_to_rotation(&self) -> Option<Duration> {
        let end = self.store.as_ref()?.first_arrival()?.plus(self.rule().settings.rotate_every?);
        Some(wait_for_clock(end))
    }

    fn next_deadline(&self) -> Option<Instant> {
        let by_age = || self.time_to_rotation().map(|left| Instant::now() + left);
        let rotation = self.deadlines.rotation_due(self.line_may_go_on()).or_else(by_age);
        let commit = self.deadlines.commit_due(&self.rule().settings);
        commit.into_iter().chain(rotation.filter(|_| self.deadlines.failure.is_none())).min()
    }

    pub fn is_rotation_due(&self) -> bool {
        has_passed(self.deadlines.rotation_due(self.line_may_go_on()))
    }

    async fn do_what_is_due(&mut self) {
        if has_passed(self.deadlines.commit_due(&self.rule().settings)) {
            Box::pin(self.commit()).await;
        }
        if self.time_to_rotation().is_some_and(|left| left.is_zero()) {
            self.deadlines.want_rotation(Instant::now());
        }
        if self.deadlines.failure.is_none() && self.is_rotation_due() {
            Box::pin(self.rotate()).await;
        }
    }

    /// Takes the messages that are there now. Those that come meanwhile must not put off a commit.
    async fn take_messages(&mut self) {
        for _ in 0..self.messages.len() {
            if let Ok(message) = self.messages.try_recv() {
                self.take(message).await;
            }
        }
    }

    async fn take(&mut self, message: Message) {
        match message {
            Message::Text(piece, arrival) => self.take_text(piece, arrival),
            Message::Dropped { lines, bytes } => self.count_abandoned(lines, bytes),
            Message::Join(request, reply) => _ = reply.send(Box::pin(self.join(request)).await),
            Message::Leave { writer, has_finished } => {
                if let Some(store) = &mut self.store {
                    self.sessions.leave(writer, has_finished, store, Instant::now());
                }
            }
            Message::Refused
                if !self.is_live() && self.pending.is_empty() && !self.stream.folder.exists() =>
            {
                self.end_if_unused()
            }
            Message::Refused => {}
            Message::Checkpoints(reply) => {
                _ = self.store.as_ref().map(|store| reply.send(store.checkpoints()))
            }
            Message::Admin(AdminCommand::Rotate, reply) => {
                _ = reply.send(Box::pin(self.rotate_on_request()).await)
            }
            Message::Admin(AdminCommand::Remove, reply) => {
                _ = reply.send(Box::pin(self.remove()).await)
            }
        }
    }

    fn take_text(&mut self, piece: Piece, arrival: Instant) {
        let cost = piece_cost(&piece);
        let piece = self.sessions.accept(piece).and_then(|piece| self.without_dropped_line(piece));
        let Some(piece) = piece else { return self.stream.release_backlog(cost) };
        self.deadlines.add_text(piece.text.len() as u64, arrival);
        self.pending_cost += cost;
        self.pending.push_back(piece);
        self.stream.transition(Transition::TextArrived);
    }

    async fn join(
        &mut self,
        JoinRequest { writer, confirmed, source, codec }: JoinRequest,
    ) -> Result<watch::Receiver<AckState>, Refusal> {
        self.follow_rules().await;
        let is_alone = self.messages.sender_strong_count() <= 2;
        if codec.is_some() || is_alone {
            self.codec.asked = codec.clone();
            self.publish_codec();
        }
        // A writer that resumes either has a segment already, or is about to be refused.
        let needs_segment = confirmed == 0 && self.deadlines.failure.is_none() && !self.is_live();
        // Nobody is refused for a failure that may be over, if it is cheap to find out.
        if needs_segment
            || self.deadlines.failure.is_some() && self.pending_cost <= commit::SMALL_COMMIT
        {
            self.commit().await;
        }
        let failure = self.deadlines.failure.as_ref();
        let store = self.store.as_mut().filter(|_| {
            failure.is_none_or(|failure| {
                failure.obstacle.is_lack_of_space() && !self.has_uncounted_drops
            })
        });
        let Some(store) = store else { return Err(self.failure_refusal()) };
        self.sessions.expire(store, Instant::now());
        let acks = self.sessions.join(writer, confirmed, source, store)?;
        if let Some(notice) = self.failure_notice() {
            self.sessions.notify(writer, &notice);
        } else if let Some(asked) = codec.filter(|asked| asked != self.spec()) {
            let reason = if self.rule().settings.codec_is_fixed {
                "a rule in the config"
            } else {
                "an earlier failure"
            };
            let notice = format!(
                "`{}` uses `{}`, not `{asked}`, because of {reason}",
                self.stream.name,
                self.spec()
            );
            self.sessions.notify(writer, &notice);
        }
        Ok(acks)
    }

    /// Takes up the daemon's rules, if they have changed. Codecs that failed get another chance.
    async fn follow_rules(&mut self) {
        let rules = self.context.rules();
        if Arc::ptr_eq(&rules, &self.rules) {
            return;
        }
        let old_access = self.rule().access;
        (self.rule, self.rules) =
            (rules.config.rule_for(self.stream.name.as_str()), Arc::clone(&rules));
        if let Some(asked) = std::mem::take(&mut self.codec).asked {
            let limit = self.context.shares.largest_client_codec();
            self.codec.asked =
                blocking(move || rules.registry.spec(&asked.to_string())?.within(limit, ""))
                    .await
                    .ok();
        }
        self.publish_codec();
        if self.rule().access != old_access {
            self.grant_access().await;
        }
        self.stream.sealing_due.notify_one();
        self.stream.shipping_due.notify_one();
    }

    async fn close(mut self) {
        self.take_messages().await;
        if !self.pending.is_empty()
            || self.store.as_ref().is_some_and(StreamWriter::has_unrecorded_gap)
        {
            self.commit_all().await;
        }
        self.suspend().await;
        self.stream.transition(Transition::Ended);
    }
}
