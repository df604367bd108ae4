//! Opening a dynamic library from a private copy.
//!
//! Overwriting a mapped library crashes the process, and opening its path again returns the old
//! code. So each version of a file is copied into memory once, and loaded from there. A library
//! is never closed, which would be unsafe with thread-local destructors.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use bitwell_codec_api::abi::EntryFn;
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use rustix::fs::{MemfdFlags, Mode, SealFlags};

use super::{NativeCodec, descriptor};

/// Why a library cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("cannot load {}: {cause}", path.display())]
pub struct LoadError {
    pub(super) path: PathBuf,
    pub(super) cause: String,
}

/// A library's bytes, sealed in memory. Making one runs none of its code.
pub struct LibraryCopy {
    path: PathBuf,
    bytes: OwnedFd,
}

/// Tells one version of a file from another: its path, inode, length and time of change.
type Version = (PathBuf, u64, u64, i64, i64);

impl LibraryCopy {
    /// Copies the library at `path`, unless this version of it has been copied already.
    pub fn of(path: &Path) -> Result<Arc<Self>, LoadError> {
        static COPIES: Mutex<BTreeMap<Version, Arc<LibraryCopy>>> = Mutex::new(BTreeMap::new());

        let error =
            |cause: io::Error| LoadError { path: path.to_owned(), cause: cause.to_string() };
        let (file, stat) = open_protected(path).map_err(error)?;
        let version = (path.to_owned(), stat.ino(), stat.len(), stat.ctime(), stat.ctime_nsec());
        let mut copies = COPIES.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(copy) = copies.get(&version) {
            return Ok(Arc::clone(copy));
        }
        copies.retain(|(old_path, ..), _| old_path != path);
        let copy = Arc::new(Self::received(path.to_owned(), seal(file, path).map_err(error)?));
        copies.insert(version, Arc::clone(&copy));
        Ok(copy)
    }

    pub(super) fn received(path: PathBuf, bytes: OwnedFd) -> Self {
        Self { path, bytes }
    }

    /// The file that it was copied from.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn descriptor(&self) -> BorrowedFd<'_> {
        self.bytes.as_fd()
    }

    /// Runs the library's code in this process, and returns its codecs.
    pub fn load(self: &Arc<Self>) -> Result<Vec<NativeCodec>, LoadError> {
        // The loader knows the library by its descriptor's number, which must never be reused.
        std::mem::forget(Arc::clone(self));
        let name = format!("/proc/self/fd/{}", self.bytes.as_raw_fd());
        let error = |cause: String| LoadError { path: self.path.clone(), cause };
        // SAFETY: callers load only trusted libraries, or are in a process that may crash.
        let library = unsafe { Library::open(Some(&name), RTLD_NOW | RTLD_LOCAL) }
            .map_err(|cause| error(cause.to_string().replace(&format!("{name}: "), "")))?;
        let library = std::mem::ManuallyDrop::new(library);
        let family_entry = family(&self.path).map(|family| format!("bitwell_plugin_{family}"));
        let entry =
            ["bitwell_plugin".to_owned()].into_iter().chain(family_entry).find_map(|name| {
                // SAFETY: the header gives the entry this type.
                unsafe { library.get::<EntryFn>(name.as_bytes()) }.ok()
            });
        let entry =
            entry.ok_or("it is no Bitwell plugin: it does not export bitwell_plugin".into());
        // SAFETY: as above, and the library is never closed.
        entry.and_then(|entry| unsafe { descriptor::read(*entry) }).map_err(error)
    }
}

/// The `lz` of `libbitwell_lz.so`.
pub(super) fn family(path: &Path) -> Option<&str> {
    path.file_name()?.to_str()?.strip_prefix("libbitwell_")?.strip_suffix(".so")
}

/// The entries of the bundled libraries, as they are linked into this program.
pub(super) const LINKED: [(&str, EntryFn); 7] = [
    ("arithmetic", bitwell_arithmetic::bitwell_plugin_arithmetic),
    ("golomb", bitwell_golomb::bitwell_plugin_golomb),
    ("log", bitwell_log::bitwell_plugin_log),
    ("lz", bitwell_lz::bitwell_plugin_lz),
    ("prefix", bitwell_prefix::bitwell_plugin_prefix),
    ("recency", bitwell_recency::bitwell_plugin_recency),
    ("zstd", bitwell_zstd::bitwell_plugin_zstd),
];

/// The codecs of one family that is linked into this program.
pub(super) fn linked_codecs((family, entry): (&str, EntryFn)) -> Vec<NativeCodec> {
    // SAFETY: these entries come from the export macro, and are part of the program.
    unsafe { descriptor::read(entry) }.unwrap_or_else(|cause| panic!("{family}: {cause}"))
}

/// Opens a regular file that not every user can change or replace.
fn open_protected(path: &Path) -> io::Result<(File, Metadata)> {
    // Without O_NONBLOCK, opening a FIFO would wait for ever.
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    let stat = file.metadata()?;
    let folder = path.canonicalize()?.parent().unwrap_or(path).metadata()?;
    let has = |stat: &Metadata, bit| Mode::from_raw_mode(stat.mode()).contains(bit);
    if !stat.is_file() {
        Err(io::Error::other("it is not a regular file"))
    } else if has(&stat, Mode::WOTH) {
        Err(io::Error::other("any user can write to it; run chmod o-w on it"))
    } else if has(&folder, Mode::WOTH) && !has(&folder, Mode::SVTX) {
        Err(io::Error::other("any user can write to its folder; run chmod o-w on that"))
    } else if has(&folder, Mode::WOTH)
        && ![0, rustix::process::geteuid().as_raw()].contains(&stat.uid())
    {
        Err(io::Error::other("another user has put it in a folder that any user can write to"))
    } else {
        Ok((file, stat))
    }
}

/// The copy keeps the file's name, so that it shows in `/proc/PID/maps`.
fn seal(mut file: File, path: &Path) -> io::Result<OwnedFd> {
    let name = path.file_name().unwrap_or_default();
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    let mut copy = File::from(rustix::fs::memfd_create(name, flags)?);
    io::copy(&mut file, &mut copy)?;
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
