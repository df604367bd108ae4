//! What a stream does while it cannot write: it tells its writers, and waits or drops.

use std::fmt::Display;
use std::time::{Duration, Instant};

use bitwell_archive::Millis;
use bitwell_archive::format::{Gap, GapCause};
use bitwell_archive::store::{Piece, StoreError, StreamWriter};
use bitwell_client::wire::Refusal;
use bitwell_config::OnFull;

use super::Actor;
use crate::server::scheduler::Work;
use crate::server::stream::state::{Obstacle, State, Transition};
use crate::server::task::lock;

/// How long writers are left waiting on an error that is not a full disk.
const LONGEST_WAIT_ON_ERROR: Duration = Duration::from_secs(5);
/// The most that a dropping stream keeps of a line whose start is stored.
const LONGEST_KEPT: usize = 1 << 20;

fn gap_for(piece: &Piece) -> Gap {
    let lines = memchr::memchr_iter(b'\n', &piece.text).count() as u64;
    Gap { cause: GapCause::DiskFull, time: piece.arrival, lines, bytes: piece.text.len() as u64 }
}

impl Actor {
    pub fn on_write_success(&mut self) {
        self.has_uncounted_drops = false;
        self.stream.transition(Transition::WriteSucceeded { has_text: !self.pending.is_empty() });
        if self.deadlines.failure.take().is_some() {
            tracing::info!(stream = %self.stream.name, "writing works again");
            self.sessions.notify_all(&format!("`{}` is being stored again", self.stream.name));
        }
    }

    pub async fn on_write_error(&mut self, error: &StoreError) {
        let obstacle = if error.is_disk_full() { Obstacle::DiskSpace } else { Obstacle::DiskError };
        self.on_failure(obstacle, error).await;
    }

    pub async fn on_failure(&mut self, obstacle: Obstacle, error: &(dyn Display + Sync)) {
        let drops = obstacle.is_lack_of_space()
            && self.rule().settings.on_full == OnFull::Drop
            && self.store.is_some();
        self.stream.transition(Transition::WriteFailed { obstacle, drops });
        self.commit_size = super::commit::FIRST_COMMIT;
        if self.deadlines.failed(error.to_string(), obstacle, Instant::now()) {
            self.stream.report(format_args!("cannot write: {error}"));
            self.failure_notice().iter().for_each(|notice| self.sessions.notify_all(notice));
        }
        if drops {
            self.drop_pending();
            // Dropped text is acknowledged only once its count would survive a crash.
            let save = self.work(0, Work::Files, |commit| Ok(commit.store.save_gaps()?));
            self.has_uncounted_drops = save.await.is_err();
        }
        if self.context.stopping.is_cancelled() && (!drops || self.has_uncounted_drops) {
            self.sessions.refuse_all(&self.failure_refusal());
            let unstored = self.pending.split_off(self.held_pieces());
            let len: usize = unstored.iter().map(|piece| piece.text.len()).sum();
            let lost: Vec<_> =
                unstored.iter().filter(|it| !self.sessions.can_resend(it)).map(gap_for).collect();
            lost.into_iter().for_each(|gap| self.count_gap(gap));
            self.pending.clear();
            self.sessions.forget_pending();
            if len > 0 {
                self.stream.report(format_args!(
                    "stopping with {len} unacknowledged bytes not stored: {error}"
                ));
            }
        } else if self.context.scheduler.backlog(|backlog| backlog.must_give_back(self.stream.id)) {
            let refusal = self.failure_refusal();
            self.sessions.take_back(&mut self.pending, &refusal);
        }
        let is_lasting = |since: Instant| since.elapsed() >= LONGEST_WAIT_ON_ERROR;
        if !obstacle.is_lack_of_space()
            && self.deadlines.failure.as_ref().is_some_and(|it| is_lasting(it.since))
        {
            self.sessions.refuse_all(&self.failure_refusal());
        }
    }

    pub fn failure_refusal(&self) -> Refusal {
        let cause = self.deadlines.failure.as_ref().map_or("", |failure| &failure.message);
        Refusal::busy(format!("the daemon cannot write `{}`: {cause}", self.stream.name))
    }

    /// What writers are told while there is no space.
    pub fn failure_notice(&self) -> Option<String> {
        let (state, name) = (self.stream.state(), &self.stream.name);
        let cause = match state.obstacle()? {
            Obstacle::DiskSpace => "the disk is full",
            Obstacle::MaxDisk => "`max_disk` is reached",
            Obstacle::DiskError => return None,
        };
        Some(match state {
            State::Dropping(_) => format!("{cause}; `{name}` drops lines until there is space"),
            _ => format!("{cause}; `{name}` waits for space"),
        })
    }

    /// Drops the rest of a line whose start was dropped, and returns what follows it.
    pub fn without_dropped_line(&mut self, mut piece: Piece) -> Option<Piece> {
        if let Some(rest) = self.sessions.rest_of_dropped_line(&mut piece) {
            self.drop_piece(&rest);
            // The next commit records the gap or saves its count, and then acknowledges.
            self.deadlines.add_text(rest.text.len() as u64, Instant::now());
        }
        Some(piece).filter(|piece| !piece.text.is_empty())
    }

    /// Counts text that a sender left behind, and for which a blocked stream had no room.
    pub fn count_abandoned(&mut self, lines: u64, bytes: u64) {
        self.count_gap(Gap { cause: GapCause::DiskFull, time: Millis::now(), lines, bytes });
    }

    /// Drops all that waits, but for the end of a line whose start is stored: without that, the
    /// next line would be joined to it.
    fn drop_pending(&mut self) {
        let Some(store) = &self.store else { return };
        let fresh = self.pending.split_off(self.held_pieces());
        let mut is_mid_line =
            self.pending.back().map_or(store.may_be_mid_line(), |it| !it.text.ends_with(b"\n"));
        let mut kept_len: usize = self.pending.iter().map(|piece| piece.text.len()).sum();
        for mut piece in fresh {
            // Its client has the file, and can send it again when there is space.
            if let Some(origin) = piece.origin.filter(|_| piece.is_batch()) {
                self.store.iter_mut().for_each(|store| store.skip_batch(&piece));
                self.sessions.refuse(origin.writer, self.failure_refusal());
                continue;
            }
            if let Some(store) =
                self.store.as_mut().filter(|_| is_mid_line && kept_len < LONGEST_KEPT)
            {
                let end = piece.split_line();
                (is_mid_line, kept_len) = (!end.text.ends_with(b"\n"), kept_len + end.text.len());
                end.reach().into_iter().for_each(|(writer, offset)| store.skip_to(writer, offset));
                store.note_held(gap_for(&end));
                self.pending.push_back(Piece { origin: None, ..end });
                if is_mid_line && kept_len >= LONGEST_KEPT {
                    // The rest of the line is dropped, and this stands for its newline.
                    self.pending.push_back(Piece {
                        origin: None,
                        arrival: piece.arrival,
                        text: "\n".into(),
                    });
                }
            }
            if !piece.text.is_empty() {
                self.drop_piece(&piece);
            }
        }
        // One piece is stored all at once or not at all, which keeps the held count true.
        if let (2.., Some(first)) = (self.pending.len(), self.pending.front().cloned()) {
            let text: Vec<u8> = self.pending.drain(..).flat_map(|piece| piece.text).collect();
            self.pending.push_back(Piece { text: text.into(), ..first });
        }
    }

    /// How many of the first pending pieces are acknowledged already: the end of a line, or none.
    fn held_pieces(&self) -> usize {
        usize::from(self.store.as_ref().is_some_and(StreamWriter::has_held_text))
            .min(self.pending.len())
    }

    fn drop_piece(&mut self, piece: &Piece) {
        self.count_gap(gap_for(piece));
        self.store.iter_mut().for_each(|store| self.sessions.skip(piece, store));
    }

    fn count_gap(&mut self, gap: Gap) {
        self.store.iter_mut().for_each(|store| store.note_gap(gap));
        let mut counters = lock(&self.stream.counters);
        counters.dropped_lines += gap.lines;
        counters.dropped_bytes += gap.bytes;
    }
}
