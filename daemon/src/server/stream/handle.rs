//! Talking to a stream's task.

use std::sync::Arc;
use std::time::Instant;

use bitwell_client::StreamName;
use bitwell_client::wire::Refusal;
use tokio::sync::{mpsc, oneshot, watch};

use super::actor::Actor;
use super::message::{AdminCommand, JoinRequest, Message};
use super::sessions::AckState;
use super::shared::Stream;
use super::state::Obstacle;
use crate::server::context::Context;
use crate::server::memory::size_class;
use crate::server::scheduler::{Resource, Resumability, piece_cost};
use crate::server::stats::StreamStats;
use crate::server::task::{lock, stopped};
use bitwell_archive::Millis;
use bitwell_archive::format::{CheckpointList, WriterId};
use bitwell_archive::store::{Origin, Piece};

/// The daemon's table holds one of these per stream. Every other one counts as a writer.
#[derive(Clone)]
pub struct StreamHandle {
    pub stream: Arc<Stream>,
    inbox: mpsc::UnboundedSender<Message>,
}

impl StreamHandle {
    /// Starts a stream's task, which calls `on_end` if the stream is deleted.
    pub fn start(
        name: &StreamName,
        context: &Arc<Context>,
        on_end: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        let stream = Arc::new(Stream::new(name, context));
        let (inbox, messages) = mpsc::unbounded_channel();
        context.file_tasks.spawn(Actor::new(&stream, messages, Box::new(on_end)).run());
        Self { stream, inbox }
    }

    pub fn writers(&self) -> usize {
        self.inbox.strong_count() - 1
    }

    /// `lacking` is what the scheduler has it wait for.
    pub fn stats(&self, lacking: Option<Resource>) -> StreamStats {
        let (stream, state) = (&self.stream, self.stream.state());
        let (counters, disk) = (lock(&stream.counters).clone(), { *lock(&stream.disk) });
        let lacking = lacking.map(|it| if it == Resource::Memory { "memory" } else { "worker" });
        StreamStats {
            ratio: bitwell_archive::ratio(counters.bytes_in, counters.bytes_out),
            writers: self.writers() as u64,
            backlog: stream.context.scheduler.backlog(|backlog| backlog.used_by(stream.id)),
            stalled: state.obstacle().is_some(),
            state: state.name().to_owned(),
            waiting_for: state.obstacle().map(Obstacle::name).or(lacking).map(str::to_owned),
            disk_bytes: disk.live_len + disk.finished_len,
            unshipped_segments: disk.unshipped,
            unshipped_age_seconds: disk
                .unshipped_since
                .map_or(0, |since| since.until(Millis::now()).as_secs()),
            ..counters
        }
    }

    /// Counts text that its sender left behind, and for which a blocked stream has no room.
    pub fn count_dropped(&self, text: &[u8]) {
        if !text.is_empty() {
            let lines = memchr::memchr_iter(b'\n', text).count() as u64;
            self.post(Message::Dropped { lines, bytes: text.len() as u64 });
        }
    }

    /// Queues text, which the caller has read within [`Stream::room`].
    pub fn send(&self, mut text: Vec<u8>, origin: Option<Origin>, source: Resumability) {
        if !text.is_empty() {
            text.shrink_to(size_class(text.len()));
            let piece = Piece { origin, arrival: Millis::now(), text: text.into() };
            let scheduler = &self.stream.context.scheduler;
            scheduler.backlog(|backlog| backlog.add(self.stream.id, source, piece_cost(&piece)));
            self.post(Message::Text(piece, Instant::now()));
        }
    }

    pub async fn join(
        self,
        request: JoinRequest,
    ) -> Result<(WriterSession, watch::Receiver<AckState>), Refusal> {
        let (writer, (reply, answer)) = (request.writer, oneshot::channel());
        self.post(Message::Join(request, reply));
        let acks = answer.await.unwrap_or_else(|_| Err(stopped()));
        let acks = acks.inspect_err(|_| self.post(Message::Refused))?;
        Ok((WriterSession { handle: self, writer, has_finished: false }, acks))
    }

    /// The checkpoints that are on disk.
    pub async fn checkpoints(&self) -> Result<CheckpointList, Refusal> {
        let (reply, answer) = oneshot::channel();
        self.post(Message::Checkpoints(reply));
        answer.await.map_err(|_| stopped())
    }

    /// Gives a command. The answer may hold a note for the operator.
    pub fn ask(
        &self,
        command: AdminCommand,
    ) -> impl Future<Output = Result<Option<String>, Refusal>> + use<> {
        let (reply, answer) = oneshot::channel();
        self.post(Message::Admin(command, reply));
        async { answer.await.unwrap_or_else(|_| Err(stopped())) }
    }

    fn post(&self, message: Message) {
        // The task outlives every handle that is in use.
        let _ = self.inbox.send(message);
    }
}

/// A writer's place in a stream. Dropping it leaves.
pub struct WriterSession {
    pub handle: StreamHandle,
    pub writer: WriterId,
    pub has_finished: bool,
}

impl Drop for WriterSession {
    fn drop(&mut self) {
        self.handle.post(Message::Leave { writer: self.writer, has_finished: self.has_finished });
    }
}
