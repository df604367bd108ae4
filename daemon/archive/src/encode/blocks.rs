//! Cutting input into the text of blocks. The cuts depend only on the bytes, never on how reads
//! happen to deliver them, so the same input always gives the same archive.

use std::io::{self, Read};
use std::num::NonZeroUsize;

use bytes::{Bytes, BytesMut};

use crate::BLOCK_SIZE;

/// Small enough that the cleared buffer is still in the cache when it is read into.
const READ_SIZE: usize = 128 << 10;

pub(super) struct Blocks<R> {
    input: R,
    lines_per_block: Option<NonZeroUsize>,
    buffer: BytesMut,
    /// How much of the buffer has been searched, and how many line ends that holds.
    searched: usize,
    lines: usize,
    is_done: bool,
}

impl<R: Read> Blocks<R> {
    pub fn new(input: R, lines_per_block: Option<NonZeroUsize>) -> Self {
        let buffer = BytesMut::new();
        Self { input, lines_per_block, buffer, searched: 0, lines: 0, is_done: false }
    }

    /// The length of the next block, if enough has been read to know it.
    fn cut(&mut self) -> Option<usize> {
        if let Some(wanted) = self.lines_per_block {
            for distance in memchr::memchr_iter(b'\n', &self.buffer[self.searched..]) {
                self.lines += 1;
                if self.lines == wanted.get() {
                    return Some(self.searched + distance + 1);
                }
            }
            self.searched = self.buffer.len();
        }
        if self.buffer.len() < BLOCK_SIZE {
            return self.is_done.then_some(self.buffer.len());
        }
        let line_end = memchr::memrchr(b'\n', &self.buffer[BLOCK_SIZE / 2..]);
        Some(line_end.map_or(BLOCK_SIZE, |distance| BLOCK_SIZE / 2 + distance + 1))
    }

    fn read_more(&mut self) -> io::Result<()> {
        let filled = self.buffer.len();
        let wanted = READ_SIZE.min(BLOCK_SIZE - filled);
        if self.buffer.capacity() < filled + wanted {
            self.buffer.reserve(BLOCK_SIZE - filled);
        }
        self.buffer.resize(filled + wanted, 0);
        let result = self.input.read(&mut self.buffer[filled..]);
        self.buffer.truncate(filled + *result.as_ref().unwrap_or(&0));
        match result {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(()),
            result => {
                self.is_done = !matches!(result, Ok(1..));
                result.map(drop)
            }
        }
    }
}

impl<R: Read> Iterator for Blocks<R> {
    type Item = io::Result<Bytes>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(len) = self.cut() {
                (self.searched, self.lines) = (0, 0);
                return (len > 0).then(|| Ok(self.buffer.split_to(len).freeze()));
            }
            if let Err(error) = self.read_more() {
                return Some(Err(error));
            }
        }
    }
}
