//! What a stream does while it cannot write: it tells its writers, and waits or drops.

use std::time::{Duration, Instant};

use bitwell_client::wire::Refusal;
use bitwell_config::OnFull;

use super::actor::Actor;
use crate::server::lock;
use bitwell_archive::format::{Gap, GapCause};
use bitwell_archive::store::{Piece, StoreError};

/// How long writers are left waiting on an error that is not a full disk.
const PATIENCE_WITH_ERRORS: Duration = Duration::from_secs(5);
/// The most that a dropping stream keeps of a line whose start is stored.
const LONGEST_KEPT: usize = 1 << 20;

impl Actor {
    pub fn recover(&mut self) {
        if self.schedule.trouble.take().is_some() {
            tracing::info!(stream = %self.stream.name, "writing works again");
            self.attendance.notify_all(&format!("`{}` is being stored again", self.stream.name));
            lock(&self.stream.counters).stalled = false;
        }
    }

    pub fn suffer(&mut self, error: &StoreError) {
        if self.schedule.failed(error.to_string(), error.is_disk_full(), Instant::now()) {
            self.stream.report(format_args!("cannot write: {error}"));
            self.trouble_notice().iter().for_each(|notice| self.attendance.notify_all(notice));
            lock(&self.stream.counters).stalled = true;
        }
        if error.is_disk_full()
            && self.rule().settings.on_full == OnFull::Drop
            && self.store.is_some()
        {
            self.drop_pending();
        } else if self.daemon.stopping.is_cancelled() {
            self.attendance.dismiss_all(&self.refusal_for_trouble());
            let len: usize = self.pending.drain(..).map(|piece| piece.text.len()).sum();
            self.attendance.forget_pending();
            if len > 0 {
                self.stream.report(format_args!(
                    "stopping with {len} unacknowledged bytes not stored: {error}"
                ));
            }
        } else if self.schedule.trouble.as_ref().is_some_and(|trouble| {
            !trouble.is_disk_full && trouble.since.elapsed() >= PATIENCE_WITH_ERRORS
        }) {
            self.attendance.dismiss_all(&self.refusal_for_trouble());
        }
    }

    pub fn refusal_for_trouble(&self) -> Refusal {
        let cause = self.schedule.trouble.as_ref().map_or("", |trouble| &trouble.message);
        Refusal::busy(format!("the daemon cannot write `{}`: {cause}", self.stream.name))
    }

    /// What writers are told while the disk is full.
    pub fn trouble_notice(&self) -> Option<String> {
        self.schedule.trouble.as_ref().filter(|trouble| trouble.is_disk_full)?;
        Some(match self.rule().settings.on_full {
            OnFull::Block => format!("the disk is full; `{}` waits for space", self.stream.name),
            OnFull::Drop => {
                format!("the disk is full; `{}` drops lines until there is space", self.stream.name)
            }
        })
    }

    /// Drops the rest of a line whose start was dropped, and returns what follows it.
    pub fn without_dropped_line(&mut self, mut piece: Piece) -> Option<Piece> {
        if let Some(rest) = self.attendance.rest_of_dropped_line(&mut piece) {
            self.drop_piece(&rest);
            self.store.iter().for_each(|store| self.attendance.acknowledge(store));
        }
        Some(piece).filter(|piece| !piece.text.is_empty())
    }

    /// Drops all that waits, but for the end of a line whose start is stored: without that, the
    /// next line would be joined to it.
    fn drop_pending(&mut self) {
        let mut is_mid_line = self.store.as_ref().is_some_and(|store| store.is_mid_line());
        let mut kept_len = 0;
        for mut piece in std::mem::take(&mut self.pending) {
            if let Some(store) =
                self.store.as_mut().filter(|_| is_mid_line && kept_len < LONGEST_KEPT)
            {
                let end = piece.split_line();
                (is_mid_line, kept_len) = (!end.text.ends_with(b"\n"), kept_len + end.text.len());
                end.reach().into_iter().for_each(|(writer, offset)| store.skip_to(writer, offset));
                self.pending.push_back(Piece { origin: None, ..end });
            }
            if !piece.text.is_empty() {
                self.drop_piece(&piece);
            }
        }
    }

    fn drop_piece(&mut self, piece: &Piece) {
        let Some(store) = &mut self.store else { return };
        let (lines, bytes) =
            (memchr::memchr_iter(b'\n', &piece.text).count() as u64, piece.text.len() as u64);
        store.note_gap(Gap { cause: GapCause::DiskFull, time: piece.arrival, lines, bytes });
        self.attendance.skip(piece, store);
        let mut counters = lock(&self.stream.counters);
        counters.dropped_lines += lines;
        counters.dropped_bytes += bytes;
    }
}
