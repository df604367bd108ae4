//! A writer's connection: text comes in while acknowledgements go out.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use bitwell_client::StreamName;
use bitwell_client::wire::{self, Fields, Garbled, Refusal, kind};
use tokio::sync::watch;

use super::{Deframer, Part, client_spec};
use crate::archive::format::WriterId;
use crate::archive::store::Origin;
use crate::server::admission::Guest;
use crate::server::part_line::PartLine;
use crate::server::peer::{Peer, share_thread, with_scratch};
use crate::server::reach;
use crate::server::stream::{Introduction, Membership, Receipt};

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
    let mut intake = Intake { membership, offset, part, deframer: Deframer::default() };
    let mut answers = Answers { receipts: receipts.clone(), acknowledged: offset, notice: None };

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
        Some(text) => {
            Some(client_spec(text, daemon.memory.shares.largest_codec(), rules, daemon).await?)
        }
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

/// The reading half.
struct Intake {
    membership: Membership,
    /// How many of the writer's bytes have gone to the stream.
    offset: u64,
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
        if !(is_cut && can_resume && self.membership.handle.writers() > 1) {
            self.release_part();
        }
        // A writer that has yet to hear of its last bytes may have to come back and ask.
        self.membership.said_goodbye =
            ending == Ok(Ending::Goodbye) && receipts.borrow().stored >= self.offset;
        self.membership.handle.stream.flush_wanted.notify_one();
        let stored = receipts.wait_for(|receipt| receipt.stored >= self.offset).await.map(drop);
        stored.map_err(|_| Refusal::busy("the daemon is stopping"))?;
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
            let room = self.membership.handle.stream.room().await;
            let (len, ending) = with_scratch(|scratch| match peer.read_now(&mut scratch[..room]) {
                None => (0, Ok(None)),
                Some([]) => (0, Ok(Some(Ending::EndOfInput))),
                Some(bytes) => (bytes.len(), self.take_frames(bytes)),
            });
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

/// The writing half. A client that reads nothing costs one outbox, and is not held up.
struct Answers {
    receipts: watch::Receiver<Receipt>,
    acknowledged: u64,
    notice: Option<Arc<str>>,
}

impl Answers {
    async fn send_until_refused(&mut self, peer: &Peer, outbox: &mut Vec<u8>) -> Refusal {
        let mut refusals = self.receipts.clone();
        let send = async {
            // What a client sent before it closed its socket is still read and stored.
            while self.compose(outbox).is_none()
                && peer.send(outbox).await.is_ok()
                && self.receipts.changed().await.is_ok()
            {}
            std::future::pending().await
        };
        let refused = async {
            let refusal = refusals
                .wait_for(|receipt| receipt.refusal.is_some())
                .await
                .ok()
                .and_then(|receipt| receipt.refusal.clone());
            refusal.unwrap_or_else(|| Refusal::busy("the daemon is stopping"))
        };
        tokio::select! {
            biased;
            never = send => never,
            refusal = refused => refusal,
        }
    }

    /// Adds what is news to `outbox`, and returns the refusal if there is one.
    fn compose(&mut self, outbox: &mut Vec<u8>) -> Option<Refusal> {
        let receipt = self.receipts.borrow_and_update();
        if let Some(notice) =
            receipt.notice.as_ref().filter(|&notice| Some(notice) != self.notice.as_ref())
        {
            outbox.extend(wire::frame(kind::NOTICE, wire::plain_text(notice).as_bytes()));
            self.notice = Some(Arc::clone(notice));
        }
        if receipt.stored > self.acknowledged {
            outbox.extend(wire::frame(kind::ACK, &receipt.stored.to_le_bytes()));
            self.acknowledged = receipt.stored;
        }
        receipt.refusal.clone()
    }
}
