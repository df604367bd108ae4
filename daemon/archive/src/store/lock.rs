//! Making sure that one process alone changes a data directory.

use std::fs::{File, Metadata, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::disk::{Access, Disk, DiskFile, RealDisk, create_folders};

/// Locks a private file, which it creates if need be, until the result is dropped or the process
/// ends. If somebody else holds the lock, the error is of the kind `ResourceBusy`.
pub fn lock_file(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    let file =
        options.write(true).create(true).mode(0o600).custom_flags(libc::O_NOFOLLOW).open(path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            Err(io::Error::new(ErrorKind::ResourceBusy, "another daemon is already using it"))
        }
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// The right to change the streams in a data directory.
pub struct DataDirLock {
    _file: File,
    path: PathBuf,
    identity: (u64, u64),
}

impl DataDirLock {
    /// Fails if another process has the right.
    pub fn take(data_dir: &Path) -> io::Result<Self> {
        let path = data_dir.join(".lock");
        let file = lock_file(&path)?;
        Ok(Self { identity: identity(&file.metadata()?), _file: file, path })
    }

    /// Whether the locked file is still the one at its path.
    fn holds(&self) -> bool {
        self.path.symlink_metadata().is_ok_and(|stat| identity(&stat) == self.identity)
    }
}

/// A data directory that is changed only under its lock. If the directory has been deleted, moved
/// or replaced, the next change makes it again and takes the new lock first, or fails.
pub struct LockedDisk {
    data_dir: PathBuf,
    mode: u32,
    lock: Mutex<Arc<DataDirLock>>,
}

impl LockedDisk {
    /// Makes the directory with `mode` if it is missing, and locks it.
    pub fn open(data_dir: &Path, mode: u32) -> io::Result<Self> {
        create_folders(data_dir, mode)?;
        let lock = Mutex::new(Arc::new(DataDirLock::take(data_dir)?));
        Ok(Self { data_dir: data_dir.to_owned(), mode, lock })
    }

    fn locked(&self) -> io::Result<RealDisk> {
        let current = || self.lock.lock().unwrap_or_else(PoisonError::into_inner);
        let held = Arc::clone(&current());
        if held.holds() {
            return Ok(RealDisk);
        }
        let (mut lock, shown) = (current(), self.data_dir.display());
        if !lock.holds() {
            let taken = create_folders(&self.data_dir, self.mode)
                .and_then(|()| DataDirLock::take(&self.data_dir));
            *lock = Arc::new(taken.map_err(|error| {
                io::Error::other(format!("cannot lock the data directory {shown} again: {error}"))
            })?);
            tracing::warn!(
                "the data directory {shown} was deleted or replaced; it is locked again"
            );
        }
        Ok(RealDisk)
    }
}

#[allow(clippy::disallowed_methods, reason = "it passes on the calls of `deletion`")]
impl Disk for LockedDisk {
    fn create_folder(&self, path: &Path) -> io::Result<()> {
        self.locked()?.create_folder(path)
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<String>> {
        RealDisk.list(folder)
    }

    fn create(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        self.locked()?.create(path)
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        RealDisk.open(path)
    }

    fn open_to_write(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        self.locked()?.open_to_write(path)
    }

    fn grant(&self, path: &Path, access: Access) -> io::Result<()> {
        self.locked()?.grant(path, access)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.locked()?.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.locked()?.remove(path)
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        RealDisk.sync_folder(path)
    }
}

fn identity(stat: &Metadata) -> (u64, u64) {
    (stat.dev(), stat.ino())
}

/// Tells a directory from any other on the machine, whatever path leads to it.
pub fn directory_id(path: &Path) -> io::Result<String> {
    path.metadata().map(|stat| format!("{}:{}", stat.dev(), stat.ino()))
}
