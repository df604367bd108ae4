//! Finding the next run after a bad record, and saying what was lost.

use std::io::{self, Read};

use super::{Ending, Scanner};
use crate::format::frame::{self, MAGIC, MAX_BODY, SEAL_LEN};
use crate::format::torn_write::{self, Tail};
use crate::format::varint::Flaw;
use crate::format::{Record, Seal};
use crate::{Cause, Loss};

/// Covers the tag and the length of a record that has no sound length.
const FIELDS_LEN: usize = 32;

impl<R: Read> Scanner<R> {
    /// Passes over a bad record and the rest of its run, and reports them.
    pub(super) fn resync(&mut self, flaw: Flaw) -> io::Result<()> {
        let (start, stopped) = (self.position, self.progress.offset());
        let bad_len = frame::measure(self.unread()).map_or(FIELDS_LEN, |(_, len)| len);
        self.flaw_check = frame::crc(&self.unread()[..bad_len.min(self.unread().len())]);
        let starts_like_an_archive = self.unread().starts_with(&MAGIC[..MAGIC.len() / 2]);
        let next_run = self.find_run()?;
        let seal = next_run.is_none().then(|| Seal::at_end_of(self.unread())).flatten();
        let resumed = next_run.or(seal.as_ref().map(|seal| seal.offsets.end));
        // A run at offset zero may begin another archive, and so tells nothing of what this one held.
        let known_end = resumed.filter(|_| next_run != Some(0));
        let is_unsupported = matches!(flaw, Flaw::Unsupported(_));

        if resumed.is_none() && self.ending == Ending::Live && !is_unsupported && !self.is_lost {
            let tail = (self.position == start)
                .then(|| torn_write::classify(self.unread(), start, self.progress.chain()));
            if let Some(tail @ (Tail::Torn | Tail::Garbage)) = tail {
                if tail == Tail::Garbage {
                    self.report(Cause::DamagedTail(start), Loss::From(stopped));
                }
                self.is_done = true;
                return Ok(());
            }
        }
        if next_run.is_none() {
            self.consume(self.unread().len());
            self.is_done = true;
        }
        let loss = Loss::between(stopped, known_end);
        match flaw {
            _ if self.is_lost => {}
            Flaw::Unsupported(what) => self.report(Cause::Unsupported(what), loss),
            Flaw::Short if resumed.is_none() && (start > 0 || starts_like_an_archive) => {
                self.report(Cause::CutShort(self.position), loss);
            }
            _ if start == 0 && resumed.is_none() && !starts_like_an_archive => {
                self.report(Cause::NotAnArchive, Loss::Unknown);
            }
            _ if !self.progress.has_begun => {
                let loss = known_end.map_or(Loss::From(0), Loss::Before);
                self.report(Cause::Damaged(start..self.position), loss);
            }
            _ => self.report(Cause::Damaged(start..self.position), loss),
        }
        (self.is_lost, self.last_checksum) = (true, None);
        self.progress.run = None;
        if !self.progress.has_begun && next_run.is_some() {
            // What the seal would say is missing before the first run has just been reported.
            self.progress.has_begun = true;
        }
        Ok(())
    }

    /// Moves to the next sound run header, and returns its offset. If there is none, it leaves
    /// the input's tail at hand: all of it, unless that is more than any torn write.
    fn find_run(&mut self) -> io::Result<Option<u64>> {
        let mut searched = 1;
        loop {
            match memchr::memmem::find(&self.unread()[searched..], &MAGIC) {
                Some(distance) => {
                    searched += distance;
                    if let Ok((Some(Record::Run(header)), ..)) = self.parse(searched)? {
                        self.consume(searched);
                        return Ok(Some(header.offset));
                    }
                    searched += 1;
                }
                None => {
                    let at_hand = self.unread().len();
                    searched = searched.max(at_hand.saturating_sub(MAGIC.len()));
                    if !self.fill(at_hand + 1)? {
                        return Ok(None);
                    }
                }
            }
            if searched > MAX_BODY + SEAL_LEN {
                self.consume(searched - SEAL_LEN);
                searched = SEAL_LEN;
            }
        }
    }
}
