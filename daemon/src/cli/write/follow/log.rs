//! One followed path, with the files that have had it.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bitwell_client::StreamName;

use super::context::{Context, FileId, file_id};
use super::generation::{Generation, Step};
use super::pattern::Found;
use super::recovery::{Candidate, Recovery, Truncation};
use super::siblings::{Entry, Listings, Opened};
use super::watcher::Changes;
use crate::cli::output::warn;
use crate::logfile::checkpoint::{Checkpoint, log_id};
use crate::logfile::fingerprint::read_head;

/// How long a last line waits for its end: in a stream of its own, where storing it early does no
/// harm, and where it would then need a newline.
const LINE_END_WAIT: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];
/// A rotated file counts as complete once it has not grown for this long.
const SETTLING: Duration = Duration::from_secs(2);
/// How long an idle file stays open after it is deleted, if it may have a writer, or is renamed.
const DELETED_LINGER: Duration = Duration::from_secs(60);
const RENAMED_LINGER: Duration = Duration::from_secs(300);
/// A writer that wrote this shortly before a truncation may have written after the copy.
const BUSY: Duration = Duration::from_millis(250);
/// How many batches a log sends before the others have their turn.
const BATCHES_PER_TURN: usize = 4;

/// When a log needs to be served again.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    OnChange,
    Soon,
    Now,
}

/// The live file's id, and the rotated files' names.
type Names = (Option<FileId>, Vec<Entry>);

pub struct Log {
    path: PathBuf,
    pub id: u64,
    pub stream: StreamName,
    history: BTreeSet<PathBuf>,
    /// Where the path leads, through any symlinks.
    target: PathBuf,
    /// Oldest first.
    generations: Vec<Generation>,
    /// What the generations were matched against; `None` if that must be done again.
    names: Option<Names>,
    pub need: Need,
    pub from_end: bool,
    pub last_sent: Option<Instant>,
    is_undecided: bool,
    last_error: String,
}

impl Log {
    pub fn new(path: PathBuf, Found { stream, history }: Found) -> Self {
        let (id, target, generations) = (log_id(&path), path.clone(), Vec::new());
        Self {
            path,
            id,
            stream,
            history,
            target,
            generations,
            names: None,
            need: Need::Now,
            from_end: false,
            last_sent: None,
            is_undecided: false,
            last_error: String::new(),
        }
    }

    pub fn folder(&self) -> &Path {
        self.target.parent().unwrap_or(&self.target)
    }

    /// Whether it has nothing open and nothing to do.
    pub fn is_spent(&self) -> bool {
        self.generations.is_empty() && self.need == Need::OnChange
    }

    pub fn notice(&mut self, changes: &Changes) {
        if self.generations.iter().filter_map(|it| it.watch).any(|it| changes.files.contains(&it)) {
            self.need = Need::Now;
        }
    }

    /// Looks for a rotation and, in a sweep, for growth. Returns the live file's id.
    pub fn check(
        &mut self,
        found: Option<Found>,
        is_sweep: bool,
        listings: &mut Listings,
    ) -> Option<FileId> {
        self.history = found.map(|it| it.history).unwrap_or_default();
        let live = self.path.metadata().ok();
        let id = live.as_ref().map(file_id);
        let is_known = |names: &Names| {
            names.0 == id
                && names.1
                    == listings
                        .cached(self.target.parent().unwrap_or(&self.target))
                        .rotated(&self.target)
        };
        if !self.names.as_ref().is_some_and(is_known) || is_sweep && self.is_undecided {
            (self.names, self.need) = (None, Need::Now);
        } else if is_sweep && self.generations.iter().any(|it| it.has_changed(live.as_ref())) {
            self.need = Need::Now;
        }
        id
    }

    /// Forgets its files, so that they are matched against the stream's checkpoints anew.
    pub fn reset(&mut self, cx: &mut Context) {
        self.generations.drain(..).for_each(|generation| generation.release(cx));
        (self.names, self.need) = (None, Need::Now);
    }

    pub fn serve(&mut self, listings: &mut Listings, cx: &mut Context) {
        let recovered = if self.names.is_none() { self.recover(listings, cx) } else { Ok(()) };
        self.need = match recovered.and_then(|()| self.read(cx)) {
            Ok(need) => need,
            Err(error) => {
                self.report(&error);
                Need::OnChange
            }
        };
    }

    /// Tells of each trouble once, and has the next sweep try again.
    fn report(&mut self, error: &io::Error) {
        self.is_undecided = true;
        if std::mem::replace(&mut self.last_error, error.to_string()) != self.last_error {
            warn(format_args!("{}: {error}; trying again", self.path.display()));
        }
    }

    fn recover(&mut self, listings: &mut Listings, cx: &mut Context) -> io::Result<()> {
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
        let rotated = listings.of(self.folder()).rotated(&self.target);
        let Some(mut candidates) = self.open_rotated(&rotated, listings, cx)? else {
            return Ok(());
        };
        let is_unchanged = listings.of(self.folder()).rotated(&self.target) == rotated
            && self.path.metadata().ok().as_ref().map(file_id) == live_id
            && live
                .as_ref()
                .zip(head.as_ref())
                .is_none_or(|(it, head)| read_head(it.file.raw(0)).starts_with(head))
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
        };
        let adopted = recovery.run(candidates, cx);
        (self.is_undecided, self.from_end) = (recovery.is_undecided, false);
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
        self.names = Some((live_id, rotated));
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
                    let is_own_log = !is_wanted && cx.matched.contains(&opened.id);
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

    fn read(&mut self, cx: &mut Context) -> io::Result<Need> {
        if self.names.is_none() {
            return Ok(Need::Now);
        }
        // A writer moves from an older file to a newer. With the newer's size taken first, no line
        // of it is sent before one that was written earlier.
        let mut stats = self
            .generations
            .iter_mut()
            .rev()
            .map(Generation::stat)
            .collect::<io::Result<Vec<_>>>()?;
        stats.reverse();
        let (mut need, mut batches, mut closed) = (Need::OnChange, 0, Vec::new());
        let count = self.generations.len();
        for (index, stat) in stats.iter().enumerate() {
            let (before, [generation, ..]) = self.generations.split_at_mut(index) else { break };
            let (idle, is_deleted) = (generation.grew.elapsed(), stat.nlink() == 0);
            let is_settled =
                generation.superseded.is_some() && (idle > SETTLING || !generation.is_plain());
            let ends_line = cx.is_shared || cx.settings.runtime.is_some();
            let takes_all = is_settled
                || cx.settings.runtime.is_none() && idle > LINE_END_WAIT[usize::from(ends_line)];
            let step = loop {
                if batches == BATCHES_PER_TURN || cx.writer.queued_len() >= cx.window {
                    return Ok(Need::Now);
                }
                match generation.step(stat, takes_all, before.last_mut(), cx) {
                    Ok(Step::Sent) => batches += 1,
                    Err(error) if !generation.is_plain() => {
                        warn(format_args!(
                            "{}: {error}; a gap is recorded",
                            generation.path.display()
                        ));
                        generation.checkpoint.gap_follows = true;
                        break Step::Drained;
                    }
                    step => break step?,
                }
            };
            let is_unexamined =
                generation.head.is_empty() && stat.len() > 0 && generation.is_plain();
            if step == Step::Truncated || is_unexamined {
                self.names = None;
                return Ok(Need::Now);
            }
            if step == Step::Unfinished {
                need = Need::Soon;
                // The rest of the line is most likely at the start of the next file.
                if !ends_line
                    && index + 1 < count
                    && generation.superseded.is_some_and(|it| it.elapsed() < 2 * SETTLING)
                {
                    return Ok(need);
                }
                continue;
            }
            if generation.has_partials() && idle < LINE_END_WAIT[1] {
                need = Need::Soon;
                continue;
            }
            generation.end_partials(cx);
            if is_settled && is_deleted && generation.is_plain() && !generation.was_deleted {
                // Its compressed copy must be recognised while it is still open.
                (self.names, need) = (None, Need::Now);
                continue;
            }
            if is_settled || generation.checkpoint.gap_follows || !generation.is_plain() {
                generation.finish(cx);
            }
            let may_close = match (generation.is_plain(), is_deleted) {
                (false, _) => generation.superseded.is_some(),
                (true, true) => {
                    is_settled
                        && generation.has_writer().map_or(idle > DELETED_LINGER, |it| !it)
                        && generation.stat()?.len() == stat.len()
                }
                (true, false) => {
                    index + 2 < count
                        && idle > RENAMED_LINGER
                        && !cx.matched.contains(&generation.id)
                        && self.history.is_empty()
                }
            };
            if may_close {
                closed.push(generation.key);
            } else if generation.superseded.is_some() && (is_deleted || !is_settled) {
                need = need.max(Need::Soon);
            }
        }
        self.generations
            .extract_if(.., |it| closed.contains(&it.key))
            .for_each(|it| it.release(cx));
        Ok(need)
    }
}
