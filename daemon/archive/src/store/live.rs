//! The file of a live segment, as its one writer knows it.
//!
//! No descriptor stays open between commits. So an idle stream costs none, and a file that
//! somebody else has deleted, replaced, cut or extended is noticed before the next write.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;

use super::deletion::{self, Reason};
use super::{DiskFile, FileKind, Folder, Sequence};
use crate::format::Progress;

/// Room for the records that end a segment. It is set aside with each write, so that a segment can
/// be closed, and then deleted, however full the disk is.
const ENDING_LEN: u64 = 128;
/// File systems give out space in multiples of this.
const BLOCK_LEN: u64 = 1024;

/// Makes sure of the room after `end`, unless the block that holds `end` has it.
fn allocate_ending(file: &dyn DiskFile, end: u64) -> io::Result<()> {
    if end.next_multiple_of(BLOCK_LEN) - end < ENDING_LEN {
        file.allocate(end, ENDING_LEN)
    } else {
        Ok(())
    }
}

pub(super) struct LiveSegment {
    /// The state at its durable end.
    pub progress: Progress,
    path: PathBuf,
    identity: u64,
    /// What we have written past that end ourselves, and why it may be cut off.
    surplus: Option<(u64, Reason<'static>)>,
}

impl LiveSegment {
    /// Takes on a file that ends where `progress` does.
    pub fn new(folder: &Folder, sequence: Sequence, progress: Progress) -> io::Result<Self> {
        let path = folder.file(sequence, FileKind::Live);
        Ok(Self { progress, identity: folder.disk.open(&path)?.identity()?, path, surplus: None })
    }

    pub fn text_len(&self) -> u64 {
        self.progress.seal.offsets.end - self.progress.seal.offsets.start
    }

    /// Opens the file, cut to its durable end; `None` if somebody else has changed it.
    pub fn open(&mut self, folder: &Folder) -> io::Result<Option<Arc<dyn DiskFile>>> {
        let file = match folder.disk.open_to_write(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            result => result?,
        };
        let (end, surplus) = (self.progress.seal.archive_len, self.surplus.map_or(0, |it| it.0));
        if file.identity()? != self.identity || !(end..=end + surplus).contains(&file.size()?) {
            return Ok(None);
        }
        self.cut_surplus(&*file)?;
        Ok(Some(file))
    }

    /// Appends the records that lead to `progress`, and then `seal`, which the next write replaces.
    pub fn write(
        &mut self,
        file: &dyn DiskFile,
        (progress, mut bytes): (Progress, Vec<u8>),
        seal: &[u8],
        sync: bool,
    ) -> io::Result<()> {
        bytes.extend(seal);
        let mut written = file.write_at(&bytes, self.progress.seal.archive_len);
        if seal.is_empty() {
            written = written.and_then(|()| allocate_ending(file, progress.seal.archive_len));
        }
        if let Err(error) = written.and_then(|()| if sync { file.sync() } else { Ok(()) }) {
            self.surplus = Some((bytes.len() as u64, Reason::FailedWrite));
            // If this fails too, the next opening of the file tries again.
            let _ = self.cut_surplus(file);
            return Err(error);
        }
        self.progress = progress;
        self.surplus = (!seal.is_empty()).then_some((seal.len() as u64, Reason::NoData));
        Ok(())
    }

    fn cut_surplus(&mut self, file: &dyn DiskFile) -> io::Result<()> {
        if let Some((_, reason)) = self.surplus {
            deletion::truncate(file, &self.path, self.progress.seal.archive_len, reason)?;
            // A cut also frees what was set aside.
            let _ = allocate_ending(file, self.progress.seal.archive_len);
        }
        self.surplus = None;
        Ok(())
    }
}
