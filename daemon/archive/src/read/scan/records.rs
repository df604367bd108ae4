//! Scanning a file that the daemon may be changing.
//!
//! The daemon appends to a live segment, and it cuts off the seal, a torn tail or a write that
//! failed. Bytes that were read at different times may thus belong to different versions of the
//! file. So a fault counts only if a fresh reading of the same place finds the same bytes.

use std::io::Read;
use std::sync::Arc;

use crate::format::{Checkpoint, Item, Scanner};
use crate::read::source::{Segment, StoredReader};

/// A damaged length at the end of a growing file reads differently each time.
const MOST_ATTEMPTS: usize = 8;

pub(super) struct Records {
    segment: Arc<Segment>,
    pub scanner: Scanner<StoredReader>,
}

/// Records that were already given are no longer in the file.
pub(super) struct Retracted;

impl Records {
    /// Starts at `position`, which is 0 or lies between two runs, where the text is at `offset`.
    pub fn at(segment: &Arc<Segment>, position: u64, offset: u64) -> Self {
        let mut scanner = Scanner::new(segment.reader(0), &segment.path, segment.ending);
        if position > 0 {
            scanner.rewind(Checkpoint::between_runs(position, offset), segment.reader(position));
        }
        Self { segment: Arc::clone(segment), scanner }
    }

    /// Has the scan go on to whatever was written since it ended.
    pub fn resume(&mut self) {
        self.scanner.resume(self.segment.reader(self.scanner.file_position()));
    }

    pub fn next(&mut self) -> Result<Option<Item>, Retracted> {
        if !self.segment.is_live() {
            return Ok(self.scanner.next());
        }
        let (checkpoint, mut flaws) = (self.scanner.checkpoint(), Vec::new());
        loop {
            let at_hand = self.scanner.read_position();
            let item = self.scanner.next();
            // A torn record that lacks only a byte can be completed by chance.
            let is_joined = self.scanner.file_position() > at_hand;
            if let Some(Ok(_)) = item
                && (!is_joined || self.still_holds(&self.scanner.checkpoint()))
            {
                return Ok(item);
            }
            if !self.still_holds(&checkpoint) {
                return Err(Retracted);
            }
            let flaw = self.scanner.flaw_check();
            let is_confirmed = matches!(item, Some(Err(_))) && flaws.last() == Some(&flaw);
            if item.is_none() || is_confirmed || flaws.len() == MOST_ATTEMPTS {
                return Ok(item);
            }
            flaws.push(flaw);
            self.scanner.rewind(checkpoint.clone(), self.segment.reader(checkpoint.position));
        }
    }

    /// Whether the record before `checkpoint` is still there. Its checksum covers all of its run.
    fn still_holds(&self, checkpoint: &Checkpoint) -> bool {
        let Some(checksum) = checkpoint.last_checksum else { return true };
        let mut stored = [0; size_of::<u32>()];
        let mut reader = self.segment.reader(checkpoint.position - stored.len() as u64);
        match reader.read_exact(&mut stored) {
            Ok(()) => stored == checksum.to_le_bytes(),
            Err(error) => error.kind() != std::io::ErrorKind::UnexpectedEof,
        }
    }
}
