//! A stream's writers: which are connected, how far each has got, and what each is told.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitwell_client::wire::{Code, Refusal};
use tokio::sync::watch;

use bitwell_archive::Millis;
use bitwell_archive::format::{Gap, GapCause, WriterId};
use bitwell_archive::store::{Piece, StreamWriter};

/// How long, and in what number, writers that left without a goodbye may resume.
const REMEMBERED_FOR: Duration = Duration::from_secs(24 * 3600);
const MOST_REMEMBERED: usize = 1024;

/// What a writer's connection has to tell it.
#[derive(Clone, Default)]
pub struct Receipt {
    /// How many of its bytes are dealt with.
    pub stored: u64,
    /// The latest notice.
    pub notice: Option<Arc<str>>,
    /// Why the connection must end.
    pub refusal: Option<Refusal>,
}

#[derive(Default)]
struct Member {
    /// How many of its bytes are stored or waiting to be.
    accepted: u64,
    /// It has more than one connection only until a replaced one has ended.
    connections: usize,
    receipts: Option<watch::Sender<Receipt>>,
    absent_since: Option<Instant>,
    /// The start of its current line was dropped.
    is_dropping_line: bool,
}

#[derive(Default)]
pub(super) struct Attendance {
    members: HashMap<WriterId, Member>,
    absent: BTreeSet<(Instant, WriterId)>,
    unacknowledged: HashSet<WriterId>,
}

fn stored(store: &StreamWriter, writer: WriterId) -> u64 {
    store.writers().get(&writer).copied().unwrap_or(0)
}

impl Attendance {
    /// Takes the writers that the files know of as having just left.
    pub fn recover(store: &StreamWriter, now: Instant) -> Self {
        let member = |(&writer, &accepted)| {
            (writer, Member { accepted, absent_since: Some(now), ..Member::default() })
        };
        let absent = store.writers().keys().map(|&writer| (now, writer)).collect();
        Self {
            members: store.writers().iter().map(member).collect(),
            absent,
            unacknowledged: HashSet::new(),
        }
    }

    /// Connects a writer that knows `confirmed` of its bytes to be stored.
    pub fn join(
        &mut self,
        writer: WriterId,
        confirmed: u64,
        store: &mut StreamWriter,
    ) -> Result<watch::Receiver<Receipt>, Refusal> {
        if confirmed > 0 && !self.members.contains_key(&writer) {
            return Err(Refusal::new(
                Code::Retired,
                "this writer is retired: it said goodbye, or it was away too long, or its stream was deleted",
            ));
        }
        let member = self.members.entry(writer).or_default();
        let held = stored(store, writer);
        if confirmed > held {
            if member.accepted > held {
                return Err(Refusal::refused(format!(
                    "the offset {confirmed} is past the {held} bytes that were acknowledged"
                )));
            }
            // Acknowledged without `fsync`, dropped, or deleted by somebody.
            store.note_gap(Gap {
                cause: GapCause::Lost,
                time: Millis::now(),
                lines: 0,
                bytes: confirmed - held,
            });
            store.skip_to(writer, confirmed);
            member.accepted = confirmed;
        }
        if let Some(since) = member.absent_since.take() {
            self.absent.remove(&(since, writer));
        }
        member.connections += 1;
        let (sender, receipts) =
            watch::channel(Receipt { stored: held.max(confirmed), ..Receipt::default() });
        if let Some(replaced) = member.receipts.replace(sender) {
            let refusal = Refusal::refused("the same writer has connected again");
            replaced.send_modify(|receipt| receipt.refusal = Some(refusal));
        }
        Ok(receipts)
    }

    pub fn leave(
        &mut self,
        writer: WriterId,
        said_goodbye: bool,
        store: &mut StreamWriter,
        now: Instant,
    ) {
        let Some(member) = self.members.get_mut(&writer) else { return };
        member.connections -= 1;
        if member.connections > 0 {
            return;
        }
        if member.accepted == 0 || said_goodbye && member.accepted == stored(store, writer) {
            return self.retire(writer, store);
        }
        (member.receipts, member.absent_since) = (None, Some(now));
        self.absent.insert((now, writer));
        if self.absent.len() > MOST_REMEMBERED {
            // One user's comings and goings never cost another user a place.
            let is_spare = |other: &WriterId| {
                other.user == writer.user && !self.unacknowledged.contains(other)
            };
            if let Some(oldest) = self.absent.iter().map(|&(_, other)| other).find(is_spare) {
                self.retire(oldest, store);
            }
        }
    }

    /// Retires the writers that have been away too long.
    pub fn expire(&mut self, store: &mut StreamWriter, now: Instant) {
        while let Some(&(since, writer)) = self.absent.first()
            && now - since >= REMEMBERED_FOR
            && !self.unacknowledged.contains(&writer)
        {
            self.retire(writer, store);
        }
    }

    fn retire(&mut self, writer: WriterId, store: &mut StreamWriter) {
        if let Some(since) = self.members.remove(&writer).and_then(|member| member.absent_since) {
            self.absent.remove(&(since, writer));
        }
        store.retire(writer);
    }

    /// Cuts from a piece what an earlier connection of its writer has delivered.
    pub fn accept(&mut self, mut piece: Piece) -> Option<Piece> {
        let (Some(origin), Some((writer, end))) = (piece.origin, piece.reach()) else {
            return Some(piece);
        };
        let member = self.members.get_mut(&writer).filter(|member| end > member.accepted)?;
        piece.split_to((member.accepted - origin.offset) as usize);
        member.accepted = end;
        self.unacknowledged.insert(writer);
        Some(piece)
    }

    /// Cuts from a piece the rest of a line whose start was dropped, and returns that.
    pub fn rest_of_dropped_line(&self, piece: &mut Piece) -> Option<Piece> {
        self.members.get(&piece.origin?.writer).filter(|member| member.is_dropping_line)?;
        Some(piece.split_line())
    }

    /// Moves a writer past a piece that is dropped.
    pub fn skip(&mut self, piece: &Piece, store: &mut StreamWriter) {
        let Some((writer, end)) = piece.reach() else { return };
        store.skip_to(writer, end);
        self.members
            .entry(writer)
            .and_modify(|member| member.is_dropping_line = !piece.text.ends_with(b"\n"));
    }

    /// Tells writers how far the store has got.
    pub fn acknowledge(&mut self, store: &StreamWriter) {
        self.unacknowledged.retain(|&writer| {
            let (Some(member), stored) = (self.members.get(&writer), stored(store, writer)) else {
                return false;
            };
            if let Some(receipts) = &member.receipts {
                receipts.send_if_modified(|receipt| {
                    std::mem::replace(&mut receipt.stored, stored) != stored
                });
            }
            member.accepted > stored
        });
    }

    pub fn notify_all(&self, notice: &str) {
        let notice: Arc<str> = notice.into();
        self.connected().for_each(|receipts| {
            receipts.send_modify(|receipt| receipt.notice = Some(Arc::clone(&notice)))
        });
    }

    pub fn notify(&self, writer: WriterId, notice: &str) {
        if let Some(receipts) =
            self.members.get(&writer).and_then(|member| member.receipts.as_ref())
        {
            receipts.send_modify(|receipt| receipt.notice = Some(notice.into()));
        }
    }

    /// The pending text has been thrown away, so no writer's later bytes may be stored: they
    /// would follow a hole.
    pub fn forget_pending(&mut self) {
        self.members.retain(|writer, _| !self.unacknowledged.contains(writer));
        self.unacknowledged.clear();
    }

    /// Ends every connection.
    pub fn dismiss_all(&self, refusal: &Refusal) {
        self.connected().for_each(|receipts| {
            receipts.send_modify(|receipt| receipt.refusal = Some(refusal.clone()))
        });
    }

    fn connected(&self) -> impl Iterator<Item = &watch::Sender<Receipt>> {
        self.members.values().filter_map(|member| member.receipts.as_ref())
    }
}
