//! Where archives lie: folders of files, on this machine or elsewhere.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use crate::Millis;
use crate::store::open_without_waiting;

/// Lists folders, and opens files for ranged reads. All reading goes through it.
pub trait Storage: Send + Sync {
    /// What a folder holds, in any order. A name may come twice.
    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>>;

    /// Opens a file. The error is of the kind `NotFound` if there is none.
    fn open(&self, path: &Path) -> io::Result<Arc<dyn StoredFile>>;

    /// Tells a folder from one that later takes its name. It is `None` where files never change,
    /// and for a folder that does not exist.
    fn folder_id(&self, _folder: &Path) -> Option<FolderId> {
        None
    }

    /// Drops whatever it remembers of a folder, so that the next listing is a fresh one.
    fn forget(&self, _folder: &Path) {}

    /// How many files are worth opening at once, because each read is slow to begin.
    fn concurrency(&self) -> usize {
        1
    }
}

/// An open file. It stays readable whatever happens to its name.
pub trait StoredFile: Send + Sync {
    /// Its length now.
    fn size(&self) -> io::Result<u64>;

    /// Reads some bytes, or none at the end.
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;

    /// When it last changed, if that is known.
    fn modified(&self) -> Option<Millis> {
        None
    }

    /// Says that these bytes are about to be read in order, so that few requests can fetch them.
    fn will_read(&self, _bytes: Range<u64>) {}
}

/// Something in a folder.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// Its name, without the folder's.
    pub name: String,
    /// Whether it is a folder, and not a file.
    pub is_folder: bool,
}

/// What tells one folder from another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FolderId {
    inode: u64,
    /// A removed folder's inode is soon used again.
    created: Option<SystemTime>,
}

/// This machine's file system.
pub struct LocalStorage;

impl Storage for LocalStorage {
    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        let mut entries = Vec::new();
        // A listing can miss a file that is renamed meanwhile, so there are two.
        for _ in 0..2 {
            for entry in folder.read_dir()? {
                let entry = entry?;
                let kind = match entry.file_type() {
                    Ok(kind) if kind.is_symlink() => {
                        entry.path().metadata().map(|to| to.file_type())
                    }
                    kind => kind,
                };
                if let (Ok(name), Ok(kind)) = (entry.file_name().into_string(), kind)
                    && (kind.is_dir() || kind.is_file())
                {
                    entries.push(Entry { name, is_folder: kind.is_dir() });
                }
            }
        }
        Ok(entries)
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn StoredFile>> {
        Ok(Arc::new(open_without_waiting(path)?))
    }

    fn folder_id(&self, folder: &Path) -> Option<FolderId> {
        let stat = folder.metadata().ok()?;
        Some(FolderId { inode: stat.ino(), created: stat.created().ok() })
    }
}

impl StoredFile for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        FileExt::read_at(self, buffer, position)
    }

    fn modified(&self) -> Option<Millis> {
        Some(self.metadata().ok()?.modified().ok()?.into())
    }
}

/// Reads a stored file onwards from a position.
pub(crate) struct StoredReader {
    pub file: Arc<dyn StoredFile>,
    pub position: u64,
}

impl Read for StoredReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, self.position).inspect(|&len| self.position += len as u64)
    }
}
