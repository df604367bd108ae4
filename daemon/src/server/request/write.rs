//! A writer's connection: text comes in while acknowledgements go out.

use std::hash::{BuildHasher, RandomState};

use bitwell_client::StreamName;
use bitwell_client::wire::{self, Fields, Garbled, Refusal, kind};
use tokio::sync::watch;

use super::ack_sender::AckSender;
use super::deframer::{Deframer, Part};
use super::spec::client_spec;
use crate::server::memory::PartialLine;
use crate::server::scheduler::Resumability;
use crate::server::socket::{Connection, Peer, share_thread, with_scratch};
use crate::server::stream::{AckState, JoinRequest, WriterSession};
use crate::server::stream_table::Owner;
use crate::server::task::{sleep_until, stopped};
use bitwell_archive::format::WriterId;
use bitwell_archive::store::Origin;

/// Leaves room to add lengths to an offset without overflow.
const MAX_OFFSET: u64 = 1 << 62;
/// How much is read at once of text that is only counted.
const DISCARDED_READ: usize = 64 << 10;

pub(super) async fn serve(
    fields: &Fields,
    connection: &Connection,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    let source = if fields.get("writer").is_some() {
        Resumability::Resumable
    } else {
        Resumability::Unresumable
    };
    let number = fields.number("writer")?.unwrap_or_else(|| RandomState::new().hash_one(()));
    let confirmed =
        Some(fields.number("offset")?.unwrap_or(0)).filter(|&offset| offset <= MAX_OFFSET);
    let confirmed = confirmed.ok_or_else(|| Refusal::refused("the offset is out of range"))?;
    let writer = WriterId { user: connection.peer.credentials.user, number };
    let (session, acks) = Box::pin(join(fields, (writer, confirmed), source, connection)).await?;
    let offset = acks.borrow().stored;
    outbox.extend(Fields::default().with("offset", offset).frame(kind::READY));
    let part = PartialLine::new(&connection.daemon.context.partial_lines);
    let owed = watch::Sender::new(offset);
    let mut answers = AckSender::new(acks.clone(), owed.subscribe());
    let mut receiver = TextReceiver {
        session,
        offset,
        owed,
        part,
        deframer: Deframer::default(),
        source,
        is_discarding: false,
    };

    let outcome = tokio::select! {
        biased;
        refusal = answers.send_until_refused(&connection.peer, outbox) => Err(refusal),
        ending = receiver.take_all(connection, acks) => ending,
    };
    // A writer without an identity has nothing to come back to.
    receiver.session.has_finished |= source == Resumability::Unresumable;
    if let Some(refusal) = answers.compose(outbox) {
        return Err(refusal);
    }
    if outcome? == Ending::EndFrame {
        outbox.extend(wire::frame(kind::END, &[]));
    }
    Ok(())
}

/// Connects a writer, which knows `confirmed` of its bytes to be stored, to the stream that it names.
pub(super) async fn join(
    fields: &Fields,
    (writer, confirmed): (WriterId, u64),
    source: Resumability,
    Connection { peer, daemon, .. }: &Connection,
) -> Result<(WriterSession, watch::Receiver<AckState>), Refusal> {
    let name =
        fields.get("stream").ok_or_else(|| Refusal::refused("the request names no stream"))?;
    let name: StreamName = name.parse().map_err(Refusal::refused)?;
    let (rules, user) = (daemon.context.rules(), peer.credentials.user);
    if !rules.of(&name).admits(&peer.credentials) {
        return Err(Refusal::refused(format!(
            "user {user} may not write to `{name}`; see `allow_users` and `allow_groups`"
        )));
    }
    let codec = match fields.get("codec") {
        Some(text) => {
            Some(client_spec(text, daemon.context.shares.largest_client_codec(), daemon).await?)
        }
        None => None,
    };
    daemon
        .streams
        .open_for(&name, &Owner::User(user), rules.config.max_streams_per_user)?
        .join(JoinRequest { writer, confirmed, source, codec })
        .await
}

#[derive(PartialEq, Eq)]
enum Ending {
    EndFrame,
    EndOfInput,
}

/// The reading half; [`AckSender`] is the other.
struct TextReceiver {
    session: WriterSession,
    /// How many of the writer's bytes have gone to the stream.
    offset: u64,
    /// How many it is known to have sent.
    owed: watch::Sender<u64>,
    part: PartialLine,
    deframer: Deframer,
    source: Resumability,
    /// The writer has hung up on a blocked stream, which has no room for the rest of its text.
    is_discarding: bool,
}

impl TextReceiver {
    /// Reads to the end, however that comes, and waits until what came before it is stored.
    async fn take_all(
        &mut self,
        connection: &Connection,
        mut acks: watch::Receiver<AckState>,
    ) -> Result<Ending, Refusal> {
        let ending = self.read(&connection.peer).await;
        // A line that our own stop has cut is resent whole, so that no other lands inside it.
        let is_cut = connection.daemon.context.stopping.is_cancelled()
            && ending == Ok(Ending::EndOfInput)
            && !connection.peer.has_hung_up();
        if !(is_cut && self.source == Resumability::Resumable) {
            self.release_part();
        }
        // A writer that has yet to hear of its last bytes may have to come back and ask.
        self.session.has_finished =
            ending == Ok(Ending::EndFrame) && acks.borrow().stored >= self.offset;
        self.session.handle.stream.flush_wanted.notify_one();
        tokio::select! {
            biased;
            stored = acks.wait_for(|ack| ack.stored >= self.offset) => stored.map(drop).map_err(|_| stopped())?,
            // Its text stays queued, and nobody is left to hear when that is stored.
            () = self.session.handle.stream.abandoned(|| connection.peer.has_hung_up()) => return Ok(Ending::EndOfInput),
        }
        Ok(ending?)
    }

    async fn read(&mut self, peer: &Peer) -> Result<Ending, Garbled> {
        loop {
            tokio::select! {
                biased;
                () = peer.readable() => {}
                () = sleep_until(self.part.deadline()) => {
                    self.release_part();
                    continue;
                }
            }
            let stream = &self.session.handle.stream;
            if stream.room_now(self.source).is_none() {
                self.note_owed(1);
            }
            let room = if self.is_discarding {
                None
            } else {
                stream.room(self.source, || peer.has_hung_up()).await
            };
            self.is_discarding = room.is_none();
            let room = room.unwrap_or(DISCARDED_READ);
            let (len, ending) = with_scratch(|scratch| match peer.read_now(&mut scratch[..room]) {
                None => (0, Ok(None)),
                Some([]) => (0, Ok(Some(Ending::EndOfInput))),
                Some(bytes) => (bytes.len(), self.take_frames(bytes)),
            });
            self.note_owed(0);
            if let Some(ending) = ending? {
                return Ok(ending);
            }
            share_thread(len).await;
        }
    }

    fn take_frames(&mut self, mut bytes: &[u8]) -> Result<Option<Ending>, Garbled> {
        self.part.expect(bytes.len());
        while let Some(part) = self.deframer.next(&mut bytes)? {
            match part {
                Part::Data(text) => self.part.push(text),
                Part::End => return Ok(Some(Ending::EndFrame)),
                Part::Flush => {
                    self.release_part();
                    self.session.handle.stream.flush_wanted.notify_one();
                }
            }
        }
        let lines = self.part.take_lines();
        self.send(lines);
        if !self.part.settle() {
            self.release_part();
        }
        Ok(None)
    }

    fn note_owed(&self, unread: u64) {
        let owed = self.offset + self.part.bytes().len() as u64 + unread;
        self.owed.send_if_modified(|known| std::mem::replace(known, owed) != owed);
    }

    fn release_part(&mut self) {
        let text = self.part.take_all();
        self.send(text);
    }

    fn send(&mut self, text: Vec<u8>) {
        match (self.is_discarding, self.source) {
            // It may yet come back and send the text again.
            (true, Resumability::Resumable) => return,
            (true, Resumability::Unresumable) => return self.session.handle.count_dropped(&text),
            (false, _) => {}
        }
        let origin = Origin { writer: self.session.writer, offset: self.offset };
        self.offset += text.len() as u64;
        self.session.handle.send(text, Some(origin), self.source);
    }
}
