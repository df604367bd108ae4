//! The file operations that a stream needs, so that tests can supply a disk that fails.

use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;

use rustix::io::Errno;

/// Who may read a stream's files besides their owner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Access {
    /// A group's id.
    pub read_group: Option<u32>,
}

/// A file system.
pub trait Disk: Send + Sync {
    /// Makes a private folder, unless it exists.
    fn create_folder(&self, path: &Path) -> io::Result<()>;
    /// The names of the regular files in a folder.
    fn list(&self, folder: &Path) -> io::Result<Vec<String>>;
    /// Makes an empty private file, in place of any other of that name.
    fn create(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>>;
    /// Opens a file to read.
    fn open(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>>;
    /// Opens a file to read and write.
    fn open_to_write(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>>;
    /// Sets who may read a file or a folder.
    fn grant(&self, path: &Path, access: Access) -> io::Result<()>;
    /// Renames a file, in place of any other of that name.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Deletes a file.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes a folder's entries durable.
    fn sync_folder(&self, path: &Path) -> io::Result<()>;
}

/// An open file.
pub trait DiskFile: Send + Sync {
    /// Its length.
    fn size(&self) -> io::Result<u64>;
    /// A number that no other open file on its disk has.
    fn identity(&self) -> io::Result<u64>;
    /// Reads some bytes, or none at the end.
    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize>;
    /// Writes all of `bytes`, or fails after writing any part of them.
    fn write_at(&self, bytes: &[u8], position: u64) -> io::Result<()>;
    /// Sets aside space for these bytes past its end, if the file system can.
    fn allocate(&self, _position: u64, _len: u64) -> io::Result<()> {
        Ok(())
    }
    /// Cuts it to `len`.
    fn truncate(&self, len: u64) -> io::Result<()>;
    /// Makes its content durable. After a failure, what was unsynced may be gone for good, even
    /// though it can still be read and the next sync succeeds.
    fn sync(&self) -> io::Result<()>;
}

/// Reads a [`DiskFile`] onwards from a position.
pub struct FileReader {
    file: Arc<dyn DiskFile>,
    position: u64,
}

impl FileReader {
    /// Starts at `position`.
    pub fn new(file: &Arc<dyn DiskFile>, position: u64) -> Self {
        Self { file: Arc::clone(file), position }
    }
}

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(buffer, self.position).inspect(|&len| self.position += len as u64)
    }
}

/// The machine's file system.
pub struct RealDisk;

/// Opens a file to read. The usual way would wait for ever if it is a FIFO with no writer.
pub fn open_without_waiting(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)
}

/// Makes a folder and those above it that are missing, durably, with `mode` whatever the umask.
pub fn create_folders(path: &Path, mode: u32) -> io::Result<()> {
    let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.is_dir();
    let missing: Vec<_> = path.ancestors().take_while(is_missing).collect();
    for folder in missing.into_iter().rev() {
        match DirBuilder::new().mode(mode).create(folder) {
            Err(_) if folder.is_dir() => continue,
            result => result?,
        }
        let inherited = folder.metadata()?.mode() & libc::S_ISGID;
        // Some file systems have no modes.
        let _ = fs::set_permissions(folder, Permissions::from_mode(mode | inherited));
        match RealDisk.sync_folder(&folder.join("..")) {
            // A folder that may be written to but not read cannot be opened for a sync.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
            result => result?,
        }
    }
    Ok(())
}

#[allow(clippy::disallowed_methods, reason = "it makes the calls of `deletion`")]
impl Disk for RealDisk {
    fn create_folder(&self, path: &Path) -> io::Result<()> {
        create_folders(path, 0o700)
    }

    fn list(&self, folder: &Path) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        for entry in folder.read_dir()? {
            let entry = entry?;
            if entry.file_type().is_ok_and(|kind| kind.is_file()) {
                names.extend(entry.file_name().into_string());
            }
        }
        Ok(names)
    }

    fn create(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        // A new inode, so that whoever reads the old file is not disturbed.
        let _ = fs::remove_file(path);
        Ok(Arc::new(
            File::options().read(true).write(true).create_new(true).mode(0o600).open(path)?,
        ))
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        Ok(Arc::new(open_without_waiting(path)?))
    }

    fn open_to_write(&self, path: &Path) -> io::Result<Arc<dyn DiskFile>> {
        Ok(Arc::new(
            File::options().read(true).write(true).custom_flags(libc::O_NOFOLLOW).open(path)?,
        ))
    }

    fn grant(&self, path: &Path, access: Access) -> io::Result<()> {
        let stat = path.metadata()?;
        if access.read_group.is_some_and(|group| group != stat.gid()) {
            std::os::unix::fs::chown(path, None, access.read_group).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot give it to `read_group`: {error}"))
            })?;
        }
        let bits = if access.read_group.is_some() { 0o750 } else { 0o700 };
        let mode = if stat.is_dir() { bits } else { bits & 0o666 };
        if stat.mode() & 0o777 == mode {
            return Ok(());
        }
        fs::set_permissions(path, Permissions::from_mode(mode))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        match File::open(path)?.sync_all() {
            // Some file systems cannot sync a folder, and have no need to.
            Err(error) if matches!(error.raw_os_error(), Some(libc::EINVAL | libc::ENOTSUP)) => {
                Ok(())
            }
            result => result,
        }
    }
}

#[allow(clippy::disallowed_methods, reason = "it makes the calls of `deletion`")]
impl DiskFile for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn identity(&self) -> io::Result<u64> {
        Ok(self.metadata()?.ino())
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        FileExt::read_at(self, buffer, position)
    }

    fn write_at(&self, bytes: &[u8], position: u64) -> io::Result<()> {
        self.write_all_at(bytes, position)
    }

    fn allocate(&self, position: u64, len: u64) -> io::Result<()> {
        match rustix::fs::fallocate(self, rustix::fs::FallocateFlags::KEEP_SIZE, position, len) {
            Err(error @ (Errno::NOSPC | Errno::DQUOT)) => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }
}
