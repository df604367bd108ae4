//! Which files a filter works on, and which it must leave alone.

use std::io;
use std::path::{Path, PathBuf};

use bitwell_archive::store::FileKind;

use crate::cli::places::Places;

/// The regular files under `folder`, by name. Links are not followed.
pub fn files_under(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => files.extend(files_under(&entry.path())?),
            kind if kind.is_file() => files.push(entry.path()),
            _ => {}
        }
    }
    files.sort();
    Ok(files)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn has_segment_name(path: &Path) -> bool {
    path.file_name().and_then(|name| FileKind::of(name.to_str()?)).is_some()
}

/// Whether `path` lies in one of the user's data directories, or is a segment in any other.
pub fn is_in_data_dir(path: &Path, places: &Places) -> bool {
    let Ok(folder) = folder_of(path).canonicalize() else { return false };
    let mut data_dirs =
        places.data_dirs().unwrap_or_default().into_iter().flat_map(|dir| dir.canonicalize());
    data_dirs.any(|data_dir| folder.starts_with(data_dir))
        || has_segment_name(path) && folder.with_file_name(".lock").exists()
}
