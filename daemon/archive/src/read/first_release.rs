//! The ways in which the first release read a [`Folder`], on top of today's reader.

use std::io::{self, ErrorKind};
use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use super::follow::Follower;
use super::last::Start;
use super::reader::Reader;
use super::scan::{Filter, ScanItem, SourceScan};
use super::source::{Entry, FolderId, Listed, LocalStorage, Position, Source, Storage, StoredFile};
use super::suffix::Amount;
use super::summary::Summary;
use crate::store::{DiskFile, FileKind, Folder, Sequence, expired_in};
use crate::{Event, FileItem, Millis, ReadOptions, Selection};

/// A place in a stream. The default is its start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// The segment.
    pub sequence: Sequence,
    /// The offset in the stream. One before the segment's start means that start.
    pub offset: u64,
}

/// A [`Follower`] of a folder, which gives its events to a callback.
pub struct FolderFollower<'a>(Follower, PhantomData<ReadOptions<'a>>);

impl<'a> FolderFollower<'a> {
    /// Starts at `place`.
    pub fn new(folder: Folder, options: ReadOptions<'a>, place: Place) -> Self {
        let segment = Listed::numbered(place.sequence, FileKind::Live).name;
        let start = Start::At(Position { segment, offset: place.offset });
        Self(reader(&options).follow(&folder.source(), start), PhantomData)
    }

    /// Gives `consume` whatever has been stored since the last call.
    pub fn catch_up(&mut self, mut consume: impl FnMut(Event) -> io::Result<()>) -> io::Result<()> {
        self.0.try_for_each(&mut consume)?;
        self.0.refresh()?;
        self.0.try_for_each(consume)
    }
}

fn reader(options: &ReadOptions) -> Reader {
    Reader::new(options.registry.clone()).memory_limit(options.memory_limit)
}

impl Folder {
    /// It, as something for a [`Reader`] to read.
    pub fn source(&self) -> Source {
        Source::folder(Arc::new(self.clone()), self.path())
    }

    /// The records of the segments that may hold something of `selection`.
    pub fn items(&self, selection: &Selection) -> impl Iterator<Item = FileItem> + Send + use<> {
        let arrivals = Some(selection.arrivals.clone());
        let filter = Filter { arrivals, keeps_all_records: true, ..Filter::default() };
        SourceScan::new(&self.source(), &filter)
            .filter_map(|step| if let ScanItem::Record(found) = step { Some(found) } else { None })
    }

    /// Sums up its segments.
    pub fn summary(&self) -> io::Result<Summary> {
        Ok(self.source().info()?.summary)
    }

    /// Where its last `lines` lines begin. An unfinished last line counts as one.
    pub fn place_of_last(&self, lines: usize, options: &ReadOptions) -> io::Result<Place> {
        let source = self.source();
        let mut last = reader(options).follow(&source, Start::Last(Amount::Lines(lines as u64)));
        let first = last.find_map(|event| Some(event.into_text::<()>().ok()?.offset));
        let is_before = |start: &Position| first.is_none_or(|first| start.offset <= first);
        let run = source.runs()?.into_iter().rfind(|run| is_before(&run.start));
        Ok(run.map_or_else(Place::default, |run| Place {
            sequence: Sequence(run.start.segment.parse().unwrap_or(0)),
            offset: first.unwrap_or(run.start.offset + run.text_len),
        }))
    }
}

/// A folder on any [`Disk`](crate::store::Disk) is a storage that holds just itself.
impl Storage for Folder {
    fn list(&self, _: &Path) -> io::Result<Vec<Entry>> {
        let names = self.names()?.into_iter().chain(self.names()?);
        let is_read = |name: &String| FileKind::of(name).is_some() || expired_in(name).is_some();
        Ok(names.filter(is_read).map(|name| Entry { name, is_folder: false }).collect())
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn StoredFile>> {
        let name = path.file_name().and_then(|name| FileKind::of(name.to_str()?));
        let (sequence, kind) = name.ok_or(ErrorKind::NotFound)?;
        let segment = Folder::open(self, sequence)?.filter(|segment| segment.kind == kind);
        let modified = path.metadata().and_then(|stat| stat.modified()).ok().map(Millis::from);
        Ok(Arc::new(FileWithMtime(segment.ok_or(ErrorKind::NotFound)?.file, modified)))
    }

    fn folder_id(&self, folder: &Path) -> Option<FolderId> {
        Some(LocalStorage.folder_id(folder).unwrap_or_default())
    }
}

/// A file, and when it had last changed when it was opened.
struct FileWithMtime(Arc<dyn DiskFile>, Option<Millis>);

impl StoredFile for FileWithMtime {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self.0.read_at(buffer, position)
    }

    fn modified(&self) -> Option<Millis> {
        self.1
    }
}
