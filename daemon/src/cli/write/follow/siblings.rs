//! Finding the files that a log may have been rotated to.

use std::collections::HashMap;
use std::fs::Metadata;
use std::io;
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};

use bitwell_archive::Reader;
use bitwell_archive::compression::Format;
use bitwell_archive::store::open_without_waiting;

use super::context::{FileId, file_id};
use crate::logfile::fingerprint::{Fingerprinter, read_head};
use crate::logfile::rotation::{Age, RotatedName};
use crate::logfile::text_file::{Identity, TextFile, modified};

/// A regular file, as it was when it was opened.
pub struct Opened {
    pub path: PathBuf,
    pub file: TextFile,
    pub stat: Metadata,
    pub id: FileId,
    pub identity: Identity,
    pub modified: i64,
}

impl Opened {
    pub fn at(path: &Path, archives: &Reader) -> io::Result<Self> {
        let file = open_without_waiting(path)?;
        let stat = file.metadata()?;
        if !stat.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        let (id, identity, modified) = (file_id(&stat), Identity::of(&stat), modified(&stat));
        Ok(Self {
            path: path.to_owned(),
            file: TextFile::new(file, archives)?,
            stat,
            id,
            identity,
            modified,
        })
    }

    /// The first bytes of its text.
    pub fn head(&self) -> Vec<u8> {
        self.file.text(0).map(read_head).unwrap_or_default()
    }

    /// The fingerprint of all its text that can be read.
    pub fn whole(&self) -> Fingerprinter {
        let mut position = Fingerprinter::default();
        let _ = self.file.text(0).and_then(|text| position.read_to(text, u64::MAX));
        position
    }

    pub fn is_plain(&self) -> bool {
        self.file.format == Format::Plain
    }
}

/// A name in a folder.
#[derive(Clone, PartialEq, Eq)]
pub struct Entry {
    pub path: PathBuf,
    pub inode: u64,
    pub name: RotatedName,
}

/// A folder's entries, by the name under which each was written.
#[derive(Default)]
pub struct Listing(HashMap<String, Vec<Entry>>);

impl Listing {
    pub fn of(folder: &Path) -> Self {
        let mut listing = Self::default();
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            let name = RotatedName::parse(&entry.file_name().to_string_lossy());
            let entries = listing.0.entry(name.base.clone()).or_default();
            entries.push(Entry { path: entry.path(), inode: entry.ino(), name });
        }
        listing
    }

    /// The files with a rotated form of this one's name, oldest first. One that is still being
    /// compressed is there under its plain name only.
    pub fn rotated(&self, live: &Path, is_linked: bool) -> Vec<Entry> {
        let name = live.file_name().unwrap_or_default().to_string_lossy();
        let is_rotated = |it: &&Entry| it.name.age != Age::Current || it.name.is_compressed;
        let mut entries: Vec<_> =
            self.0.get(&*name).into_iter().flatten().filter(is_rotated).cloned().collect();
        // A link that moves from one dated file to the next leaves the earlier ones behind.
        let own = RotatedName::parse(&name);
        if is_linked && matches!(own.age, Age::Dated(_)) {
            let is_earlier =
                |it: &&Entry| matches!(it.name.age, Age::Dated(_)) && it.name.age < own.age;
            entries.extend(self.0.get(&own.base).into_iter().flatten().filter(is_earlier).cloned());
        }
        entries.sort_by(|a, b| {
            (&a.name.age, a.name.is_compressed, &a.path).cmp(&(
                &b.name.age,
                b.name.is_compressed,
                &b.path,
            ))
        });
        entries.dedup_by(|later, plain| {
            later.name.is_compressed && later.path.with_extension("") == plain.path
        });
        entries
    }

    pub fn with_inode(&self, inode: u64) -> Option<&Entry> {
        self.0.values().flatten().find(|entry| entry.inode == inode)
    }
}

/// Listings that many logs of one folder share, for as long as the folder does not change.
#[derive(Default)]
pub struct Listings(HashMap<PathBuf, (Option<std::time::SystemTime>, Listing)>);

impl Listings {
    /// A listing that may be as old as this cache.
    pub fn cached(&mut self, folder: &Path) -> &Listing {
        if self.0.contains_key(folder) { &self.0[folder].1 } else { self.of(folder) }
    }

    pub fn of(&mut self, folder: &Path) -> &Listing {
        let changed = folder.metadata().and_then(|stat| stat.modified()).ok();
        // A folder's time moves in steps, so only one that is older than a step proves anything.
        let is_settled =
            changed.is_some_and(|time| time.elapsed().is_ok_and(|age| age.as_millis() > 20));
        let known = self.0.entry(folder.to_owned()).or_default();
        if known.0.is_none() || known.0 != changed {
            *known = (changed.filter(|_| is_settled), Listing::of(folder));
        }
        &known.1
    }
}
