//! Making sure that one process alone changes a data directory.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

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
}

impl DataDirLock {
    /// Fails if another process has the right.
    pub fn take(data_dir: &Path) -> io::Result<Self> {
        Ok(Self { _file: lock_file(&data_dir.join(".lock"))? })
    }
}

/// Tells a directory from any other on the machine, whatever path leads to it.
pub fn directory_id(path: &Path) -> io::Result<String> {
    path.metadata().map(|stat| format!("{}:{}", stat.dev(), stat.ino()))
}
