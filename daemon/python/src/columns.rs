//! Lines and their times, in the buffers of Arrow arrays.

use std::io;

use bitwell_archive::{LineBatch, Millis};
use memchr::memmem::Finder;

/// The columns `line` and `time` of some rows.
pub struct Columns {
    /// Where each line starts in `text`, and where the last one ends.
    pub offsets: Vec<i32>,
    pub text: Vec<u8>,
    /// In microseconds.
    pub times: Vec<i64>,
    /// Whether the rows have times. They all do, or none does.
    pub has_times: bool,
}

impl Columns {
    pub fn new(has_times: bool) -> Self {
        Self { offsets: vec![0], text: Vec::new(), times: Vec::new(), has_times }
    }

    /// About how much memory they take.
    pub fn size(&self) -> usize {
        self.text.len() + size_of_val(&*self.offsets) + size_of_val(&*self.times)
    }

    /// Adds the lines of a batch that hold all `needles`, without their newlines. Unless
    /// `is_binary`, bytes that are not UTF-8 become U+FFFD.
    pub fn add(
        &mut self,
        batch: &LineBatch,
        needles: &[Finder],
        is_binary: bool,
    ) -> io::Result<()> {
        let (mut rest, Millis(time)) = (&batch.text.bytes[..], batch.time().unwrap_or_default());
        let is_clean = is_binary || needles.is_empty() && str::from_utf8(rest).is_ok();
        while !rest.is_empty() {
            if let Some(first) = needles.first() {
                let Some(found) = first.find(rest) else { break };
                rest = &rest[memchr::memrchr(b'\n', &rest[..found]).map_or(0, |at| at + 1)..];
            }
            let line = &rest[..memchr::memchr(b'\n', rest).unwrap_or(rest.len())];
            rest = &rest[(line.len() + 1).min(rest.len())..];
            if needles.iter().all(|needle| needle.find(line).is_some()) {
                match is_clean {
                    true => self.text.extend_from_slice(line),
                    false => self.text.extend_from_slice(String::from_utf8_lossy(line).as_bytes()),
                }
                let too_long = |_| {
                    io::Error::other(
                        "a line is too long for a string column; read it with binary=True",
                    )
                };
                self.offsets.push(self.text.len().try_into().map_err(too_long)?);
                self.times.push(time.saturating_mul(1000));
            }
        }
        Ok(())
    }
}
