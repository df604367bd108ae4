//! A writer's connection: text comes in while acknowledgements go out.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering::Relaxed;

use bitwell_client::StreamName;
use bitwell_client::wire::{self, Fields, Garbled, Refusal, kind};
use tokio::sync::watch;

use super::answers::Answers;
use super::{Deframer, Part, client_spec};
use crate::server::admission::Guest;
use crate::server::part_line::PartLine;
use crate::server::peer::{Peer, share_thread, with_scratch};
use crate::server::stream::{Introduction, Membership, Receipt};
use crate::server::{reach, stopped};
use bitwell_archive::format::WriterId;
use bitwell_archive::store::Origin;

/// Leaves room to add lengths to an offset without overflow.
const MAX_OFFSET: u64 = 1 << 62;

pub(super) async fn serve(
    fields: &Fields,
    guest: &Guest,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    let (membership, receipts) = Box::pin(join(fields, guest)).await?;
    let offset = receipts.borrow().stored;
    outbox.extend(Fields::default().with("offset", offset).frame(kind::READY));
    let part = PartLine::new(&guest.daemon.memory.part_lines);
    let can_resume = fields.get("writer").is_some();
    let owed = watch::Sender::new(offset);
    let mut answers = Answers::new(receipts.clone(), owed.subscribe());
    let mut intake = Intake { membership, offset, owed, part, deframer: Deframer::default() };

    let outcome = tokio::select! {
        biased;
        refusal = answers.send_until_refused(&guest.peer, outbox) => Err(refusal),
        ending = intake.take_all(guest, can_resume, receipts) => ending,
    };
    // A writer without an identity has nothing to come back to.
    intake.membership.said_goodbye |= !can_resume;
    if let Some(refusal) = answers.compose(outbox) {
        return Err(refusal);
    }
    if outcome? == Ending::Goodbye {
        outbox.extend(wire::frame(kind::END, &[]));
    }
    Ok(())
}

async fn join(
    fields: &Fields,
    Guest { peer, daemon, .. }: &Guest,
) -> Result<(Membership, watch::Receiver<Receipt>), Refusal> {
    let name =
        fields.get("stream").ok_or_else(|| Refusal::refused("the request names no stream"))?;
    let name: StreamName = name.parse().map_err(Refusal::refused)?;
    let (rules, user) = (daemon.rules(), peer.credentials.user);
    if !rules.of(&name).admits(&peer.credentials) {
        return Err(Refusal::refused(format!(
            "user {user} may not write to `{name}`; see `allow_users` and `allow_groups`"
        )));
    }
    let number = fields.number("writer")?.unwrap_or_else(|| RandomState::new().hash_one(()));
    let confirmed =
        Some(fields.number("offset")?.unwrap_or(0)).filter(|&offset| offset <= MAX_OFFSET);
    let confirmed = confirmed.ok_or_else(|| Refusal::refused("the offset is out of range"))?;
    let codec = match fields.get("codec") {
        Some(text) => Some(
            client_spec(text, daemon.memory.shares.largest_client_codec(), rules, daemon).await?,
        ),
        None => None,
    };
    daemon
        .stream_within_limits(&name)?
        .join(Introduction { writer: WriterId { user, number }, confirmed, codec })
        .await
}

#[derive(PartialEq, Eq)]
enum Ending {
    Goodbye,
    EndOfInput,
}

/// The reading half; [`Answers`] is the other.
struct Intake {
    membership: Membership,
    /// How many of the writer's bytes have gone to the stream.
    offset: u64,
    /// How many it is known to have sent.
    owed: watch::Sender<u64>,
    part: PartLine,
    deframer: Deframer,
}

impl Intake {
    /// Reads to the end, however that comes, and waits until what came before it is stored.
    async fn take_all(
        &mut self,
        guest: &Guest,
        can_resume: bool,
        mut receipts: watch::Receiver<Receipt>,
    ) -> Result<Ending, Refusal> {
        let ending = self.read(&guest.peer).await;
        // A line that our own stop has cut is better resent whole, if others could splice into it.
        let is_cut = guest.daemon.stopping.is_cancelled()
            && ending == Ok(Ending::EndOfInput)
            && !guest.peer.has_hung_up();
        if !(is_cut && can_resume && self.membership.handle.stream.was_shared.load(Relaxed)) {
            self.release_part();
        }
        // A writer that has yet to hear of its last bytes may have to come back and ask.
        self.membership.said_goodbye =
            ending == Ok(Ending::Goodbye) && receipts.borrow().stored >= self.offset;
        self.membership.handle.stream.flush_wanted.notify_one();
        let stored = receipts.wait_for(|receipt| receipt.stored >= self.offset).await.map(drop);
        stored.map_err(|_| stopped())?;
        Ok(ending?)
    }

    async fn read(&mut self, peer: &Peer) -> Result<Ending, Garbled> {
        loop {
            tokio::select! {
                biased;
                () = peer.readable() => {}
                () = reach(self.part.deadline()) => {
                    self.release_part();
                    continue;
                }
            }
            if self.membership.handle.stream.backlog.room().is_none() {
                self.note_owed(1);
            }
            let room = self.membership.handle.stream.room().await;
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
                Part::End => return Ok(Some(Ending::Goodbye)),
                Part::Flush => {
                    self.release_part();
                    self.membership.handle.stream.flush_wanted.notify_one();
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
        let origin = Origin { writer: self.membership.writer, offset: self.offset };
        self.offset += text.len() as u64;
        self.membership.handle.send(text, Some(origin));
    }
}
