//! An open file whose text can be read from any offset, even if it is compressed or a pipe.

use std::fs::{File, Metadata};
use std::io::{self, Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::{Arc, Mutex, PoisonError};

use bitwell_archive::compression::{Format, sniff};
use bitwell_archive::{Event, Millis, Reader, Source};
use bytes::{Buf, Bytes};

/// What tells one file from another across restarts. Device numbers change at a reboot, and inode
/// numbers are used again, so this has the time of birth in place of the device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    /// Its inode number, or zero for a pipe.
    pub inode: u64,
    /// Nanoseconds since 1970, or zero where the file system does not say.
    pub born: i64,
}

impl Identity {
    /// That of a file.
    pub fn of(stat: &Metadata) -> Self {
        let born =
            stat.created().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
        Self { inode: stat.ino(), born: born.map_or(0, |born| born.as_nanos() as i64) }
    }
}

/// When a file last changed, in milliseconds since 1970.
pub fn modified(stat: &Metadata) -> i64 {
    stat.modified().map_or(0, |time| Millis::from(time).0)
}

/// An open file.
#[derive(Clone)]
pub struct TextFile {
    /// The file itself or, for a pipe, a temporary file with what has come so far.
    pub file: Arc<File>,
    /// How it is compressed.
    pub format: Format,
    pipe: Option<Arc<Mutex<File>>>,
    archives: Reader,
}

impl TextFile {
    /// Takes a file or a pipe. `archives` decodes it if it is in Bitwell's own format.
    pub fn new(file: File, archives: &Reader) -> io::Result<Self> {
        let (file, pipe) = match file.metadata()?.is_file() {
            true => (file, None),
            false => (tempfile::tempfile()?, Some(Arc::new(Mutex::new(file)))),
        };
        let mut opened =
            Self { file: file.into(), format: Format::Plain, pipe, archives: archives.clone() };
        opened.format = sniff(opened.raw(0))?.0;
        Ok(opened)
    }

    /// Whether it is a pipe.
    pub fn is_pipe(&self) -> bool {
        self.pipe.is_some()
    }

    /// Its bytes as they are on disk, from `position` on.
    pub fn raw(&self, position: u64) -> impl Read + Send + use<> {
        RawReader { file: Arc::clone(&self.file), pipe: self.pipe.clone(), position }
    }

    /// Its text, from `offset` on.
    pub fn text(&self, offset: u64) -> io::Result<Box<dyn Read + Send>> {
        self.text_through(offset, |raw| raw)
    }

    /// The same, with the bytes on disk passing through `watch`, which can count them.
    pub fn text_through<R: Read + Send + 'static>(
        &self,
        offset: u64,
        watch: impl FnOnce(Box<dyn Read + Send>) -> R,
    ) -> io::Result<Box<dyn Read + Send>> {
        let raw = watch(Box::new(self.raw(if self.format == Format::Plain { offset } else { 0 })));
        let mut text: Box<dyn Read + Send> = match self.format {
            Format::Plain => return Ok(Box::new(raw)),
            Format::Archive => {
                let events = self.archives.bytes(&Source::sequential("the archive", raw));
                Box::new(ArchiveText { events, unread: Bytes::new() })
            }
            format => format.decompress(raw)?,
        };
        io::copy(&mut text.by_ref().take(offset), &mut io::sink())?;
        Ok(text)
    }
}

struct RawReader {
    file: Arc<File>,
    pipe: Option<Arc<Mutex<File>>>,
    position: u64,
}

impl Read for RawReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let pipe =
            self.pipe.as_ref().map(|pipe| pipe.lock().unwrap_or_else(PoisonError::into_inner));
        let mut len = self.file.read_at(buffer, self.position)?;
        if let (0, Some(pipe)) = (len, pipe) {
            let mut ready = [rustix::event::PollFd::new(&*pipe, rustix::event::PollFlags::IN)];
            rustix::event::poll(&mut ready, None)?;
            len = (&*pipe).read(buffer)?;
            let kept = (&*self.file).write_all(&buffer[..len]);
            kept.map_err(|error| {
                io::Error::other(format!("cannot keep a copy in TMPDIR: {error}"))
            })?;
        }
        self.position += len as u64;
        Ok(len)
    }
}

/// An archive's text up to its first fault.
struct ArchiveText<I> {
    events: I,
    unread: Bytes,
}

impl<I: Iterator<Item = Event>> Read for ArchiveText<I> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            match self.events.next() {
                None => return Ok(0),
                Some(Event::Text(text)) => self.unread = text.bytes,
                Some(Event::Gap(..)) => {}
                Some(Event::Fault(fault)) => return Err(io::Error::other(fault.to_string())),
            }
        }
        let len = buffer.len().min(self.unread.len());
        self.unread.copy_to_slice(&mut buffer[..len]);
        Ok(len)
    }
}
