//! The socket files that the daemon listens at.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use bitwell_archive::store::deletion::{self, Reason};
use bitwell_archive::store::{RealDisk, create_folders, lock_file};

use crate::server::rules::SocketOwnership;

/// Who made a socket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binder {
    Daemon,
    /// The socket outlives the daemon, and what waits in it is served by the next.
    Systemd,
}

impl Binder {
    /// Makes senders fail from now on, so that what a last read finds is all that was accepted.
    /// Says whether it did so.
    pub fn stop_input(self, socket: impl AsFd) -> bool {
        self == Self::Daemon && net::shutdown(socket, net::Shutdown::Read).is_ok()
    }
}

/// A socket file of our own making. Dropping this removes it.
pub struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl SocketFile {
    /// Binds a socket, in place of one that a dead process left at `path`.
    pub fn bind(
        path: &Path,
        kind: SocketType,
        ownership: SocketOwnership,
    ) -> io::Result<(Self, OwnedFd)> {
        create_parent(path)?;
        let address = SocketAddrUnix::new(path)?;
        let new_socket = || {
            net::socket_with(
                AddressFamily::UNIX,
                kind,
                SocketFlags::CLOEXEC | SocketFlags::NONBLOCK,
                None,
            )
        };
        if let Ok(stat) = path.symlink_metadata() {
            if !stat.file_type().is_socket() {
                return Err(io::Error::new(
                    ErrorKind::AlreadyExists,
                    "a file that is no socket is in the way",
                ));
            }
            match net::connect(new_socket()?, &address) {
                Err(Errno::CONNREFUSED) => deletion::remove(&RealDisk, path, Reason::NoData)?,
                Err(Errno::ACCESS) => return Err(Errno::ACCESS.into()),
                _ => {
                    return Err(io::Error::new(
                        ErrorKind::AddrInUse,
                        "another process is already listening there",
                    ));
                }
            }
        }
        let socket = new_socket()?;
        // The file takes its mode from the socket, so it is never open to others by accident.
        rustix::fs::fchmod(&socket, 0o600.into())?;
        net::bind(&socket, &address)?;
        let file = Self { path: path.to_owned(), inode: path.symlink_metadata()?.ino() };
        if kind == SocketType::STREAM {
            // The kernel lowers this to its own limit.
            net::listen(&socket, i32::MAX)?;
        } else {
            net::sockopt::set_socket_passcred(&socket, true)?;
        }
        file.set_ownership(ownership)?;
        Ok((file, socket))
    }

    /// Whether its path still leads to it.
    pub fn is_in_place(&self) -> bool {
        self.path.symlink_metadata().is_ok_and(|stat| stat.ino() == self.inode)
    }

    pub fn set_ownership(
        &self,
        SocketOwnership { mode, group }: SocketOwnership,
    ) -> io::Result<()> {
        std::os::unix::fs::lchown(&self.path, None, group).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot give it to its group: {error}"))
        })?;
        fs::set_permissions(&self.path, Permissions::from_mode(mode))
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if self.is_in_place() {
            let _ = deletion::remove(&RealDisk, &self.path, Reason::NoData);
        }
    }
}

/// Keeps two daemons that start together from both finding a socket dead and replacing it.
pub fn lock_socket_path(path: &Path) -> io::Result<File> {
    create_parent(path)?;
    lock_file(&path.with_added_extension("lock"))
}

fn create_parent(path: &Path) -> io::Result<()> {
    // The socket's own mode says who may use it.
    path.parent().map_or(Ok(()), |parent| create_folders(parent, 0o755))
}
