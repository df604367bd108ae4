//! The only way to remove, cut or overwrite a file. Each call gives its reason, which is logged.
//!
//! `daemon/clippy.toml` forbids the underlying calls everywhere else.

#![allow(clippy::disallowed_methods)]

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::Path;

use super::disk::{Disk, DiskFile};

/// A limit that the user set in the config.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// `keep_for`.
    KeepFor,
    /// `keep_size`.
    KeepSize,
    /// `max_disk`.
    MaxDisk,
}

/// Why bytes may go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason<'a> {
    /// A retention limit calls for it.
    Limit(Limit),
    /// Their content was checked to be in this file, which is durable.
    CopiedTo(&'a Path),
    /// They are a write that a crash cut off, and so were never acknowledged.
    TornWrite,
    /// They are this process's own write, which failed and was not acknowledged.
    FailedWrite,
    /// The user asked for it with this command.
    Command(&'static str),
    /// They hold none of a user's data: a marker, a draft, a socket, or a live segment's seal.
    NoData,
}

impl fmt::Display for Reason<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Limit(Limit::KeepFor) => write!(formatter, "it is older than `keep_for`"),
            Self::Limit(Limit::KeepSize) => write!(formatter, "its stream is over `keep_size`"),
            Self::Limit(Limit::MaxDisk) => write!(formatter, "the streams are over `max_disk`"),
            Self::CopiedTo(copy) => write!(formatter, "its content is in {}", copy.display()),
            Self::TornWrite => write!(formatter, "a crash left a torn write"),
            Self::FailedWrite => write!(formatter, "a write failed before it was acknowledged"),
            Self::Command(command) => write!(formatter, "`bitwell {command}` asked for it"),
            Self::NoData => write!(formatter, "it holds no data"),
        }
    }
}

fn log(action: fmt::Arguments, reason: Reason) {
    match reason {
        Reason::TornWrite => tracing::warn!("{action}: {reason}"),
        // A full disk repeats the first every second, and the stream logs the failure itself.
        Reason::FailedWrite | Reason::NoData => tracing::debug!("{action}: {reason}"),
        _ => tracing::info!("{action}: {reason}"),
    }
}

/// Deletes a file, if it is still there.
pub fn remove(disk: &dyn Disk, path: &Path, reason: Reason) -> io::Result<()> {
    match disk.remove(path) {
        Ok(()) => log(format_args!("deleted {}", path.display()), reason),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

/// Cuts `file`, which is at `path`, to `len` bytes if it is longer.
pub fn truncate(file: &dyn DiskFile, path: &Path, len: u64, reason: Reason) -> io::Result<()> {
    let excess = file.size()?.saturating_sub(len);
    if excess > 0 {
        file.truncate(len)?;
        log(format_args!("cut {excess} bytes off {} at byte {len}", path.display()), reason);
    }
    Ok(())
}

/// Renames `from` to `to`. The reason is why the file at `to` may go.
pub fn replace(disk: &dyn Disk, from: &Path, to: &Path, reason: Reason) -> io::Result<()> {
    disk.rename(from, to)?;
    log(format_args!("replaced {}", to.display()), reason);
    Ok(())
}

/// Renames `from` to `to`. A file that is in the way is kept under another name.
pub fn rename(disk: &dyn Disk, from: &Path, to: &Path) -> io::Result<()> {
    if exists(disk, to)? && exists(disk, from)? {
        set_aside(disk, to)?;
    }
    disk.rename(from, to)
}

/// Renames `NAME.bwl` to `NAME.conflict-N.bwl`, which is no part of a stream and is never deleted.
pub fn set_aside(disk: &dyn Disk, path: &Path) -> io::Result<()> {
    let name = |number: u32| path.with_extension(format!("conflict-{number}.bwl"));
    let mut number = 1;
    while exists(disk, &name(number))? {
        number += 1;
    }
    disk.rename(path, &name(number))?;
    tracing::error!(
        "{} is not the stream's own segment of that number; it is kept as {}",
        path.display(),
        name(number).display()
    );
    Ok(())
}

/// Deletes a folder if nothing is in it.
pub fn remove_empty_folder(path: &Path) {
    let _ = std::fs::remove_dir(path);
}

fn exists(disk: &dyn Disk, path: &Path) -> io::Result<bool> {
    match disk.open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        Err(error) if error.kind() != ErrorKind::PermissionDenied => Err(error),
        _ => Ok(true),
    }
}
