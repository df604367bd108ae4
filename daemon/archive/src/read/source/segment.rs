//! One open file of a stream, and what can be learnt of it with a few reads.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::storage::{StoredFile, StoredReader};
use crate::format::{Ending, MAGIC, RunHeader, SEAL_LEN, Seal};
use crate::index::FOOTER_LEN;
use crate::parity::{LEAST_PARITY_LEN, PART_LEN};
use crate::store::FileKind;

/// More than a run's header takes with any spec that is seen in practice.
const HEADER_ROOM: u64 = 1024;
/// The most that one may take.
const LONGEST_HEADER: u64 = 65 << 10;
/// How much is read at a time in a search for the start of a run.
const SEARCH_STEP: u64 = 256 << 10;

/// An open archive: a segment of a stream, or a file that stands alone.
#[derive(Clone)]
pub struct Segment {
    /// What orders it in its stream. Rotation and sealing do not change it.
    pub(crate) name: Arc<str>,
    pub(crate) path: Arc<Path>,
    pub(crate) file: Arc<dyn StoredFile>,
    pub(crate) ending: Ending,
    /// Its last bytes, after their position, once they have been read.
    tail: OnceLock<Option<(u64, Vec<u8>)>>,
}

/// A run and whatever follows it, up to the next run's header.
pub(crate) struct RunExtent {
    pub bytes: Range<u64>,
    /// `None` for damage at the start of the file.
    pub header: Option<RunHeader>,
}

/// How the file at `path` may end. Only a live segment, which its name tells, needs no seal.
pub fn ending_of(path: &Path) -> Ending {
    match path.file_name().and_then(|name| FileKind::of(name.to_str()?)) {
        Some((_, FileKind::Live)) => Ending::Live,
        _ => Ending::Sealed,
    }
}

impl Segment {
    pub(crate) fn new(name: Arc<str>, path: &Path, file: Arc<dyn StoredFile>) -> Self {
        Self { name, path: path.into(), file, ending: ending_of(path), tail: OnceLock::new() }
    }

    /// The path that it had when it was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether it was still being written then.
    pub fn is_live(&self) -> bool {
        self.ending == Ending::Live
    }

    /// Its length.
    pub fn size(&self) -> io::Result<u64> {
        self.file.size()
    }

    /// Reads these bytes of it, or those of them that it has.
    pub fn read(&self, bytes: Range<u64>) -> io::Result<Vec<u8>> {
        if let Some(Some((start, tail))) = self.tail.get().filter(|_| !self.is_live())
            && let Some(from) = bytes.start.checked_sub(*start)
            && let Some(part) = tail.get(from as usize..bytes.end.saturating_sub(*start) as usize)
        {
            return Ok(part.to_vec());
        }
        let len = bytes.end.min(self.size()?).saturating_sub(bytes.start);
        let mut content = Vec::with_capacity(len as usize);
        self.file.will_read(bytes.start..bytes.start + len);
        self.reader(bytes.start).take(len).read_to_end(&mut content)?;
        Ok(content)
    }

    /// Its seal, if it ends in one that covers the whole file.
    pub fn seal(&self) -> Option<Seal> {
        let seal_in = |(start, tail): &(u64, Vec<u8>)| {
            Seal::at_end_of(tail)
                .filter(|seal| seal.archive_len == start + (tail.len() - SEAL_LEN) as u64)
        };
        match self.is_live() {
            true => seal_in(&self.read_tail()?),
            false => seal_in(self.tail.get_or_init(|| self.read_tail()).as_ref()?),
        }
    }

    /// The last bytes of a segment that is not live: its seal, and the record that leads to its index.
    pub(crate) fn tail(&self) -> Option<&[u8]> {
        self.tail.get_or_init(|| self.read_tail()).as_ref().map(|(_, tail)| &tail[..])
    }

    fn read_tail(&self) -> Option<(u64, Vec<u8>)> {
        let size = self.size().ok()?;
        let len = SEAL_LEN + if size < LEAST_PARITY_LEN { FOOTER_LEN } else { PART_LEN };
        let start = size.saturating_sub(len as u64);
        Some((start, self.read(start..size).ok()?))
    }

    pub(crate) fn reader(&self, position: u64) -> StoredReader {
        StoredReader { file: Arc::clone(&self.file), position }
    }

    /// The run header at `position`, if there is a sound one.
    pub(crate) fn header_at(&self, position: u64) -> Option<RunHeader> {
        [HEADER_ROOM, LONGEST_HEADER]
            .into_iter()
            .find_map(|room| RunHeader::at_start_of(&self.read(position..position + room).ok()?))
    }

    /// The stream offset of its first byte of text.
    pub(crate) fn first_offset(&self) -> Option<u64> {
        self.seal().map(|seal| seal.offsets.start).or_else(|| Some(self.header_at(0)?.offset))
    }

    /// Its runs, the last first. They are found by their magic, which no payload holds. An
    /// unreadable stretch becomes part of an earlier extent, whose scan will report it.
    pub(crate) fn runs_backward(&self) -> impl Iterator<Item = RunExtent> + use<> {
        let (segment, mut found) = (self.clone(), Vec::new());
        let (mut searched_from, mut end) = (self.size().unwrap_or(0), u64::MAX);
        std::iter::from_fn(move || {
            while found.is_empty() && searched_from > 0 {
                let start = searched_from.saturating_sub(SEARCH_STEP);
                let overlap = MAGIC.len() as u64 - 1;
                let bytes = segment.read(start..searched_from + overlap).unwrap_or_default();
                found.extend(memchr::memmem::find_iter(&bytes, &MAGIC).filter_map(|at| {
                    let position = start + at as u64;
                    let header = RunHeader::at_start_of(&bytes[at..]);
                    Some((position, Some(header.or_else(|| segment.header_at(position))?)))
                }));
                searched_from = start;
            }
            let (start, header) = found.pop().or((end > 0).then_some((0, None)))?;
            Some(RunExtent { bytes: start..std::mem::replace(&mut end, start), header })
        })
    }
}
