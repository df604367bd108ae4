//! Reading an archive's records in order, and finding the next run after damage.

mod resync;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use super::frame::{self};
use super::varint::Flaw;
use super::{Checkpoints, Progress, Record, parse};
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
    /// Those of the record that has just been skipped.
    skipped_checkpoints: Option<Checkpoints>,
    /// The checksum that ends just before `position`, if a sound record does.
    last_checksum: Option<u32>,
    flaw_check: u32,
}

/// The state of a scan between two records.
#[derive(Clone)]
pub(crate) struct Checkpoint {
    pub position: u64,
    pub last_checksum: Option<u32>,
    progress: Progress,
    is_lost: bool,
}

impl Checkpoint {
    /// A place between two runs, where the text has reached `offset`.
    pub fn between_runs(position: u64, offset: u64) -> Self {
        let mut progress = Progress { has_begun: true, ..Progress::default() };
        (progress.seal.archive_len, progress.seal.offsets.end) = (position, offset);
        Self { position, last_checksum: None, progress, is_lost: false }
    }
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
            skipped_checkpoints: None,
            last_checksum: None,
            flaw_check: 0,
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

    pub(crate) fn checkpoint(&self) -> Checkpoint {
        let Self { position, last_checksum, is_lost, .. } = *self;
        Checkpoint { position, last_checksum, progress: self.progress.clone(), is_lost }
    }

    /// Goes on from `checkpoint` with `input`, which starts there.
    pub(crate) fn rewind(&mut self, checkpoint: Checkpoint, input: R) {
        let Checkpoint { position, last_checksum, progress, is_lost } = checkpoint;
        (self.position, self.last_checksum) = (position, last_checksum);
        (self.progress, self.is_lost) = (progress, is_lost);
        self.found.clear();
        self.resume(input);
    }

    /// The place in the file up to which it has read.
    pub(crate) fn read_position(&self) -> u64 {
        self.position + self.unread().len() as u64
    }

    /// The CRC of the last bad record, as it was read.
    pub(crate) fn flaw_check(&self) -> u32 {
        self.flaw_check
    }

    /// The next item. The checkpoints that stand before it go to `take`.
    pub(crate) fn next_with_checkpoints(
        &mut self,
        mut take: impl FnMut(Checkpoints),
    ) -> Option<Item> {
        while self.found.is_empty() && !self.is_done {
            if let Err(error) = self.step() {
                self.report(Cause::Io(error), Loss::Unknown);
                self.is_done = true;
            }
            if let Some(checkpoints) = self.skipped_checkpoints.take() {
                take(checkpoints);
            }
        }
        self.found.pop_front()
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
            Err(flaw) => self.resync(flaw),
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
            None => self.skipped_checkpoints = parse::checkpoints(self.unread(), &self.progress),
            _ => {}
        }
        let is_seal = matches!(record, Some(Record::Seal(_)));
        if is_seal && self.ending == Ending::Live && !self.fill(len + 1)? {
            self.is_done = true;
        } else {
            self.progress.advance(record.as_ref(), len, checksum);
            self.consume(len);
            self.last_checksum = Some(checksum);
        }
        self.found.extend(record.map(Ok));
        Ok(())
    }
}

impl<R: Read> Iterator for Scanner<R> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        self.next_with_checkpoints(drop)
    }
}
