//! Text that a connection holds back until its line ends, so that writers merge by whole lines.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::allocator::size_class;
use super::budget::ByteBudget;

/// How long, and up to what length, a line's start waits for its end.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_HELD: usize = 1 << 20;
/// A connection may hold this much however short memory is.
const ALWAYS_HELD: usize = 4 << 10;

pub struct PartialLine {
    bytes: Vec<u8>,
    /// How many of them are known to hold no newline.
    searched: usize,
    since: Option<Instant>,
    all_parts: Arc<ByteBudget>,
    charged: u64,
}

impl PartialLine {
    pub fn new(all_parts: &Arc<ByteBudget>) -> Self {
        Self {
            bytes: Vec::new(),
            searched: 0,
            since: None,
            all_parts: Arc::clone(all_parts),
            charged: 0,
        }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Makes room for `len` more bytes in one step.
    pub fn expect(&mut self, len: usize) {
        self.bytes.reserve_exact(size_class(self.bytes.len() + len) - self.bytes.len());
    }

    pub fn push(&mut self, text: &[u8]) {
        self.bytes.extend_from_slice(text);
    }

    /// Takes the whole lines.
    pub fn take_lines(&mut self) -> Vec<u8> {
        let line_end = memchr::memrchr(b'\n', &self.bytes[self.searched..]);
        let lines = line_end.map_or_else(Vec::new, |distance| {
            let rest = self.bytes.split_off(self.searched + distance + 1);
            self.since = None;
            std::mem::replace(&mut self.bytes, rest)
        });
        self.searched = self.bytes.len();
        lines
    }

    pub fn take_all(&mut self) -> Vec<u8> {
        self.searched = 0;
        let all = std::mem::take(&mut self.bytes);
        self.settle();
        all
    }

    /// Accounts for what is left after a read, and says whether it may be held.
    pub fn settle(&mut self) -> bool {
        self.bytes.shrink_to(self.bytes.len() * 2);
        self.all_parts.subtract(self.charged);
        self.charged = self.bytes.capacity() as u64;
        self.all_parts.add(self.charged);
        self.since = (!self.bytes.is_empty()).then(|| self.since.unwrap_or_else(Instant::now));
        self.bytes.len() <= ALWAYS_HELD
            || (self.bytes.len() < LONGEST_HELD && self.all_parts.free() > 0)
    }

    /// When it must be let go.
    pub fn deadline(&self) -> Option<Instant> {
        self.since.map(|since| since + LONGEST_WAIT)
    }
}

impl Drop for PartialLine {
    fn drop(&mut self) {
        self.all_parts.subtract(self.charged);
    }
}
