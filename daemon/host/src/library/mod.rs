//! Opening a dynamic library from a private copy.
//!
//! Overwriting a mapped library crashes the process, and opening its path again returns the old
//! code. So each version of a file is copied into memory once, and loaded from there. A library
//! is never closed, which would be unsafe with thread-local destructors.

#![allow(unsafe_code)]

mod descriptor;
mod file;
mod linkage;
mod native;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::{env, io};

use bitwell_codec_api::abi::EntryFn;
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use rustix::fs::Mode;

pub(crate) use file::check_file_size_limit;
use file::{has_mode, open_protected, seal};
use linkage::DynamicLinkInfo;
pub use native::NativeCodec;

/// Why a library cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("cannot load {}: {cause}", path.display())]
pub struct LoadError {
    pub(crate) path: PathBuf,
    pub(crate) cause: String,
}

/// A library's bytes, sealed in memory. Making one runs none of its code.
pub struct LibraryCopy {
    path: PathBuf,
    bytes: File,
    linkage: OnceLock<DynamicLinkInfo>,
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
        let copy =
            Arc::new(Self::received(path.to_owned(), seal(file, stat.len(), path).map_err(error)?));
        copies.insert(version, Arc::clone(&copy));
        Ok(copy)
    }

    pub(crate) fn received(path: PathBuf, bytes: OwnedFd) -> Self {
        Self { path, bytes: bytes.into(), linkage: OnceLock::new() }
    }

    /// The file that it was copied from.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn linkage(&self) -> &DynamicLinkInfo {
        self.linkage.get_or_init(|| DynamicLinkInfo::read(&self.bytes, &self.path))
    }

    /// Why the library runs only in workers even if it is trusted, and what its author can do.
    pub fn reload_hazard(&self) -> Option<&'static str> {
        self.linkage().reload_hazard()
    }

    /// The `LD_LIBRARY_PATH` that gives a worker what `$ORIGIN` would, if the library uses that.
    pub(crate) fn search_path(&self) -> io::Result<Option<OsString>> {
        let DynamicLinkInfo { origin_folders, own_libraries, .. } = self.linkage();
        if origin_folders.is_empty() {
            return Ok(None);
        }
        for library in own_libraries {
            open_protected(library)
                .map_err(|cause| io::Error::other(format!("{}: {cause}", library.display())))?;
        }
        // The worker's own libraries are looked for there too.
        let is_protected =
            |folder: &&PathBuf| folder.metadata().is_ok_and(|stat| !has_mode(&stat, Mode::WOTH));
        let folders: Vec<_> = origin_folders.iter().filter(is_protected).cloned().collect();
        let inherited = env::var_os("LD_LIBRARY_PATH").filter(|list| !list.is_empty());
        let folders = folders.into_iter().chain(inherited.iter().flat_map(env::split_paths));
        env::join_paths(folders).map(Some).map_err(io::Error::other)
    }

    pub(crate) fn descriptor(&self) -> BorrowedFd<'_> {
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
pub(crate) fn family(path: &Path) -> Option<&str> {
    path.file_name()?.to_str()?.strip_prefix("libbitwell_")?.strip_suffix(".so")
}

/// The entries of the bundled libraries, as they are linked into this program.
pub(crate) const LINKED: [(&str, EntryFn); 7] = [
    ("arithmetic", bitwell_arithmetic::bitwell_plugin_arithmetic),
    ("golomb", bitwell_golomb::bitwell_plugin_golomb),
    ("log", bitwell_log::bitwell_plugin_log),
    ("lz", bitwell_lz::bitwell_plugin_lz),
    ("prefix", bitwell_prefix::bitwell_plugin_prefix),
    ("recency", bitwell_recency::bitwell_plugin_recency),
    ("zstd", bitwell_zstd::bitwell_plugin_zstd),
];

/// The codecs of one family that is linked into this program.
pub(crate) fn linked_codecs((family, entry): (&str, EntryFn)) -> Vec<NativeCodec> {
    // SAFETY: these entries come from the export macro, and are part of the program.
    unsafe { descriptor::read(entry) }.unwrap_or_else(|cause| panic!("{family}: {cause}"))
}
