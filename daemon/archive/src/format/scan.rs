//! Reading an archive's records in order, and finding the next run after damage.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use super::frame::{self, MAGIC, MAX_BODY, SEAL_LEN};
use super::torn_write::{self, Tail};
use super::varint::Flaw;
use super::{Progress, Record, Seal, parse};
use crate::{Cause, Fault, Loss};

const READ_SIZE: usize = 128 << 10;

/// How a file is allowed to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// With a seal.
    Sealed,
    /// Anywhere, even inside a record: it is a live segment. A scan can be resumed.
    Live,
}

/// What a scan finds.
pub type Item = Result<Record<'static>, Fault>;

/// An iterator over an archive's records and faults. It decodes nothing.
pub struct Scanner<R> {
    input: R,
    file: Arc<Path>,
    ending: Ending,
    buffer: Vec<u8>,
    /// How much of the buffer has been dealt with.
    consumed: usize,
    /// The place in the file of the first byte not dealt with.
    position: u64,
    progress: Progress,
    /// Whether damage reached the end of the input, so that the next record must start a run.
    is_lost: bool,
    is_done: bool,
    found: VecDeque<Item>,
}

impl<R: Read> Scanner<R> {
    /// Scans `input`, which faults will call `file`.
    pub fn new(input: R, file: &Path, ending: Ending) -> Self {
        Self {
            input,
            file: file.into(),
            ending,
            buffer: Vec::new(),
            consumed: 0,
            position: 0,
            progress: Progress::default(),
            is_lost: false,
            is_done: false,
            found: VecDeque::new(),
        }
    }

    /// The file's name.
    pub fn file(&self) -> &Arc<Path> {
        &self.file
    }

    /// Where the next record starts. In a live segment this stays before a torn tail, and before
    /// a final seal, which the daemon removes when it writes on.
    pub fn file_position(&self) -> u64 {
        self.position
    }

    /// The state at [`Self::file_position`].
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// Goes on with `input`, which starts at [`Self::file_position`].
    pub fn resume(&mut self, input: R) {
        (self.input, self.consumed, self.is_done) = (input, 0, false);
        self.buffer.clear();
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.consumed..]
    }

    fn consume(&mut self, len: usize) {
        self.consumed += len;
        self.position += len as u64;
    }

    /// Reads until `len` bytes are at hand, and says whether they are.
    fn fill(&mut self, len: usize) -> io::Result<bool> {
        while self.unread().len() < len {
            self.buffer.drain(..std::mem::take(&mut self.consumed));
            let filled = self.buffer.len();
            self.buffer.resize(filled + READ_SIZE, 0);
            let result = self.input.read(&mut self.buffer[filled..]);
            self.buffer.truncate(filled + *result.as_ref().unwrap_or(&0));
            match result {
                Ok(0) => return Ok(false),
                Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
                _ => {}
            }
        }
        Ok(true)
    }

    /// Reads the record `skip` bytes ahead. It is `Short` only at the end of the input.
    fn parse(&mut self, skip: usize) -> io::Result<Result<parse::Parsed, Flaw>> {
        loop {
            let bytes = &self.unread()[skip..];
            let parsed = parse::record(bytes, &self.progress);
            if !matches!(parsed, Err(Flaw::Short)) {
                return Ok(parsed);
            }
            let needed = frame::measure(bytes).map_or(bytes.len() + 1, |(_, len)| len);
            if !self.fill(skip + needed)? {
                return Ok(parsed);
            }
        }
    }

    fn report(&mut self, cause: Cause, loss: Loss) {
        self.found.push_back(Err(Fault { file: Arc::clone(&self.file), cause, loss }));
    }

    fn step(&mut self) -> io::Result<()> {
        if !self.fill(1)? {
            self.is_done = true;
            let is_sealed = self.position > 0 && !self.progress.has_begun;
            if self.ending == Ending::Sealed && !is_sealed {
                self.report(Cause::CutShort(self.position), Loss::From(self.progress.offset()));
            }
            return Ok(());
        }
        match self.parse(0)? {
            Ok(parsed) => self.accept(parsed),
            Err(flaw) => self.recover(flaw),
        }
    }

    fn accept(&mut self, (record, len, checksum): parse::Parsed) -> io::Result<()> {
        let offsets = self.progress.seal.offsets.clone();
        match &record {
            Some(Record::Run(_)) if std::mem::take(&mut self.is_lost) => {}
            Some(Record::Run(_)) if self.progress.run.is_some() => {
                self.report(Cause::CutShort(self.position), Loss::From(offsets.end));
                self.progress = Progress::default();
            }
            Some(Record::Run(header))
                if self.progress.has_begun && header.offset != offsets.end =>
            {
                self.report(Cause::Missing, Loss::between(offsets.end, Some(header.offset)));
            }
            Some(Record::Seal(seal)) if seal.offsets.end != offsets.end => {
                self.report(Cause::Missing, Loss::between(offsets.end, Some(seal.offsets.end)));
            }
            Some(Record::Seal(seal)) if seal.offsets.start < offsets.start => {
                self.report(Cause::Missing, Loss::Bytes(seal.offsets.start..offsets.start));
            }
            _ => {}
        }
        let is_seal = matches!(record, Some(Record::Seal(_)));
        if is_seal && self.ending == Ending::Live && !self.fill(len + 1)? {
            self.is_done = true;
        } else {
            self.progress.advance(record.as_ref(), len, checksum);
            self.consume(len);
        }
        self.found.extend(record.map(Ok));
        Ok(())
    }

    /// Passes over a bad record and the rest of its run, and reports them.
    fn recover(&mut self, flaw: Flaw) -> io::Result<()> {
        let (start, stopped) = (self.position, self.progress.offset());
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
        self.is_lost = true;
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

impl<R: Read> Iterator for Scanner<R> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        while self.found.is_empty() && !self.is_done {
            if let Err(error) = self.step() {
                self.report(Cause::Io(error), Loss::Unknown);
                self.is_done = true;
            }
        }
        self.found.pop_front()
    }
}
