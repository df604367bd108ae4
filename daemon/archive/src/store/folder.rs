//! Finding and opening a stream's segments, while the daemon may be renaming them.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bitwell_client::StreamName;

use super::deletion::{self, Reason};
use super::marker::{expired_in, is_marker, is_stream_file, unrecorded_gap};
use super::{Access, Disk, DiskFile, FileKind, FileReader, RealDisk, Sequence};
use crate::Millis;
use crate::format::{Ending, MAGIC, SEAL_LEN, Scanner, Seal};

/// The streams in a data directory, by name.
pub fn streams_in(data_dir: &Path) -> io::Result<Vec<StreamName>> {
    let mut streams = Vec::new();
    for entry in data_dir.read_dir()? {
        let name = entry?.file_name().to_str().and_then(|name| name.parse().ok());
        streams.extend(name.filter(|name| Folder::of(data_dir, name).exists()));
    }
    streams.sort();
    Ok(streams)
}

/// A stream's folder.
#[derive(Clone)]
pub struct Folder {
    pub(super) disk: Arc<dyn Disk>,
    pub(super) path: PathBuf,
}

/// A segment that stays readable whatever happens to its name.
pub struct OpenSegment {
    /// The name that it had when it was opened.
    pub path: PathBuf,
    /// What it was then.
    pub kind: FileKind,
    /// Its bytes.
    pub file: Arc<dyn DiskFile>,
}

impl Folder {
    /// The folder of `stream` on the machine's disk.
    pub fn of(data_dir: &Path, stream: &StreamName) -> Self {
        Self::on(Arc::new(RealDisk), data_dir.join(stream.as_str()))
    }

    /// A folder on any disk.
    pub fn on(disk: Arc<dyn Disk>, path: PathBuf) -> Self {
        Self { disk, path }
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The path of one of its files.
    pub fn file(&self, sequence: Sequence, kind: FileKind) -> PathBuf {
        self.path.join(kind.file_name(sequence))
    }

    /// Whether it holds a stream, or may hold one that this user cannot read.
    pub fn exists(&self) -> bool {
        match self.names() {
            Ok(names) => names.iter().any(|name| {
                FileKind::of(name).is_some()
                    || unrecorded_gap(name).is_some()
                    || expired_in(name).is_some()
            }),
            Err(error) => error.kind() == ErrorKind::PermissionDenied,
        }
    }

    /// Our files in it, in order. A folder that does not exist has none.
    pub fn files(&self) -> io::Result<BTreeSet<(Sequence, FileKind)>> {
        Ok(self.names()?.iter().filter_map(|name| FileKind::of(name)).collect())
    }

    pub(crate) fn names(&self) -> io::Result<Vec<String>> {
        match self.disk.list(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            names => names,
        }
    }

    /// The numbers of its files of one kind, in order.
    pub fn files_of(&self, wanted: FileKind) -> io::Result<Vec<Sequence>> {
        let files = self.files()?.into_iter();
        Ok(files.filter(|&(_, kind)| kind == wanted).map(|(sequence, _)| sequence).collect())
    }

    /// The numbers of its segments, in order.
    pub fn segments(&self) -> io::Result<BTreeSet<Sequence>> {
        // A listing can miss a file that is renamed meanwhile, so there are two.
        let files = self.files()?.into_iter().chain(self.files()?);
        let segments = files.filter(|(_, kind)| FileKind::SEGMENTS.contains(kind));
        Ok(segments.map(|(sequence, _)| sequence).collect())
    }

    /// The numbers of the segments that retention has deleted and left a marker for.
    pub(super) fn expired(&self) -> io::Result<BTreeSet<Sequence>> {
        Ok(self.names()?.iter().filter_map(|name| expired_in(name)).collect())
    }

    /// Opens a segment under whichever name it has by now; `None` if it has been deleted.
    pub fn open(&self, sequence: Sequence) -> io::Result<Option<OpenSegment>> {
        for kind in FileKind::SEGMENTS {
            let path = self.file(sequence, kind);
            match self.disk.open(&path) {
                Ok(file) => return Ok(Some(OpenSegment { path, kind, file })),
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Deletes one file, if it is still there.
    pub fn remove_for(&self, sequence: Sequence, kind: FileKind, reason: Reason) -> io::Result<()> {
        deletion::remove(&*self.disk, &self.file(sequence, kind), reason)
    }

    /// Deletes one file at the user's command.
    pub fn remove(&self, sequence: Sequence, kind: FileKind) -> io::Result<()> {
        let holds_data = FileKind::SEGMENTS.contains(&kind);
        self.remove_for(
            sequence,
            kind,
            if holds_data { Reason::Command("rm") } else { Reason::NoData },
        )
    }

    /// Deletes our files, oldest first, and the folder if nothing else is in it.
    pub fn delete(&self) -> io::Result<()> {
        self.files()?.into_iter().try_for_each(|(sequence, kind)| self.remove(sequence, kind))?;
        for name in self.names()?.into_iter().filter(|name| is_marker(name)) {
            deletion::remove(&*self.disk, &self.path.join(name), Reason::NoData)?;
        }
        deletion::remove_empty_folder(&self.path);
        Ok(())
    }

    /// Sets who may read the folder and the files that are in it.
    pub fn grant(&self, access: Access) -> io::Result<()> {
        let files = self.files()?;
        for &(sequence, kind) in &files {
            match self.disk.grant(&self.file(sequence, kind), access) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        if files.is_empty() { Ok(()) } else { self.grant_folder(access) }
    }

    /// A folder that holds somebody else's files keeps the rights that they gave it.
    pub(super) fn grant_folder(&self, access: Access) -> io::Result<()> {
        let is_ours = |name: &String| is_stream_file(name);
        if self.names()?.iter().all(is_ours) { self.disk.grant(&self.path, access) } else { Ok(()) }
    }

    pub(super) fn rename(
        &self,
        sequence: Sequence,
        from: FileKind,
        to: FileKind,
    ) -> io::Result<()> {
        deletion::rename(&*self.disk, &self.file(sequence, from), &self.file(sequence, to))
    }

    pub(super) fn create(
        &self,
        sequence: Sequence,
        kind: FileKind,
        access: Access,
    ) -> io::Result<Arc<dyn DiskFile>> {
        self.create_at(&self.file(sequence, kind), access)
    }

    pub(super) fn create_at(&self, path: &Path, access: Access) -> io::Result<Arc<dyn DiskFile>> {
        let file = self.disk.create(path)?;
        self.disk.grant(path, access)?;
        Ok(file)
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        self.disk.sync_folder(&self.path)
    }
}

impl OpenSegment {
    /// Scans it from its start.
    pub fn scanner(&self) -> Scanner<FileReader> {
        let ending = if self.kind == FileKind::Live { Ending::Live } else { Ending::Sealed };
        Scanner::new(FileReader::new(&self.file, 0), &self.path, ending)
    }

    /// Its seal, if it ends in one that covers the whole file.
    pub fn seal(&self) -> Option<Seal> {
        let position = self.file.size().ok()?.checked_sub(SEAL_LEN as u64)?;
        let mut bytes = [0; SEAL_LEN];
        FileReader::new(&self.file, position).read_exact(&mut bytes).ok()?;
        Seal::at_end_of(&bytes).filter(|seal| seal.archive_len == position)
    }

    /// When its last byte had arrived. Both the seal's end and the file's time are bounds of that.
    pub fn last_arrival(&self, seal: Option<&Seal>) -> Option<Millis> {
        let modified = self.path.metadata().and_then(|stat| stat.modified()).ok().map(Millis::from);
        seal.and_then(|seal| Some(*seal.arrivals.as_ref()?.end())).into_iter().chain(modified).min()
    }

    /// Whether it begins or ends as an archive does.
    pub fn is_ours(&self) -> bool {
        let mut start = [0; MAGIC.len()];
        let has_magic =
            FileReader::new(&self.file, 0).read_exact(&mut start).is_ok() && start == MAGIC;
        has_magic || self.seal().is_some()
    }
}
