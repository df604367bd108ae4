//! Gaps that are yet to be recorded in a segment.
//!
//! While the disk is full, the count of dropped lines is kept in the name of an empty file. That
//! needs no free block, and so it survives a restart.

use std::io;

use super::deletion::{self, Reason};
use super::marker::{COUNT_SUFFIX, CUT_LINE_SUFFIX, cut_line_in, unrecorded_gap};
use super::{Access, Folder};
use crate::format::{Gap, GapCause};

#[derive(Default)]
pub(super) struct Gaps {
    pub pending: Vec<Gap>,
    /// The end of a stored line, which is acknowledged but only in memory. The marker counts it
    /// as dropped, which is true if the process ends before the next commit.
    pub held: Option<Gap>,
    /// The stream offset at which a line lost its end in that way.
    pub cut_line: Option<u64>,
    /// The names of the markers.
    count_marker: Option<String>,
    cut_line_marker: Option<String>,
}

/// One gap that counts both, from the time of the first.
pub(super) fn sum(first: Gap, second: Gap) -> Gap {
    Gap {
        lines: first.lines.saturating_add(second.lines),
        bytes: first.bytes.saturating_add(second.bytes),
        ..first
    }
}

impl Gaps {
    /// Takes up the markers that an earlier process left.
    pub fn recover(folder: &Folder) -> io::Result<Self> {
        let mut gaps = Self::default();
        for name in folder.names()? {
            if let Some(gap) = unrecorded_gap(&name) {
                (gaps.pending, gaps.count_marker) = (vec![gap], Some(name));
            } else if let Some(offset) = cut_line_in(&name) {
                (gaps.cut_line, gaps.cut_line_marker) = (Some(offset), Some(name));
            }
        }
        Ok(gaps)
    }

    pub fn add(&mut self, gap: Gap) {
        match self.pending.iter_mut().find(|known| known.cause == gap.cause) {
            Some(known) => *known = sum(*known, gap),
            None => self.pending.push(gap),
        }
    }

    /// Brings the markers up to date, for a stream whose stored text ends at `offset`.
    pub fn save(&mut self, folder: &Folder, offset: u64) -> io::Result<()> {
        let dropped = self.pending.iter().copied().filter(|gap| gap.cause == GapCause::DiskFull);
        let Some(Gap { time, lines, bytes, .. }) = dropped.chain(self.held).reduce(sum) else {
            return Ok(());
        };
        if self.held.is_some() {
            rename_marker(folder, &mut self.cut_line_marker, format!("{offset}{CUT_LINE_SUFFIX}"))?;
        }
        let name = format!("{}-{lines}-{bytes}{COUNT_SUFFIX}", time.0);
        rename_marker(folder, &mut self.count_marker, name)
    }

    /// They are in a segment now. If a marker stays, the gap is merely told twice.
    pub fn recorded(&mut self, folder: &Folder) {
        let Self { count_marker, cut_line_marker, .. } = std::mem::take(self);
        for name in count_marker.into_iter().chain(cut_line_marker) {
            let _ = deletion::remove(&*folder.disk, &folder.path.join(name), Reason::NoData);
        }
    }
}

/// Gives a marker a new name, or makes it, durably.
fn rename_marker(folder: &Folder, marker: &mut Option<String>, name: String) -> io::Result<()> {
    if marker.as_ref() == Some(&name) {
        return Ok(());
    }
    let (disk, path) = (&*folder.disk, folder.path.join(&name));
    let rename = |old| deletion::replace(disk, &folder.path.join(old), &path, Reason::NoData);
    match marker.as_ref().map(rename) {
        Some(Err(error)) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        Some(Ok(())) => {}
        _ => {
            disk.create_folder(&folder.path)?;
            disk.create(&path)?;
            disk.grant(&path, Access::default())?;
        }
    }
    *marker = Some(name);
    folder.sync()
}
