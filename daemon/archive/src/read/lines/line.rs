//! Lines, one or many at a time.

use bytes::Bytes;

use crate::{Millis, Text};

/// A longer line is given in parts, so that no input takes unbounded memory.
pub const LONGEST_LINE: usize = 1 << 30;

/// One line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Line {
    /// How many bytes of the stream come before it.
    pub offset: u64,
    /// When it began to arrive, if the archive says.
    pub time: Option<Millis>,
    /// Its bytes, with the newline if it has one.
    pub bytes: Bytes,
}

impl Line {
    /// Its bytes without the newline.
    pub fn content(&self) -> &[u8] {
        self.bytes.strip_suffix(b"\n").unwrap_or(&self.bytes)
    }
}

/// One or more whole lines. Only one that ends its source, or comes before a fault, may lack its
/// newline. If the skip index rules out the end of a source, an empty batch says so.
#[derive(Debug)]
#[non_exhaustive]
pub struct LineBatch {
    /// The lines.
    pub text: Text,
    /// How many lines the skip index has ruled out since the batch before.
    pub skipped_lines: u64,
}

impl LineBatch {
    /// When its lines began to arrive, if the archive says.
    pub fn time(&self) -> Option<Millis> {
        self.text.arrivals.as_ref().map(|arrivals| *arrivals.start())
    }

    /// Its lines. They share its memory.
    pub fn into_lines(self) -> impl Iterator<Item = Line> + Send {
        let (time, mut text) = (self.time(), self.text);
        std::iter::from_fn(move || {
            let Text { offset, bytes, .. } = text.split_line();
            (!bytes.is_empty()).then_some(Line { offset, time, bytes })
        })
    }
}
