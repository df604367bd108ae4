//! Finding and opening a stream's segments, while the daemon may be renaming them.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::listing::{Listed, Listing};
use super::segment::Segment;
use super::storage::{Entry, FolderId, Storage};
use crate::store::{FileKind, unrecorded_gap};

/// A folder of segments, or one file.
#[derive(Clone)]
pub(crate) struct Stream {
    pub storage: Arc<dyn Storage>,
    pub path: Arc<Path>,
    pub is_file: bool,
}

impl Stream {
    /// Its segments, in order. A folder that does not exist has none.
    pub fn list(&self) -> io::Result<Vec<Listed>> {
        Ok(self.listing()?.segments)
    }

    pub fn listing(&self) -> io::Result<Listing> {
        if self.is_file {
            let only = Listed { name: "".into(), kind: FileKind::Sealed, follows_expired: false };
            return Ok(Listing {
                folder_id: None,
                segments: vec![only],
                unrecorded: None,
                is_absent: false,
            });
        }
        let mut folder_id = self.folder_id();
        loop {
            let entries = self.entries()?;
            if std::mem::replace(&mut folder_id, self.folder_id()) == folder_id {
                let unrecorded = entries.iter().rev().find_map(|entry| unrecorded_gap(&entry.name));
                let mut segments = Listed::among(&entries);
                segments.dedup_by(|copy, before| self.is_second_copy(copy, before));
                return Ok(Listing {
                    folder_id,
                    segments,
                    unrecorded,
                    is_absent: entries.is_empty(),
                });
            }
        }
    }

    /// A segment that is resealed while it is shipped may be uploaded twice, under two hashes.
    fn is_second_copy(&self, copy: &Listed, before: &Listed) -> bool {
        let offsets = |listed| Some(self.open(listed).ok()??.seal()?.offsets);
        copy.shipped_as().is_some_and(|name| before.shipped_as() == Some(name))
            && offsets(copy).is_some_and(|ours| offsets(before) == Some(ours))
    }

    pub fn entries(&self) -> io::Result<Vec<Entry>> {
        match self.storage.list(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries,
        }
    }

    pub fn folder_id(&self) -> Option<FolderId> {
        if self.is_file { None } else { self.storage.folder_id(&self.path) }
    }

    /// Opens a segment under whichever name it has by now; `None` if it has been deleted.
    pub fn open(&self, listed: &Listed) -> io::Result<Option<Arc<Segment>>> {
        let paths = match listed.sequence() {
            _ if self.is_file => vec![self.path.to_path_buf()],
            None => vec![self.path.join(&*listed.name)],
            Some(sequence) => FileKind::SEGMENTS
                .into_iter()
                .filter(|&kind| kind >= listed.kind)
                .map(|kind| self.path.join(kind.file_name(sequence)))
                .collect(),
        };
        for path in paths {
            match self.storage.open(&path) {
                Ok(file) => {
                    return Ok(Some(Arc::new(Segment::new(listed.name.clone(), &path, file))));
                }
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}
