//! What goes into decoding, and what comes out of it.

use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use crate::format::{Gap, Item, Record, Scanner};
use crate::{Fault, Millis};

/// What a reader gets: text in the form `T`, and word of whatever is absent from it.
#[derive(Debug)]
pub enum Event<T = Text> {
    /// Bytes of the log.
    Text(T),
    /// A recorded gap, and the file that records it.
    Gap(Arc<Path>, Gap),
    /// Something that could not be read.
    Fault(Fault),
}

impl<T> Event<T> {
    /// Separates text from the other events, which then fit any form of text.
    pub fn into_text<U>(self) -> Result<T, Event<U>> {
        match self {
            Self::Text(text) => Ok(text),
            Self::Gap(file, gap) => Err(Event::Gap(file, gap)),
            Self::Fault(fault) => Err(Event::Fault(fault)),
        }
    }

    /// Converts the text, and leaves other events as they are.
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Event<U> {
        self.into_text().map_or_else(|other| other, |text| Event::Text(convert(text)))
    }
}

/// Bytes that arrived at about the same time.
#[derive(Debug)]
pub struct Text {
    /// How many bytes of the stream come before them.
    pub offset: u64,
    /// When they arrived, if the archive says.
    pub arrivals: Option<RangeInclusive<Millis>>,
    /// The bytes.
    pub bytes: Bytes,
}

impl Text {
    /// The stream offset just after it.
    pub fn end(&self) -> u64 {
        self.offset + self.bytes.len() as u64
    }

    /// Removes and returns the first `len` bytes.
    pub(crate) fn split_to(&mut self, len: usize) -> Self {
        let offset = self.offset;
        self.offset += len as u64;
        Self { offset, arrivals: self.arrivals.clone(), bytes: self.bytes.split_to(len) }
    }

    /// Removes and returns the bytes up to and including the first newline, or all if there is none.
    #[inline]
    pub(crate) fn split_line(&mut self) -> Self {
        self.split_to(memchr::memchr(b'\n', &self.bytes).map_or(self.bytes.len(), |at| at + 1))
    }
}

/// A record or a fault, and the file that it is from.
pub struct FileItem {
    /// The file.
    pub file: Arc<Path>,
    /// What was found in it.
    pub item: Item,
}

impl FileItem {
    /// The items of a scan.
    pub fn all_of<R: Read>(scanner: Scanner<R>) -> impl Iterator<Item = Self> {
        let file = Arc::clone(scanner.file());
        scanner.map(move |item| Self { file: Arc::clone(&file), item })
    }

    /// About how much memory it takes.
    pub(crate) fn size(&self) -> usize {
        let Ok(Record::Block(block)) = &self.item else { return size_of::<Self>() };
        let writers = block.writers.as_deref().map_or(0, size_of_val);
        size_of::<Self>() + block.payload.len() + size_of_val(&*block.marks) + writers
    }
}

impl From<Fault> for FileItem {
    fn from(fault: Fault) -> Self {
        Self { file: Arc::clone(&fault.file), item: Err(fault) }
    }
}
