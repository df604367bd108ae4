//! The connection of a client that sends batches, such as `import` or `follow`.

use std::sync::Arc;
use std::time::Duration;

use bitwell_archive::format::WriterId;
use bitwell_archive::store::Origin;
use bitwell_client::batch::{self, Header};
use bitwell_client::wire::{self, Fields, Garbled, HEADER_LEN, Refusal, kind};
use tokio::sync::watch;

use super::ack_sender::AckSender;
use super::write::join;
use crate::server::memory::ByteBudget;
use crate::server::scheduler::Resumability;
use crate::server::socket::{Connection, share_thread};
use crate::server::stream::{AckState, WriterSession};
use crate::server::task::{lock, stopped};

/// A batch up to this length is read however little memory is free for unfinished input.
const SMALL_BATCH: u64 = 16 << 10;
const MEMORY_CHECK_INTERVAL: Duration = Duration::from_millis(5);
/// A run or a segment overshoots its size by a batch, which is at most this share of it.
const BATCHES_PER_RUN: u64 = 4;

pub(super) async fn serve(
    fields: &Fields,
    connection: &Connection,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    let writer = WriterId { user: WriterId::BATCH_USER, number: fastrand::u64(..) };
    let (mut session, acks) =
        Box::pin(join(fields, (writer, 0), Resumability::Resumable, connection)).await?;
    // Its checkpoints, and not its identity, tell a client where to go on.
    session.has_finished = true;
    let (stream, rules) = (Arc::clone(&session.handle.stream), connection.daemon.context.rules());
    let settings = &rules.of(&stream.name).settings;
    let mut list = Vec::new();
    for (key, value) in session.handle.checkpoints().await? {
        batch::put_checkpoint(&mut list, key, &value);
    }
    let ready = Fields::default()
        .with("time_precision", settings.time_precision.as_millis())
        .with(
            "batch_size",
            settings.run_size.min(settings.rotate_size.unwrap_or(u64::MAX)) / BATCHES_PER_RUN,
        )
        .with_optional("keep_for", settings.keep_for.map(|it| it.as_millis()))
        .with_optional("keep_size", settings.keep_size);
    outbox.extend(ready.frame(kind::READY));
    outbox.extend(wire::frame(kind::DATA, &std::mem::take(&mut list)));

    let (owed, written) = (watch::Sender::new(0), lock(&stream.counters).bytes_out);
    let growth = move || lock(&stream.counters).bytes_out - written;
    let mut answers = AckSender::new(acks.clone(), owed.subscribe()).with_suffix(growth);
    let mut receiver = BatchReceiver { session, offset: 0, owed };
    let outcome = tokio::select! {
        biased;
        refusal = answers.send_until_refused(&connection.peer, outbox) => Err(refusal),
        ending = receiver.take_all(connection, acks) => ending,
    };
    answers.compose(outbox).map_or(outcome, Err)?;
    outbox.extend(wire::frame(kind::END, &[]));
    Ok(())
}

/// The reading half; [`AckSender`] is the other.
struct BatchReceiver {
    session: WriterSession,
    /// How many bytes of batches have gone to the stream.
    offset: u64,
    /// How many the client is known to have sent.
    owed: watch::Sender<u64>,
}

impl BatchReceiver {
    /// Reads to the end, however that comes, and waits until the whole batches are stored.
    async fn take_all(
        &mut self,
        connection: &Connection,
        mut acks: watch::Receiver<AckState>,
    ) -> Result<(), Refusal> {
        let ending = self.read(connection).await;
        let stream = &self.session.handle.stream;
        stream.flush_wanted.notify_one();
        tokio::select! {
            biased;
            stored = acks.wait_for(|ack| ack.stored >= self.offset) => stored.map(drop).map_err(|_| stopped())?,
            () = stream.abandoned(|| connection.peer.has_hung_up()) => {}
        }
        ending
    }

    async fn read(&mut self, Connection { peer, daemon, .. }: &Connection) -> Result<(), Refusal> {
        let (stream, mut header) = (&self.session.handle.stream, [0; HEADER_LEN]);
        let cut_off = || Refusal::busy("the connection has ended without an END frame");
        loop {
            if peer.read_exact(&mut header).await.is_none() {
                return if peer.has_hung_up() { Ok(()) } else { Err(cut_off()) };
            }
            let len = match wire::parse_header(header)? {
                (kind::DATA, len @ ..=batch::MAX_LEN) => len,
                (kind::DATA, _) => return Err(Garbled("a batch is over a limit".into()).into()),
                (kind::END, _) => return Ok(()),
                (other, _) => return Err(Garbled::unexpected(other).into()),
            };
            self.owed.send_replace(self.offset + len as u64);
            if stream.room(Resumability::Resumable, || peer.has_hung_up()).await.is_none() {
                return Ok(());
            }
            let reservation = Reservation::of(&daemon.context.partial_lines, len as u64).await;
            let (mut body, timeout) =
                (vec![0; len], daemon.context.rules().config.handshake_timeout);
            match tokio::time::timeout(timeout, peer.read_exact(&mut body)).await {
                Ok(Some(())) => drop(reservation),
                Ok(None) => return if peer.has_hung_up() { Ok(()) } else { Err(cut_off()) },
                Err(_) => {
                    return Err(Refusal::busy(format!(
                        "a batch took over {timeout:?} (`handshake_timeout`)"
                    )));
                }
            }
            let must_flush = Header::decode(&body)?.0.flush;
            self.session.handle.send(
                body,
                Some(Origin { writer: self.session.writer, offset: self.offset }),
                Resumability::Resumable,
            );
            self.offset += len as u64;
            if must_flush {
                stream.flush_wanted.notify_one();
            }
            share_thread(len).await;
        }
    }
}

/// Memory for a batch while it is being read.
struct Reservation<'a>(&'a ByteBudget, u64);

impl<'a> Reservation<'a> {
    async fn of(budget: &'a ByteBudget, len: u64) -> Self {
        while len > budget.free().max(SMALL_BATCH) {
            tokio::time::sleep(MEMORY_CHECK_INTERVAL).await;
        }
        budget.add(len);
        Self(budget, len)
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.0.subtract(self.1);
    }
}
