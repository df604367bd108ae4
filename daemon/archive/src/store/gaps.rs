//! Gaps that are yet to be recorded in a segment.
//!
//! While the disk is full, the count of dropped lines is kept in the name of an empty file. That
//! needs no free block, and so it survives a restart.

use std::io;

use super::{Access, Folder};
use crate::Millis;
use crate::format::{Gap, GapCause};

const NOTE_SUFFIX: &str = ".dropped";

#[derive(Default)]
pub(super) struct Gaps {
    pub pending: Vec<Gap>,
    /// The name of the file that notes them.
    note: Option<String>,
}

/// The gap that a file's name notes: `TIME-LINES-BYTES.dropped`.
pub(super) fn noted_in(name: &str) -> Option<Gap> {
    let numbers: Option<Vec<u64>> =
        name.strip_suffix(NOTE_SUFFIX)?.split('-').map(|number| number.parse().ok()).collect();
    let [time, lines, bytes] = numbers?.try_into().ok()?;
    Some(Gap { cause: GapCause::DiskFull, time: Millis(time as i64), lines, bytes })
}

impl Gaps {
    /// Takes up the note that an earlier process left.
    pub fn recover(folder: &Folder) -> io::Result<Self> {
        let found = folder.names()?.into_iter().find_map(|name| Some((noted_in(&name)?, name)));
        Ok(found.map_or_else(Self::default, |(gap, name)| Self {
            pending: vec![gap],
            note: Some(name),
        }))
    }

    pub fn add(&mut self, gap: Gap) {
        match self.pending.iter_mut().find(|known| known.cause == gap.cause) {
            Some(known) => {
                known.lines = known.lines.saturating_add(gap.lines);
                known.bytes = known.bytes.saturating_add(gap.bytes);
            }
            None => self.pending.push(gap),
        }
    }

    /// Brings the note up to date, as far as the disk allows.
    pub fn save(&mut self, folder: &Folder) {
        let Some(Gap { time, lines, bytes, .. }) =
            self.pending.iter().find(|gap| gap.cause == GapCause::DiskFull)
        else {
            return;
        };
        let name = format!("{}-{lines}-{bytes}{NOTE_SUFFIX}", time.0);
        let path = folder.path.join(&name);
        let saved = match self.note.take() {
            Some(old) => folder
                .disk
                .rename(&folder.path.join(&old), &path)
                .inspect_err(|_| self.note = Some(old)),
            None => {
                folder.disk.create(&path).and_then(|_| folder.disk.grant(&path, Access::default()))
            }
        };
        if saved.is_ok() {
            self.note = Some(name);
            let _ = folder.sync();
        }
    }

    /// They are in a segment now. If the note stays, the gap is merely told twice.
    pub fn recorded(&mut self, folder: &Folder) {
        self.pending.clear();
        let _ = self.note.take().map(|name| folder.disk.remove(&folder.path.join(name)));
    }
}
