//! What can be read: a stream, a file or a pipe.

mod listing;
mod segment;
mod storage;
mod stream;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bitwell_client::StreamName;

use crate::compression::{Format, sniff};
use crate::format::Ending;
pub(crate) use listing::{Listed, Listing};
pub(crate) use segment::RunExtent;
pub use segment::{Segment, ending_of};
pub(crate) use storage::StoredReader;
pub use storage::{Entry, FolderId, LocalStorage, Storage, StoredFile};
pub(crate) use stream::Stream;

type Input = Box<dyn Read + Send>;

/// A place in a stream, which rotation and sealing do not change.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// What orders its segment among the others.
    pub segment: Arc<str>,
    /// How many bytes of the stream come before it.
    pub offset: u64,
}

/// Something to read. It holds nothing open, so a program may have any number of them.
#[derive(Clone)]
pub struct Source {
    name: PathBuf,
    host: Option<String>,
    location: Location,
    takes_any_format: bool,
    is_pipe: bool,
    /// Only the lines that start after the first position, and at or before the second.
    pub(crate) part: (Option<Position>, Option<Position>),
}

#[derive(Clone)]
enum Location {
    Stored(Stream),
    /// A FIFO or a device.
    Special(PathBuf),
    Sequential(Arc<Path>, Arc<Mutex<Option<Input>>>),
}

/// A source whose reading begins.
pub(crate) enum Opened {
    Seekable(Stream),
    /// It can only be read from its start to its end.
    Sequential(Format, Ending, Input),
}

impl Source {
    /// A file of this machine, or a folder with a stream's segments. A file may also be plain, or
    /// be in any other [`Format`].
    pub fn at(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        match path.metadata() {
            Ok(stat) if stat.is_dir() => Self::folder(Arc::new(LocalStorage), path).named(path),
            Ok(stat) if !stat.is_file() => {
                Self { is_pipe: true, ..Self::new(path, Location::Special(path.to_owned())) }
            }
            _ => Self::file(Arc::new(LocalStorage), path),
        }
    }

    /// The stream of this name in a data directory of this machine.
    pub fn stream(data_dir: impl AsRef<Path>, name: &str) -> Self {
        Self::folder(Arc::new(LocalStorage), &data_dir.as_ref().join(name))
    }

    /// A folder with a stream's segments. The stream is named after it.
    pub fn folder(storage: Arc<dyn Storage>, path: &Path) -> Self {
        let stream = Stream { storage, path: path.into(), is_file: false };
        Self::new(path.file_name().map_or(path, Path::new), Location::Stored(stream))
    }

    /// One file.
    pub fn file(storage: Arc<dyn Storage>, path: &Path) -> Self {
        Self::new(path, Location::Stored(Stream { storage, path: path.into(), is_file: true }))
    }

    /// Input that can be read once, and which faults will call `name`.
    pub fn sequential(name: impl AsRef<Path>, input: impl Read + Send + 'static) -> Self {
        Self::new(
            name.as_ref(),
            Location::Sequential(name.as_ref().into(), Arc::new(Mutex::new(Some(Box::new(input))))),
        )
    }

    /// The same for input whose next byte may be long in coming. None of its text is held back.
    pub fn pipe(name: impl AsRef<Path>, input: impl Read + Send + 'static) -> Self {
        Self { is_pipe: true, ..Self::sequential(name, input) }
    }

    /// The streams of a data directory, by name.
    pub fn streams_in(storage: Arc<dyn Storage>, data_dir: &Path) -> io::Result<Vec<Self>> {
        let folders = storage.list(data_dir)?.into_iter().filter(|entry| entry.is_folder);
        let names: BTreeSet<StreamName> =
            folders.filter_map(|entry| entry.name.parse().ok()).collect();
        let stream =
            |name: StreamName| Self::folder(storage.clone(), &data_dir.join(name.as_str()));
        Ok(names.into_iter().map(stream).filter(Self::is_stream).collect())
    }

    fn new(name: &Path, location: Location) -> Self {
        Self {
            name: name.into(),
            host: None,
            location,
            takes_any_format: true,
            is_pipe: false,
            part: (None, None),
        }
    }

    /// Gives it another name.
    pub fn named(self, name: impl AsRef<Path>) -> Self {
        Self { name: name.as_ref().to_owned(), ..self }
    }

    /// Says which machine wrote it.
    pub fn on_host(self, host: impl Into<String>) -> Self {
        Self { host: Some(host.into()), ..self }
    }

    /// Makes it a fault if the file is neither a Bitwell archive nor a segment's text, shipped as zstd.
    pub fn archive_only(self) -> Self {
        Self { takes_any_format: false, ..self }
    }

    /// The part of it from one [`Run`](crate::Run)'s start to another's, where `None` stands for
    /// either end of the source. Parts that meet give each line exactly once between them, even one
    /// that lies across their edge. The first part must start at `None`.
    pub fn part(&self, start: Option<Position>, end: Option<Position>) -> Self {
        Self { part: (start, end), ..self.clone() }
    }

    /// A stream's name, or a file's path.
    pub fn name(&self) -> &Path {
        &self.name
    }

    /// The machine that wrote it, if that is known.
    pub fn host(&self) -> Option<&str> {
        self.host.as_deref()
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        match &self.location {
            Location::Stored(stream) => &stream.path,
            Location::Special(path) => path,
            Location::Sequential(path, _) => path,
        }
    }

    /// Whether it stands for a folder.
    pub fn is_folder(&self) -> bool {
        self.stored().is_some_and(|stream| !stream.is_file)
    }

    /// Whether it is a folder that has segments, or may have some that this user cannot see.
    pub fn is_stream(&self) -> bool {
        self.stored().filter(|_| self.is_folder()).is_some_and(|stream| match stream.list() {
            Ok(segments) => !segments.is_empty(),
            Err(error) => error.kind() == ErrorKind::PermissionDenied,
        })
    }

    /// Whether each read of it is a request that is slow to begin.
    pub fn is_remote(&self) -> bool {
        self.concurrency() > 1
    }

    /// Whether it is a segment that was shipped with `ship_format = "zstd"`.
    pub(crate) fn is_shipped_text(&self) -> bool {
        self.host.is_some()
            && !self.is_folder()
            && self.path().extension().is_some_and(|suffix| suffix == "zst")
    }

    pub(crate) fn concurrency(&self) -> usize {
        self.stored().map_or(1, |stream| stream.storage.concurrency())
    }

    /// Whether its next byte may be long in coming.
    pub fn is_pipe(&self) -> bool {
        self.is_pipe
    }

    /// Opens its segments one by one, passing over those that are deleted meanwhile.
    pub fn segments(&self) -> io::Result<impl Iterator<Item = io::Result<Arc<Segment>>> + use<>> {
        let stream = self.stored().ok_or(ErrorKind::NotSeekable)?.clone();
        Ok(stream.list()?.into_iter().filter_map(move |listed| stream.open(&listed).transpose()))
    }

    pub(crate) fn stored(&self) -> Option<&Stream> {
        if let Location::Stored(stream) = &self.location { Some(stream) } else { None }
    }

    pub(crate) fn open(&self) -> io::Result<Opened> {
        let (input, segment): (Input, _) = match &self.location {
            Location::Stored(stream) if !stream.is_file => {
                return Ok(Opened::Seekable(stream.clone()));
            }
            Location::Stored(stream) => {
                let segment =
                    Segment::new("".into(), &stream.path, stream.storage.open(&stream.path)?);
                // Its name is trusted, since a look at its content may cost a request.
                if stream.path.extension().is_some_and(|suffix| suffix == "bwl") {
                    return Ok(Opened::Seekable(stream.clone()));
                }
                (Box::new(segment.reader(0)), Some((stream, segment)))
            }
            Location::Special(path) => (Box::new(File::open(path)?), None),
            Location::Sequential(_, input) => {
                let input = input.lock().ok().and_then(|mut input| input.take());
                (input.unwrap_or_else(|| Box::new(io::empty())), None)
            }
        };
        let (format, input) = sniff(input)?;
        let may_be_text = self.takes_any_format || format == Format::Zstd && self.is_shipped_text();
        // An archive whose first bytes are damaged must not pass for plain text.
        let is_archive = format == Format::Archive
            || !may_be_text
            || format == Format::Plain
                && (self.path().extension().is_some_and(|suffix| suffix == "bwl")
                    || segment.as_ref().is_some_and(|(_, segment)| segment.seal().is_some()));
        let format = if is_archive { Format::Archive } else { format };
        match segment {
            Some((stream, _)) if is_archive => return Ok(Opened::Seekable(stream.clone())),
            Some((_, segment)) => segment.file.will_read(0..u64::MAX),
            None => {}
        }
        Ok(Opened::Sequential(format, ending_of(self.path()), Box::new(input)))
    }
}
