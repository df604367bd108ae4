//! Taking a consistent view of a log's files, while a rotation may be moving them.

use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Log;
use crate::cli::write::follow::context::{Context, file_id};
use crate::cli::write::follow::generation::Generation;
use crate::cli::write::follow::recovery::{Candidate, Recovery, Truncation};
use crate::cli::write::follow::siblings::{Entry, Listings, Opened};
use crate::logfile::checkpoint::Checkpoint;
use crate::logfile::fingerprint::read_head;

/// A writer that wrote this shortly before a truncation may have written after the copy.
const BUSY: Duration = Duration::from_millis(250);

impl Log {
    /// Brings the generations up to date. If a file moves meanwhile, `names` stays unset.
    pub(super) fn examine(&mut self, listings: &mut Listings, cx: &mut Context) -> io::Result<()> {
        self.is_undecided = false;
        let live = match Opened::at(&self.path, &cx.settings.archives) {
            Ok(live) => Some(live),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            // Rotated files must not be judged while the live one cannot be.
            Err(error) => {
                self.report(&error);
                self.names = Some((self.path.metadata().ok().as_ref().map(file_id), Vec::new()));
                return Ok(());
            }
        };
        // The head comes first. If the file is truncated after it, that is noticed; if before, the
        // copy is among the names.
        let (live_id, head) =
            (live.as_ref().map(|it| it.id), live.as_ref().map(|it| read_head(it.file.raw(0))));
        let is_truncated: Vec<_> = self.generations.iter().map(Generation::is_truncated).collect();
        self.target =
            self.path.canonicalize().ok().filter(|_| self.path.is_symlink()).unwrap_or_else(|| {
                if live.is_some() { self.path.clone() } else { self.target.clone() }
            });
        let rotated = listings.of(self.folder()).rotated(&self.target, self.target != self.path);
        let Some(mut candidates) = self.open_rotated(&rotated, listings, cx)? else {
            return Ok(());
        };
        let live_file = live.as_ref().map(|it| Arc::clone(&it.file.file));
        let is_live_intact = || {
            live_file.as_ref().zip(head.as_ref()).is_none_or(|(file, head)| {
                let mut now = vec![0; head.len()];
                file.read_exact_at(&mut now, 0).is_ok() && now == *head
            })
        };
        let is_unchanged =
            listings.of(self.folder()).rotated(&self.target, self.target != self.path) == rotated
                && self.path.metadata().ok().as_ref().map(file_id) == live_id
                && is_live_intact()
                && self
                    .generations
                    .iter()
                    .map(Generation::is_truncated)
                    .eq(is_truncated.iter().copied());
        if !is_unchanged {
            return Ok(());
        }
        let mut is_truncated = is_truncated.into_iter();
        let truncations: Vec<_> = self
            .generations
            .extract_if(.., |_| is_truncated.next() == Some(true))
            .map(|generation| {
                generation.release(cx);
                let was_busy =
                    generation.is_growing(BUSY) && head.as_ref().is_some_and(|it| !it.is_empty());
                Truncation { key: generation.key, size: generation.size, was_busy }
            })
            .collect();
        let is_replaced =
            |it: &mut Generation| live.as_ref().is_some_and(|live| it.is_replaced_by(live));
        self.generations.extract_if(.., is_replaced).for_each(|it| it.release(cx));
        candidates.extend(live.map(|opened| Candidate {
            opened,
            is_live: true,
            is_related: true,
            is_wanted: true,
        }));
        let mut recovery = Recovery {
            path: &self.path,
            log: self.id,
            generations: &self.generations,
            truncations: &truncations,
            from_end: self.from_end,
            is_undecided: false,
            is_live_intact: &is_live_intact,
            is_interrupted: false,
        };
        let adopted = recovery.run(candidates, cx);
        let Recovery { is_undecided, is_interrupted, .. } = recovery;
        (self.is_undecided, self.from_end) = (is_undecided, self.from_end && is_interrupted);
        self.generations.extend(adopted);
        self.generations.sort_by_key(|it| Some(it.id) == live_id);
        for generation in &mut self.generations {
            let is_live = Some(generation.id) == live_id;
            generation.superseded =
                (!is_live).then(|| generation.superseded.unwrap_or_else(Instant::now));
            generation.head = head
                .clone()
                .filter(|_| is_live)
                .unwrap_or_else(|| read_head(generation.file.raw(0)));
            generation.was_deleted = generation.stat().is_ok_and(|stat| stat.nlink() == 0)
                && generation.checkpoint.read.len >= generation.size;
        }
        self.names = (!is_interrupted).then_some((live_id, rotated));
        Ok(())
    }

    /// Opens the rotated files, and any that have one of this log's inodes under some other name.
    /// `None` if one has moved meanwhile.
    fn open_rotated(
        &self,
        rotated: &[Entry],
        listings: &mut Listings,
        cx: &Context,
    ) -> io::Result<Option<Vec<Candidate>>> {
        let own = Checkpoint::all(cx.writer.checkpoints())
            .filter(|(key, it)| it.log == self.id && !cx.held.contains(key));
        let listing = listings.of(self.folder());
        let renamed = own.filter_map(|(_, it)| listing.with_inode(it.identity.inode));
        let renamed = renamed.filter(|it| !rotated.contains(it) && it.path != self.target);
        let mut candidates: Vec<Candidate> = Vec::new();
        for (entry, is_related) in
            renamed.map(|it| (it, false)).chain(rotated.iter().map(|it| (it, true)))
        {
            let is_wanted = self.history.contains(&entry.path);
            match Opened::at(&entry.path, &cx.settings.archives) {
                Ok(opened) if candidates.iter().any(|it| it.opened.id == opened.id) => {}
                // A name such as worker.1.log may be a live log with a pattern of its own.
                Ok(opened) => {
                    let is_own_log = !is_wanted
                        && cx.matched.contains(&opened.id)
                        && self.checked != Some(opened.id);
                    candidates.push(Candidate {
                        opened,
                        is_live: false,
                        is_related: is_related && !is_own_log,
                        is_wanted,
                    });
                }
                Err(error) if error.kind() == ErrorKind::NotFound && !entry.path.is_symlink() => {
                    return Ok(None);
                }
                Err(error) if error.raw_os_error() == Some(libc::EMFILE) => return Err(error),
                Err(_) => {}
            }
        }
        Ok(Some(candidates))
    }
}
