//! A stream's writers: which are connected, how far each has got, and what each is told.

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitwell_client::wire::{Code, Refusal};
use tokio::sync::watch;

use crate::server::scheduler::Resumability;
use bitwell_archive::Millis;
use bitwell_archive::format::WriterId;
use bitwell_archive::store::{Piece, StreamWriter};

/// How long, and in what number, writers that left unfinished may resume.
const REMEMBERED_FOR: Duration = Duration::from_secs(24 * 3600);
const MOST_REMEMBERED: usize = 1024;

/// What a writer's connection has to tell it.
#[derive(Clone, Default)]
pub struct AckState {
    /// How many of its bytes are dealt with.
    pub stored: u64,
    /// The latest notice.
    pub notice: Option<Arc<str>>,
    /// Why the connection must end.
    pub refusal: Option<Refusal>,
}

#[derive(Default)]
struct Session {
    /// How many of its bytes are stored or waiting to be.
    accepted: u64,
    /// It has more than one connection only until a replaced one has ended.
    connections: usize,
    acks: Option<watch::Sender<AckState>>,
    absent_since: Option<Instant>,
    /// The start of its current line was dropped.
    is_dropping_line: bool,
    can_resend: bool,
}

#[derive(Default)]
pub(super) struct WriterSessions {
    sessions: HashMap<WriterId, Session>,
    absent: BTreeSet<(Instant, WriterId)>,
    unacknowledged: HashSet<WriterId>,
}

fn stored(store: &StreamWriter, writer: WriterId) -> u64 {
    store.writers().get(&writer).copied().unwrap_or(0)
}

impl WriterSessions {
    /// Takes the writers that the files know of as having just left.
    pub fn recover(store: &StreamWriter, now: Instant) -> Self {
        let session = |(&writer, &accepted)| {
            (writer, Session { accepted, absent_since: Some(now), ..Session::default() })
        };
        let absent = store.writers().keys().map(|&writer| (now, writer)).collect();
        Self {
            sessions: store.writers().iter().map(session).collect(),
            absent,
            unacknowledged: HashSet::new(),
        }
    }

    /// Connects a writer that knows `confirmed` of its bytes to be stored.
    pub fn join(
        &mut self,
        writer: WriterId,
        confirmed: u64,
        source: Resumability,
        store: &mut StreamWriter,
    ) -> Result<watch::Receiver<AckState>, Refusal> {
        if confirmed > 0 && !self.sessions.contains_key(&writer) && !store.has_lost_writers() {
            return Err(Refusal::new(
                Code::Retired,
                "this writer is retired: it had finished, or it was away too long, or its stream was deleted",
            ));
        }
        let session = self.sessions.entry(writer).or_default();
        let held = stored(store, writer);
        if confirmed > held {
            if session.accepted > held {
                return Err(Refusal::refused(format!(
                    "the offset {confirmed} is past the {held} bytes that were acknowledged"
                )));
            }
            // Acknowledged without `fsync`, dropped, or deleted by somebody.
            store.catch_up_with(writer, confirmed, Millis::now());
            session.accepted = confirmed;
        } else {
            store.take_dropped(writer);
        }
        if let Some(since) = session.absent_since.take() {
            self.absent.remove(&(since, writer));
        }
        session.connections += 1;
        session.can_resend = source == Resumability::Resumable;
        let (sender, acks) =
            watch::channel(AckState { stored: held.max(confirmed), ..AckState::default() });
        if let Some(replaced) = session.acks.replace(sender) {
            let refusal = Refusal::refused("the same writer has connected again");
            replaced.send_modify(|ack| ack.refusal = Some(refusal));
        }
        Ok(acks)
    }

    pub fn leave(
        &mut self,
        writer: WriterId,
        has_finished: bool,
        store: &mut StreamWriter,
        now: Instant,
    ) {
        let Some(session) = self.sessions.get_mut(&writer) else { return };
        session.connections -= 1;
        if session.connections > 0 {
            return;
        }
        if session.accepted == 0 || has_finished && session.accepted == stored(store, writer) {
            return self.retire(writer, store);
        }
        (session.acks, session.absent_since) = (None, Some(now));
        self.absent.insert((now, writer));
        while self.absent.len() > MOST_REMEMBERED {
            // One user's comings and goings never cost another user a place.
            let is_spare = |other: &WriterId| {
                other.user == writer.user && !self.unacknowledged.contains(other)
            };
            let Some(oldest) = self.absent.iter().map(|&(_, other)| other).find(is_spare) else {
                break;
            };
            self.retire(oldest, store);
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
        if let Some(since) = self.sessions.remove(&writer).and_then(|session| session.absent_since)
        {
            self.absent.remove(&(since, writer));
        }
        store.retire(writer);
    }

    /// Cuts from a piece what an earlier connection of its writer has delivered.
    pub fn accept(&mut self, mut piece: Piece) -> Option<Piece> {
        let (Some(origin), Some((writer, end))) = (piece.origin, piece.reach()) else {
            return Some(piece);
        };
        // One that starts further on was under way when its writer's text was taken back.
        let is_next = |session: &&mut Session| (origin.offset..end).contains(&session.accepted);
        let session = self.sessions.get_mut(&writer).filter(is_next)?;
        piece.split_to((session.accepted - origin.offset) as usize);
        session.accepted = end;
        self.unacknowledged.insert(writer);
        Some(piece)
    }

    /// Cuts from a piece the rest of a line whose start was dropped, and returns that.
    pub fn rest_of_dropped_line(&self, piece: &mut Piece) -> Option<Piece> {
        self.sessions.get(&piece.origin?.writer).filter(|session| session.is_dropping_line)?;
        Some(piece.split_line())
    }

    /// Moves a writer past a piece that is dropped.
    pub fn skip(&mut self, piece: &Piece, store: &mut StreamWriter) {
        let Some((writer, end)) = piece.reach() else { return };
        store.skip_to(writer, end);
        self.sessions
            .entry(writer)
            .and_modify(|session| session.is_dropping_line = !piece.text.ends_with(b"\n"));
    }

    /// Tells writers how far the store has got.
    pub fn acknowledge(&mut self, store: &StreamWriter) {
        self.unacknowledged.retain(|&writer| {
            let (Some(session), stored) = (self.sessions.get(&writer), stored(store, writer))
            else {
                return false;
            };
            if let Some(acks) = &session.acks {
                acks.send_if_modified(|ack| std::mem::replace(&mut ack.stored, stored) != stored);
            }
            session.accepted > stored
        });
    }

    pub fn notify_all(&self, notice: &str) {
        let notice: Arc<str> = notice.into();
        self.connected()
            .for_each(|acks| acks.send_modify(|ack| ack.notice = Some(Arc::clone(&notice))));
    }

    pub fn notify(&self, writer: WriterId, notice: &str) {
        if let Some(acks) = self.sessions.get(&writer).and_then(|session| session.acks.as_ref()) {
            acks.send_modify(|ack| ack.notice = Some(notice.into()));
        }
    }

    /// The pending text has been thrown away, so no writer's later bytes may be stored: they
    /// would follow a hole.
    pub fn forget_pending(&mut self) {
        self.sessions.retain(|writer, _| !self.unacknowledged.contains(writer));
        self.unacknowledged.clear();
    }

    /// Frees the pending text that connected writers can send again, and has them reconnect. The
    /// first piece stays, so that a retry has something to write.
    pub fn take_back(&mut self, pending: &mut VecDeque<Piece>, refusal: &Refusal) {
        let mut is_first = true;
        pending.retain(|piece| {
            let session =
                piece.origin.and_then(|it| Some((it.offset, self.sessions.get_mut(&it.writer)?)));
            let session =
                session.filter(|(_, session)| session.can_resend && session.acks.is_some());
            let (false, Some((offset, session))) = (std::mem::take(&mut is_first), session) else {
                return true;
            };
            session.accepted = session.accepted.min(offset);
            session
                .acks
                .iter()
                .for_each(|acks| acks.send_modify(|ack| ack.refusal = Some(refusal.clone())));
            false
        });
    }

    /// Whether the writer of a piece has an identity, under which it can send the piece again.
    pub fn can_resend(&self, piece: &Piece) -> bool {
        piece
            .origin
            .and_then(|origin| self.sessions.get(&origin.writer))
            .is_some_and(|it| it.can_resend)
    }

    /// Ends one writer's connection, which hears of nothing more.
    pub fn refuse(&mut self, writer: WriterId, refusal: Refusal) {
        if let Some(acks) = self.sessions.get_mut(&writer).and_then(|session| session.acks.take()) {
            acks.send_modify(|ack| ack.refusal = Some(refusal));
        }
    }

    /// Ends every connection.
    pub fn refuse_all(&self, refusal: &Refusal) {
        self.connected()
            .for_each(|acks| acks.send_modify(|ack| ack.refusal = Some(refusal.clone())));
    }

    fn connected(&self) -> impl Iterator<Item = &watch::Sender<AckState>> {
        self.sessions.values().filter_map(|session| session.acks.as_ref())
    }
}
