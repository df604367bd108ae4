//! Talking to a stream's task.

use std::sync::Arc;
use std::time::Instant;

use bitwell_client::StreamName;
use bitwell_client::wire::Refusal;
use tokio::sync::{mpsc, oneshot, watch};

use super::actor::Actor;
use super::{Receipt, Stream};
use crate::server::daemon::Daemon;
use crate::server::memory::{Backlog, size_class};
use crate::server::{StreamStats, lock, stopped, upkeep};
use bitwell_archive::Millis;
use bitwell_archive::format::WriterId;
use bitwell_archive::store::{Origin, Piece};
use bitwell_host::Spec;

/// The channel needs no bound of its own: text is sent only when the backlog has room, and each
/// of the others once per connection.
pub(super) enum Message {
    Text(Piece, Instant),
    Join(Introduction, oneshot::Sender<Result<watch::Receiver<Receipt>, Refusal>>),
    /// A connection has ended. If it said goodbye, its writer will not be back.
    Leave {
        writer: WriterId,
        said_goodbye: bool,
    },
    /// A writer whose `Join` was refused has let go.
    Refused,
    Order(Order, oneshot::Sender<Result<Option<String>, Refusal>>),
}

/// What a writer says when it connects.
pub struct Introduction {
    pub writer: WriterId,
    /// How many of its bytes it knows to be stored.
    pub confirmed: u64,
    pub codec: Option<Spec>,
}

/// What an operator can ask of a stream.
#[derive(Clone, Copy)]
pub enum Order {
    Rotate,
    Remove,
}

/// The daemon's table holds one of these per stream. Every other one counts as a writer.
#[derive(Clone)]
pub struct StreamHandle {
    pub stream: Arc<Stream>,
    inbox: mpsc::UnboundedSender<Message>,
}

impl StreamHandle {
    pub fn start(name: &StreamName, daemon: &Arc<Daemon>) -> Self {
        let stream = Arc::new(Stream::new(name, daemon));
        let (inbox, messages) = mpsc::unbounded_channel();
        daemon.file_tasks.spawn(Actor::new(&stream, daemon, messages).run());
        upkeep::start(&stream, daemon);
        Self { stream, inbox }
    }

    pub fn writers(&self) -> usize {
        self.inbox.strong_count() - 1
    }

    pub fn stats(&self) -> StreamStats {
        let counters = lock(&self.stream.counters).clone();
        StreamStats {
            ratio: bitwell_archive::ratio(counters.bytes_in, counters.bytes_out),
            writers: self.writers() as u64,
            backlog: self.stream.backlog.used(),
            ..counters
        }
    }

    /// Queues text, which the caller has read within [`Stream::room`].
    pub fn send(&self, mut text: Vec<u8>, origin: Option<Origin>) {
        if !text.is_empty() {
            text.shrink_to(size_class(text.len()));
            let piece = Piece { origin, arrival: Millis::now(), text: text.into() };
            self.stream.backlog.add(Backlog::cost(&piece));
            self.post(Message::Text(piece, Instant::now()));
        }
    }

    pub async fn join(
        self,
        introduction: Introduction,
    ) -> Result<(Membership, watch::Receiver<Receipt>), Refusal> {
        let (writer, (reply, answer)) = (introduction.writer, oneshot::channel());
        self.post(Message::Join(introduction, reply));
        let receipts = answer.await.unwrap_or_else(|_| Err(stopped()));
        let receipts = receipts.inspect_err(|_| self.post(Message::Refused))?;
        Ok((Membership { handle: self, writer, said_goodbye: false }, receipts))
    }

    /// Gives an order. The answer may hold a note for the operator.
    pub fn order(
        &self,
        order: Order,
    ) -> impl Future<Output = Result<Option<String>, Refusal>> + use<> {
        let (reply, answer) = oneshot::channel();
        self.post(Message::Order(order, reply));
        async { answer.await.unwrap_or_else(|_| Err(stopped())) }
    }

    fn post(&self, message: Message) {
        // The task outlives every handle that is in use.
        let _ = self.inbox.send(message);
    }
}

/// A writer's place in a stream. Dropping it leaves.
pub struct Membership {
    pub handle: StreamHandle,
    pub writer: WriterId,
    pub said_goodbye: bool,
}

impl Drop for Membership {
    fn drop(&mut self) {
        self.handle.post(Message::Leave { writer: self.writer, said_goodbye: self.said_goodbye });
    }
}
