//! A queue of bytes that lives in memory, and continues in a temporary file when asked to.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

const MEMORY_CAPACITY: usize = 2 << 20;
const FILE_CAPACITY: u64 = 1 << 30;

/// The bytes in memory are older than those in the file, which is a ring.
#[derive(Default)]
pub struct Spool {
    memory: Vec<u8>,
    file: Option<File>,
    /// How many bytes have been taken from the file, and put into it, since it was last empty.
    taken: u64,
    put: u64,
}

impl Spool {
    pub fn is_empty(&self) -> bool {
        self.memory.is_empty() && self.put == 0
    }

    /// Adds all of `text`, or returns false. It starts on the file only if `may_spill`.
    pub fn push(&mut self, text: &[u8], may_spill: bool) -> bool {
        if self.put == 0 && self.memory.len() + text.len() <= MEMORY_CAPACITY {
            self.memory.extend(text);
            return true;
        }
        let fits = self.put - self.taken + text.len() as u64 <= FILE_CAPACITY;
        (may_spill || self.put > 0) && fits && self.spill(text).is_ok()
    }

    fn spill(&mut self, text: &[u8]) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        let at = self.put % FILE_CAPACITY;
        let (to_the_end, wrapped) = text.split_at(text.len().min((FILE_CAPACITY - at) as usize));
        file.write_all_at(to_the_end, at)?;
        file.write_all_at(wrapped, 0)?;
        self.put += text.len() as u64;
        Ok(())
    }

    /// Moves the oldest bytes into `text`, which it empties first. An error tells how many bytes
    /// could not be read back, and are gone.
    pub fn pop(&mut self, text: &mut Vec<u8>) -> Result<(), u64> {
        text.clear();
        let Some(file) = self.file.as_ref().filter(|_| self.memory.is_empty()) else {
            std::mem::swap(text, &mut self.memory);
            return Ok(());
        };
        let at = self.taken % FILE_CAPACITY;
        let len = (self.put - self.taken).min(FILE_CAPACITY - at).min(MEMORY_CAPACITY as u64);
        text.resize(len as usize, 0);
        let read = file.read_exact_at(text, at).inspect_err(|_| text.clear());
        self.taken += len;
        if self.taken == self.put {
            (self.file, self.taken, self.put) = (None, 0, 0);
        }
        read.map_err(|_| len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_come_out_in_order_through_memory_and_the_end_of_the_ring() {
        let text: Vec<u8> = (0..3 * MEMORY_CAPACITY).map(|at| (at % 251) as u8).collect();
        let (first, rest) = text.split_at(MEMORY_CAPACITY);
        let mut spool = Spool::default();
        assert!(spool.push(first, false) && !spool.push(rest, false));
        (spool.taken, spool.put) = (FILE_CAPACITY - 1000, FILE_CAPACITY - 1000);
        assert!(rest.chunks(70_000).all(|chunk| spool.push(chunk, true)));
        let (mut all, mut piece) = (Vec::new(), Vec::new());
        while !spool.is_empty() {
            spool.pop(&mut piece).unwrap();
            all.extend_from_slice(&piece);
        }
        assert!(all == text);
    }
}
