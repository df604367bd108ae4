//! Finding and opening a stream's segments, while the daemon may be renaming them.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::segment::Segment;
use super::storage::{Entry, FolderId, Storage};
use crate::format::Gap;
use crate::store::{FileKind, Sequence, unrecorded_gap};

/// A folder of segments, or one file.
#[derive(Clone)]
pub(crate) struct Stream {
    pub storage: Arc<dyn Storage>,
    pub path: Arc<Path>,
    pub is_file: bool,
}

/// What a stream's folder held at one time.
pub(crate) struct Listing {
    pub folder_id: Option<FolderId>,
    pub segments: Vec<Listed>,
    /// Lines dropped on a full disk that no segment records yet.
    pub unrecorded: Option<Gap>,
}

/// A segment in a listing.
#[derive(Clone)]
pub(crate) struct Listed {
    /// Its number in ten digits, or the whole name of a copy that is named in another way.
    pub name: Arc<str>,
    /// The earliest of the kinds under which it was seen.
    pub kind: FileKind,
    /// Whether retention has deleted all segments between the one before and this one.
    pub follows_expired: bool,
}

impl Listed {
    pub fn numbered(sequence: Sequence, kind: FileKind) -> Self {
        Self { name: format!("{:010}", sequence.0).into(), kind, follows_expired: false }
    }

    pub fn sequence(&self) -> Option<Sequence> {
        self.name.parse().ok().map(Sequence)
    }

    /// The segments among a folder's entries, in order. In a folder that has none under the
    /// daemon's own names, such as one that `on_seal` fills, every archive is a segment.
    pub fn among(entries: &[Entry]) -> Vec<Self> {
        let (mut numbered, mut copies) = (BTreeMap::new(), BTreeMap::new());
        let mut expired = BTreeSet::new();
        for Entry { name, .. } in entries.iter().filter(|entry| !entry.is_folder) {
            match FileKind::of(name) {
                Some((sequence, kind)) if FileKind::SEGMENTS.contains(&kind) => {
                    let earliest = numbered.entry(sequence).or_insert(kind);
                    *earliest = kind.min(*earliest);
                }
                Some((sequence, FileKind::Expired)) => _ = expired.insert(sequence),
                None if name.ends_with(".bwl") => _ = copies.insert(&name[..], FileKind::Sealed),
                _ => {}
            }
        }
        if numbered.is_empty() {
            return copies
                .into_iter()
                .map(|(name, kind)| Self { name: name.into(), kind, follows_expired: false })
                .collect();
        }
        let mut expected = Sequence::default();
        let listed = |(sequence, kind): (Sequence, FileKind)| {
            let missing = std::mem::replace(&mut expected, sequence.next())..sequence;
            let follows_expired = !missing.is_empty()
                && expired.range(missing.clone()).count() as u64 == missing.end.0 - missing.start.0;
            Self { follows_expired, ..Self::numbered(sequence, kind) }
        };
        numbered.into_iter().map(listed).collect()
    }
}

impl Stream {
    /// Its segments, in order. A folder that does not exist has none.
    pub fn list(&self) -> io::Result<Vec<Listed>> {
        Ok(self.listing()?.segments)
    }

    pub fn listing(&self) -> io::Result<Listing> {
        if self.is_file {
            let only = Listed { name: "".into(), kind: FileKind::Sealed, follows_expired: false };
            return Ok(Listing { folder_id: None, segments: vec![only], unrecorded: None });
        }
        let mut folder_id = self.folder_id();
        loop {
            let entries = self.entries()?;
            if std::mem::replace(&mut folder_id, self.folder_id()) == folder_id {
                let unrecorded = entries.iter().rev().find_map(|entry| unrecorded_gap(&entry.name));
                return Ok(Listing { folder_id, segments: Listed::among(&entries), unrecorded });
            }
        }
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
