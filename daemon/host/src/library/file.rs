//! Checking a library's file, and copying it into sealed memory.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

use bitwell_config::units::rounded_size;
use rustix::fs::{MemfdFlags, Mode, SealFlags};
use rustix::process::{Resource, getrlimit};

/// Opens a regular file that not every user can change or replace.
pub(super) fn open_protected(path: &Path) -> io::Result<(File, Metadata)> {
    // Without O_NONBLOCK, opening a FIFO would wait for ever.
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    let stat = file.metadata()?;
    let folder = path.canonicalize()?.parent().unwrap_or(path).metadata()?;
    if !stat.is_file() {
        Err(io::Error::other("it is not a regular file"))
    } else if has_mode(&stat, Mode::WOTH) {
        Err(io::Error::other("any user can write to it; run chmod o-w on it"))
    } else if has_mode(&folder, Mode::WOTH) && !has_mode(&folder, Mode::SVTX) {
        Err(io::Error::other("any user can write to its folder; run chmod o-w on that"))
    } else if has_mode(&folder, Mode::WOTH)
        && ![0, rustix::process::geteuid().as_raw()].contains(&stat.uid())
    {
        Err(io::Error::other("another user has put it in a folder that any user can write to"))
    } else {
        Ok((file, stat))
    }
}

pub(super) fn has_mode(stat: &Metadata, bit: Mode) -> bool {
    Mode::from_raw_mode(stat.mode()).contains(bit)
}

/// A file in memory counts against `ulimit -f`, and growing past that raises a fatal SIGXFSZ.
pub(crate) fn check_file_size_limit(len: u64) -> io::Result<()> {
    match getrlimit(Resource::Fsize).current {
        Some(limit) if limit < len => {
            let [len, limit] = [len, limit].map(rounded_size);
            Err(io::Error::other(format!(
                "it needs a file of {len} in memory, and the limit on file size (ulimit -f) is {limit}"
            )))
        }
        _ => Ok(()),
    }
}

/// The copy keeps the file's name, so that it shows in `/proc/PID/maps`.
pub(super) fn seal(file: File, len: u64, path: &Path) -> io::Result<OwnedFd> {
    check_file_size_limit(len)?;
    let name = path.file_name().unwrap_or_default();
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    let mut copy = File::from(rustix::fs::memfd_create(name, flags)?);
    io::copy(&mut io::Read::take(file, len), &mut copy)?;
    check_whole(&copy)?;
    rustix::fs::fcntl_add_seals(&copy, SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW)?;
    Ok(copy.into())
}

/// Refuses a file that is still being written, since mapping one is a crash. A linker puts the
/// table of sections last, so a library is whole if that is.
fn check_whole(file: &File) -> io::Result<()> {
    let mut header = [0; 64];
    if file.read_exact_at(&mut header, 0).is_err() || !header.starts_with(b"\x7fELF") {
        return Err(io::Error::other("it is no Bitwell plugin: it is not a shared library"));
    }
    let is_64_bit = header[4] == 2;
    let table_start = u64::from_ne_bytes(std::array::from_fn(|index| header[0x28 + index]));
    let [row_len, rows] = [0x3A, 0x3C].map(|at| u16::from_ne_bytes([header[at], header[at + 1]]));
    let end = table_start.saturating_add(u64::from(row_len) * u64::from(rows));
    if is_64_bit && end > file.metadata()?.len() {
        return Err(io::Error::other("it is cut short; is it still being copied?"));
    }
    Ok(())
}
