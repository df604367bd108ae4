//! One followed path, with the files that have had it.

mod examine;
mod read;

use std::collections::BTreeSet;
use std::fs::Metadata;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Instant;

use bitwell_client::StreamName;

use super::context::{Context, FileId, file_id};
use super::generation::Generation;
use super::pattern::Found;
use super::siblings::{Entry, Listings};
use super::watcher::Changes;
use crate::cli::output::warn;
use crate::logfile::checkpoint::log_id;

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
    /// The live file at the last check, which may have been rotated since.
    checked: Option<FileId>,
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
            checked: None,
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
        self.checked = id;
        let is_known = |names: &Names| {
            names.0 == id
                && names.1
                    == listings
                        .cached(self.target.parent().unwrap_or(&self.target))
                        .rotated(&self.target, self.target != self.path)
        };
        if !self.names.as_ref().is_some_and(is_known) || is_sweep && self.is_undecided {
            (self.names, self.need) = (None, Need::Now);
        } else if is_sweep {
            self.notice_growth(live.as_ref());
        }
        id
    }

    /// Looks for growth alone. Returns whether that is enough, given that no folder has changed.
    pub fn check_growth(&mut self) -> bool {
        let live = self.path.metadata().ok();
        self.notice_growth(live.as_ref());
        let id = live.as_ref().map(file_id);
        !self.is_undecided && self.names.as_ref().is_some_and(|names| names.0 == id)
    }

    fn notice_growth(&mut self, live: Option<&Metadata>) {
        if self.generations.iter().any(|it| it.has_changed(live)) {
            self.need = Need::Now;
        }
    }

    /// Forgets its files, so that they are matched against the stream's checkpoints anew.
    pub fn reset(&mut self, cx: &mut Context) {
        self.generations.drain(..).for_each(|generation| generation.release(cx));
        (self.names, self.need) = (None, Need::Now);
    }

    pub fn serve(&mut self, listings: &mut Listings, cx: &mut Context) {
        let recovered = if self.names.is_none() { self.examine(listings, cx) } else { Ok(()) };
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
}
