//! A stream's task: it takes messages, and acts when its schedule says so.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitwell_client::wire::Refusal;
use tokio::sync::{mpsc, watch};

use super::attendance::Attendance;
use super::codec_choice::CodecChoice;
use super::handle::Message;
use super::schedule::Schedule;
use super::storing::LIGHT_COMMIT;
use super::{Introduction, Order, Receipt, Stream};
use crate::server::daemon::Daemon;
use crate::server::memory::{Backlog, ModelKey};
use crate::server::rules::StreamRule;
use crate::server::{Rules, blocking, lock, wait_for_clock};
use bitwell_archive::store::{Piece, StreamWriter};
use bitwell_host::Spec;

pub(super) struct Actor {
    pub stream: Arc<Stream>,
    pub daemon: Arc<Daemon>,
    pub rules: Arc<Rules>,
    pub messages: mpsc::UnboundedReceiver<Message>,
    /// `None` until the stream's files have been read.
    pub store: Option<StreamWriter>,
    pub pending: VecDeque<Piece>,
    /// What the backlog has been charged for `pending`.
    pub pending_cost: u64,
    pub model: ModelKey,
    pub schedule: Schedule,
    pub attendance: Attendance,
    pub codec: CodecChoice,
    pub is_removed: bool,
    /// Its index in the rules, which spares a search at every message.
    rule: Option<usize>,
}

fn has_passed(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| deadline <= Instant::now())
}

impl Actor {
    pub fn new(
        stream: &Arc<Stream>,
        daemon: &Arc<Daemon>,
        messages: mpsc::UnboundedReceiver<Message>,
    ) -> Self {
        let rules = daemon.rules();
        Self {
            stream: Arc::clone(stream),
            daemon: Arc::clone(daemon),
            rule: rules.config.rule_for(stream.name.as_str()),
            rules,
            messages,
            store: None,
            pending: VecDeque::new(),
            pending_cost: 0,
            model: daemon.memory.codecs.new_key(),
            schedule: Schedule::default(),
            attendance: Attendance::default(),
            codec: CodecChoice::default(),
            is_removed: false,
        }
    }

    pub async fn run(mut self) {
        let (stream, daemon) = (Arc::clone(&self.stream), Arc::clone(&self.daemon));
        let mut rule_changes = daemon.rule_changes.subscribe();
        self.publish_codec();
        self.open().await;
        let (closing, timer) = (daemon.closing.cancelled(), tokio::time::sleep(Duration::ZERO));
        tokio::pin!(closing, timer);
        while !self.is_removed {
            let deadline = self.next_deadline();
            // Most messages leave the deadline as it was, and an early wake-up does no harm.
            if let Some(deadline) = deadline
                .filter(|&deadline| timer.is_elapsed() || deadline < timer.deadline().into())
            {
                timer.as_mut().reset(deadline.into());
            }
            let is_due = has_passed(deadline);
            tokio::select! {
                biased;
                () = &mut closing => return self.close().await,
                _ = rule_changes.changed() => self.follow_rules().await,
                () = stream.flush_wanted.notified() => {
                    self.take_messages().await;
                    self.schedule.ask_for_flush();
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

    pub fn publish_codec(&self) {
        lock(&self.stream.counters).codec = self.spec().to_string();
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
        let rotation = self.schedule.rotation_due(self.line_may_go_on()).or_else(by_age);
        let commit = self.schedule.commit_due(&self.rule().settings);
        commit.into_iter().chain(rotation.filter(|_| self.schedule.trouble.is_none())).min()
    }

    pub fn is_rotation_due(&self) -> bool {
        has_passed(self.schedule.rotation_due(self.line_may_go_on()))
    }

    async fn do_what_is_due(&mut self) {
        if has_passed(self.schedule.commit_due(&self.rule().settings)) {
            self.commit().await;
        }
        if self.time_to_rotation().is_some_and(|left| left.is_zero()) {
            self.schedule.want_rotation(Instant::now());
        }
        if self.schedule.trouble.is_none() && self.is_rotation_due() {
            self.rotate().await;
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
            Message::Join(introduction, reply) => {
                _ = reply.send(Box::pin(self.join(introduction)).await)
            }
            Message::Leave { writer, said_goodbye } => {
                if let Some(store) = &mut self.store {
                    self.attendance.leave(writer, said_goodbye, store, Instant::now());
                }
            }
            Message::Refused
                if !self.is_live() && self.pending.is_empty() && !self.stream.folder.exists() =>
            {
                self.end_if_unused()
            }
            Message::Refused => {}
            Message::Order(Order::Rotate, reply) => {
                _ = reply.send(Box::pin(self.rotate_on_order()).await)
            }
            Message::Order(Order::Remove, reply) => _ = reply.send(Box::pin(self.remove()).await),
        }
    }

    fn take_text(&mut self, piece: Piece, arrival: Instant) {
        let cost = Backlog::cost(&piece);
        let piece =
            self.attendance.accept(piece).and_then(|piece| self.without_dropped_line(piece));
        let Some(piece) = piece else { return self.stream.backlog.release(cost) };
        self.schedule.add_text(piece.text.len() as u64, arrival);
        self.pending_cost += cost;
        self.pending.push_back(piece);
    }

    async fn join(
        &mut self,
        Introduction { writer, confirmed, codec }: Introduction,
    ) -> Result<watch::Receiver<Receipt>, Refusal> {
        self.follow_rules().await;
        let is_alone = self.messages.sender_strong_count() <= 2;
        if codec.is_some() || is_alone {
            self.codec.asked = codec.clone();
            self.publish_codec();
        }
        // A writer that resumes either has a segment already, or is about to be refused.
        let needs_segment = confirmed == 0 && self.schedule.trouble.is_none() && !self.is_live();
        // Nobody is refused for trouble that may be over, if it is cheap to find out.
        if needs_segment || self.schedule.trouble.is_some() && self.pending_cost <= LIGHT_COMMIT {
            self.commit().await;
        }
        let trouble = self.schedule.trouble.as_ref();
        let store =
            self.store.as_mut().filter(|_| trouble.is_none_or(|trouble| trouble.is_disk_full));
        let Some(store) = store else { return Err(self.refusal_for_trouble()) };
        self.attendance.expire(store, Instant::now());
        let receipts = self.attendance.join(writer, confirmed, store)?;
        if let Some(notice) = self.trouble_notice() {
            self.attendance.notify(writer, &notice);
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
            self.attendance.notify(writer, &notice);
        }
        Ok(receipts)
    }

    /// Takes up the daemon's rules, if they have changed. Codecs that failed get another chance.
    async fn follow_rules(&mut self) {
        let rules = self.daemon.rules();
        if Arc::ptr_eq(&rules, &self.rules) {
            return;
        }
        let old_access = self.rule().access;
        (self.rule, self.rules) =
            (rules.config.rule_for(self.stream.name.as_str()), Arc::clone(&rules));
        if let Some(asked) = std::mem::take(&mut self.codec).asked {
            let limit = self.daemon.memory.shares.largest_client_codec();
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
    }
}
