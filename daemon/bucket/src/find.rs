//! The streams and files that a URL stands for.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use bitwell_archive::{Entry, LocalStorage, Source, Storage, map_concurrently};

use crate::client::{Bucket, Connection};
use crate::location::Location;
use crate::storage::BucketStorage;

/// Ends a search of a share whose links lead in a circle.
const MOST_LEVELS: usize = 8;

/// What `location` stands for: at least one source, in the order of their paths.
///
/// Each part of its path may be a glob. A folder stands for all the streams in and under it, and a
/// stream's host is the folder above its own. A folder that cannot be listed is given as a stream,
/// so that reading it reports the cause and the others are still read.
pub fn find_sources(location: &Location, connection: &Connection) -> io::Result<Vec<Source>> {
    let (search, pattern) = match location {
        Location::S3 { bucket, prefix } => {
            let storage = Arc::new(BucketStorage::new(Bucket::open(bucket, connection)?));
            (Search { storage, root: format!("s3://{bucket}").into() }, Path::new(prefix))
        }
        Location::File(path) => {
            (Search { storage: Arc::new(LocalStorage), root: "/".into() }, &**path)
        }
    };
    let mut found = Found { folders: vec![search.root.clone()], ..Found::default() };
    for part in pattern.components().filter(|part| *part != Component::RootDir) {
        found = search.descend(found, &part.as_os_str().to_string_lossy())?;
    }
    let named = found.folders.first().filter(|_| found.folders.len() == 1).cloned();
    let mut sources: Vec<_> = found.files.iter().map(|path| search.file(path)).collect();
    sources.extend(found.unlisted.iter().map(|path| search.stream(path)));
    sources.extend(search.streams_under(found.folders)?);
    if let Some(path) = named.filter(|path| sources.is_empty() && *path != search.root) {
        match search.storage.open(&path) {
            Ok(_) if !path.is_dir() => sources.push(search.file(&path)),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    if sources.is_empty() {
        return Err(io::Error::new(ErrorKind::NotFound, "there is no stream or archive there"));
    }
    sources.sort_by(|one, other| one.path().cmp(other.path()));
    Ok(sources)
}

struct Search {
    storage: Arc<dyn Storage>,
    root: PathBuf,
}

/// What the parts of a path so far lead to.
#[derive(Default)]
struct Found {
    /// A name that was no glob is taken for a folder without asking.
    folders: Vec<PathBuf>,
    files: Vec<PathBuf>,
    unlisted: Vec<PathBuf>,
}

impl Search {
    /// Each folder with its entries, which are `None` if it cannot be listed. If none can, that is
    /// the error.
    fn list_all(
        &self,
        folders: Vec<PathBuf>,
    ) -> io::Result<Vec<(PathBuf, Option<BTreeSet<Entry>>)>> {
        let list = |folder: &PathBuf| match self.storage.list(folder) {
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                Ok(BTreeSet::new())
            }
            entries => entries.map(BTreeSet::from_iter),
        };
        let mut listings: Vec<_> =
            map_concurrently(&folders, self.storage.concurrency(), list).collect();
        if listings.iter().all(Result::is_err) {
            listings.pop().transpose()?;
        }
        Ok(folders.into_iter().zip(listings.into_iter().map(Result::ok)).collect())
    }

    fn descend(&self, from: Found, part: &str) -> io::Result<Found> {
        let mut found = Found { unlisted: from.unlisted, ..Found::default() };
        if !part.contains(['*', '?', '[', '{']) {
            found.folders = from.folders.iter().map(|folder| folder.join(part)).collect();
            return Ok(found);
        }
        let glob = globset::Glob::new(part).map_err(io::Error::other)?.compile_matcher();
        for (folder, entries) in self.list_all(from.folders)? {
            found.unlisted.extend(entries.is_none().then(|| folder.clone()));
            for Entry { name, is_folder } in entries.into_iter().flatten() {
                if glob.is_match(&name) && !name.starts_with('.') {
                    if is_folder { &mut found.folders } else { &mut found.files }
                        .push(folder.join(name));
                }
            }
        }
        Ok(found)
    }

    fn streams_under(&self, mut folders: Vec<PathBuf>) -> io::Result<Vec<Source>> {
        let mut sources = Vec::new();
        for _ in 0..MOST_LEVELS {
            let listings = match self.list_all(folders.clone()) {
                Err(_) if !sources.is_empty() => {
                    folders.drain(..).map(|folder| (folder, None)).collect()
                }
                listings => listings?,
            };
            folders.clear();
            for (folder, entries) in listings {
                let Some(entries) = entries else {
                    sources.push(self.stream(&folder));
                    continue;
                };
                let named = |is_folder| {
                    entries.iter().filter(move |it| it.is_folder == is_folder).map(|it| &it.name)
                };
                folders.extend(named(true).map(|name| folder.join(name)));
                let segments =
                    named(false).filter(|name| name.ends_with(".bwl") || name.ends_with(".zst"));
                if segments.clone().any(|name| name.ends_with(".zst")) {
                    // Plain text has no offsets to join its parts by, so each is a source of its own.
                    sources.extend(
                        segments.map(|name| self.as_stream(self.file(&folder.join(name)), &folder)),
                    );
                } else if segments.count() > 0 {
                    sources.push(self.stream(&folder));
                }
            }
        }
        Ok(sources)
    }

    fn file(&self, path: &Path) -> Source {
        Source::file(Arc::clone(&self.storage), path)
    }

    fn stream(&self, folder: &Path) -> Source {
        self.as_stream(Source::folder(Arc::clone(&self.storage), folder), folder)
    }

    /// Names `source` after the last two parts of `folder`.
    fn as_stream(&self, source: Source, folder: &Path) -> Source {
        let mut parts = folder.strip_prefix(&self.root).unwrap_or(folder).iter().rev();
        let source = parts.next().into_iter().fold(source, Source::named);
        parts.next().map(|host| host.to_string_lossy()).into_iter().fold(source, Source::on_host)
    }
}
