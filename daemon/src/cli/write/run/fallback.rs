//! Standard output, as the place for `--tee` and for text that the stream cannot take.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use crate::cli::write::destination::Echo;

/// Counts every byte that may be missing from the stream.
pub struct Fallback {
    stdout: Mutex<Echo>,
    tees: bool,
    diverted: AtomicU64,
    lost: AtomicU64,
}

impl Fallback {
    pub fn new(tees: bool) -> Self {
        Self { stdout: Mutex::new(Echo::new(true)), tees, diverted: 0.into(), lost: 0.into() }
    }

    pub fn tee(&self, text: &[u8]) {
        if self.tees {
            self.print(text);
        }
    }

    /// Takes text in place of the stream. With `--tee`, standard output gets it anyway.
    pub fn divert(&self, text: &[u8]) {
        match self.print(if self.tees { &[] } else { text }) {
            true => _ = self.diverted.fetch_add(text.len() as u64, Relaxed),
            false => self.count_lost(text.len() as u64),
        }
    }

    pub fn count_lost(&self, bytes: u64) {
        self.lost.fetch_add(bytes, Relaxed);
    }

    fn print(&self, text: &[u8]) -> bool {
        self.stdout.lock().unwrap_or_else(PoisonError::into_inner).write(text)
    }

    /// A line for the user, unless the stream has everything.
    pub fn report(&self) -> Option<String> {
        let diverted = |bytes| {
            format!("{bytes} bytes are not known to be stored, and went to standard output")
        };
        match (self.diverted.load(Relaxed), self.lost.load(Relaxed)) {
            (0, 0) => None,
            (bytes, 0) => Some(diverted(bytes)),
            (0, lost) => Some(format!("{lost} bytes of output are lost")),
            (bytes, lost) => Some(format!("{}; {lost} more are lost", diverted(bytes))),
        }
    }
}

/// Sends text one way or the other, and never joins the halves of two different lines.
#[derive(Default)]
pub struct LineRouter {
    /// Whether the text that was accepted ends within a line.
    is_mid_line: bool,
    /// Whether some more of that line has been diverted.
    is_cut: bool,
}

impl LineRouter {
    /// Offers `text` to `accept`, and returns the part to divert. After a cut, that is the rest of
    /// the line, whose newline goes both ways.
    pub fn route<'a>(&mut self, text: &'a [u8], accept: impl FnOnce(&[u8]) -> bool) -> &'a [u8] {
        let (rest_of_line, offered) = match self.is_cut.then(|| memchr::memchr(b'\n', text)) {
            None => (&text[..0], text),
            Some(Some(newline)) => (&text[..=newline], &text[newline..]),
            Some(None) => return text,
        };
        if accept(offered) {
            *self = Self { is_mid_line: !offered.ends_with(b"\n"), is_cut: false };
            return rest_of_line;
        }
        self.is_cut = self.is_mid_line;
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stream_resumes_at_a_line_end() {
        let (mut router, mut stream, mut diverted) = (LineRouter::default(), vec![], vec![]);
        for (text, is_open) in [("a\nb1", true), ("b2\nc1", false), ("c2", true), ("c3\nd\n", true)]
        {
            let accept = |text: &[u8]| is_open.then(|| stream.extend_from_slice(text)).is_some();
            diverted.extend_from_slice(router.route(text.as_bytes(), accept));
        }
        assert_eq!((&stream[..], &diverted[..]), (&b"a\nb1\nd\n"[..], &b"b2\nc1c2c3\n"[..]));
    }
}
