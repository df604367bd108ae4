//! From a source to the records that have to be decoded.

mod plan;
mod prefetch;
mod records;
mod replacement;
mod segment;
mod step;
mod stream;

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use bytes::BytesMut;

use super::skip::count;
use super::source::{Opened, Source};
use crate::compression::Format;
use crate::format::Scanner;
use crate::{Cause, Event, FileItem, Loss, Text};
pub(crate) use segment::SegmentScan;
pub(crate) use step::{Filter, Output, ScanItem};
pub(crate) use stream::StreamScan;

/// Plain text is read in parts that stay in the cache while they are searched.
const PLAIN_READ_SIZE: usize = 256 << 10;

pub(crate) enum SourceScan {
    Seekable(Box<StreamScan>),
    Sequential(Box<dyn Iterator<Item = ScanItem> + Send>),
}

impl SourceScan {
    pub fn new(source: &Source, filter: &Filter) -> Self {
        Self::of(source.open(), source, filter)
    }

    /// Begins to open the first segments of a stream, which is to be read soon.
    pub fn prefetch(&mut self, count: usize) {
        if let Self::Seekable(scan) = self {
            scan.prefetch(count);
        }
    }

    pub fn of(opened: io::Result<Opened>, source: &Source, filter: &Filter) -> Self {
        let path = source.path();
        let steps = opened.and_then(|opened| match opened {
            Opened::Seekable(stream) => {
                let scan = StreamScan::new(stream, filter.clone(), source.part.0.as_ref());
                Ok(Self::Seekable(Box::new(scan)))
            }
            Opened::Sequential(Format::Archive, ending, input) => {
                count(&filter.counters.segments, 1);
                let items = FileItem::all_of(Scanner::new(input, path, ending));
                Ok(Self::Sequential(Box::new(items.map(ScanItem::Record))))
            }
            Opened::Sequential(format, _, input) => {
                count(&filter.counters.segments, 1);
                let text = plain_text(format.decompress(input)?, format, path.into());
                Ok(Self::Sequential(Box::new(text)))
            }
        });
        steps.unwrap_or_else(|error| {
            Self::Sequential(Box::new(std::iter::once(ScanItem::unreadable(path, error))))
        })
    }
}

impl Iterator for SourceScan {
    type Item = ScanItem;

    fn next(&mut self) -> Option<ScanItem> {
        match self {
            Self::Seekable(scan) => scan.next(),
            Self::Sequential(steps) => steps.next(),
        }
    }
}

fn plain_text(input: impl Read, format: Format, path: Arc<Path>) -> impl Iterator<Item = ScanItem> {
    let (mut input, mut buffer, mut end) = (Some(input), BytesMut::new(), 0);
    std::iter::from_fn(move || {
        if buffer.len() < PLAIN_READ_SIZE / 4 {
            buffer = BytesMut::zeroed(PLAIN_READ_SIZE);
        }
        loop {
            match input.as_mut()?.read(&mut buffer) {
                Ok(0) => input = None,
                Ok(len) => {
                    let text =
                        Text { offset: end, arrivals: None, bytes: buffer.split_to(len).freeze() };
                    end = text.end();
                    return Some(ScanItem::Ready(Output::Event(Event::Text(text))));
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    input = None;
                    let error = match format {
                        Format::Plain => error,
                        _ => io::Error::new(error.kind(), format!("bad {format} data: {error}")),
                    };
                    return Some(ScanItem::fault(&path, Cause::Io(error), Loss::From(end)));
                }
            }
        }
    })
}
