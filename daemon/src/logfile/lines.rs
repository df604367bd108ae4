//! Cutting text into batches of whole lines, and giving those lines their times.

use std::io::{self, Read};

use bitwell_client::batch::MAX_TIMES;

use super::time::TimeReader;

/// The usual amount of text in a batch. Framing is negligible at it.
pub const BATCH_SIZE: usize = 256 << 10;
/// A longer line is sent in parts.
pub const LONGEST_LINE: usize = 1 << 20;

/// The length of the whole lines in the first `size` bytes of `text`, or else of its first line, or
/// else of a part of a very long one. It is zero if more text must come first.
pub fn whole_lines(text: &[u8], size: usize) -> usize {
    let (usual, longest) = (&text[..text.len().min(size)], &text[..text.len().min(LONGEST_LINE)]);
    match memchr::memrchr(b'\n', usual).or_else(|| memchr::memchr(b'\n', longest)) {
        Some(newline) => newline + 1,
        None if longest.len() == LONGEST_LINE => LONGEST_LINE,
        None => 0,
    }
}

/// Reads a text to its end, some whole lines at a time.
pub struct Chunks {
    input: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// How the input ended. The text before an error is given first.
    ending: Option<io::Result<()>>,
}

impl Chunks {
    /// Reads `input` from where it stands.
    pub fn new(input: Box<dyn Read + Send>) -> Self {
        Self { input, buffer: Vec::new(), ending: None }
    }

    /// The next lines, of about `size` bytes, until they are consumed. It is empty at the end.
    pub fn peek(&mut self, size: usize) -> io::Result<&[u8]> {
        for wanted in [size, LONGEST_LINE] {
            if let Some(missing @ 1..) =
                wanted.checked_sub(self.buffer.len()).filter(|_| self.ending.is_none())
            {
                self.buffer.reserve(missing);
                let read = self.input.by_ref().take(missing as u64).read_to_end(&mut self.buffer);
                self.ending = read.map(|len| (len < missing).then_some(())).transpose();
            }
            if let len @ 1.. = whole_lines(&self.buffer, size) {
                return Ok(&self.buffer[..len]);
            }
        }
        if self.buffer.is_empty() {
            self.ending.replace(Ok(())).transpose()?;
        }
        Ok(&self.buffer)
    }

    /// Drops the first `len` bytes of what [`Self::peek`] gave.
    pub fn consume(&mut self, len: usize) {
        self.buffer.drain(..len);
    }
}

/// The times of a batch's text. They are exact, because `time_precision` may change before the
/// daemon stores the batch, and only the daemon can round by the value that it records.
#[derive(Default)]
pub struct Times {
    /// Each position at which the time changes.
    pub list: Vec<(u32, i64)>,
}

impl Times {
    /// Gives the text from `position` on this time.
    pub fn set(&mut self, position: usize, time: i64) {
        let time = time.clamp(0, bitwell_client::batch::MAX_TIME);
        if self.list.last().is_none_or(|last| last.1 != time) {
            self.list.push((position as u32, time));
        }
    }

    /// Whether a batch can have no more.
    pub fn is_full(&self) -> bool {
        self.list.len() >= MAX_TIMES
    }

    /// Times the lines of `text`, and returns the length of those that it took. It stops before a
    /// line from `until` on. `default` is for lines that come before any with a time.
    pub fn read(
        &mut self,
        text: &[u8],
        reader: &mut TimeReader,
        default: i64,
        until: i64,
    ) -> usize {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', text).map(|newline| newline + 1).chain([text.len()]) {
            if start == end || self.is_full() {
                break;
            }
            let before = reader.last;
            let time = reader.read(&text[start..end]).or(before).unwrap_or(default);
            if time >= until && start > 0 {
                reader.last = before;
                break;
            }
            self.set(start, time);
            start = end;
            if time >= until {
                break;
            }
        }
        start
    }
}
