//! Turning text into runs of one codec, and putting runs together as an archive.

use std::io::{self, Write};

use bitwell_host::Spec;
use bitwell_index::{RunIndex, RunIndexer};

use super::run_encoder::RunEncoder;
use crate::Millis;
use crate::format::{
    CheckpointList, CheckpointScope, Checkpoints, Clock, Gap, Mark, Progress, Record, RecordWriter,
    Seal, WriterEntry,
};
use crate::index::IndexWriter;

/// The index of a run of this length has room for the keys of a few lines.
const SHORT_RUN_BUDGET: u64 = 4096;

/// The entry of the run at `bytes` in its archive, with filters even if it is short. Without them a
/// search could not rule out the whole archive.
pub(crate) fn index_short_run(indexer: RunIndexer, bytes: std::ops::Range<u64>) -> RunIndex {
    let stored_len = bytes.end - bytes.start;
    RunIndex { stored_len, ..indexer.finish(stored_len.max(bytes.start.min(SHORT_RUN_BUDGET))) }
}

/// Consecutive records of one run. If they end an indexed run, its entry comes with them.
pub(crate) struct Chunk {
    pub records: Vec<u8>,
    pub index: Option<RunIndex>,
}

/// Turns text into runs of one codec, starting them as needed.
pub(crate) struct RunWriter<'a> {
    pub records: RecordWriter,
    spec: &'a Spec,
    clock: Clock,
    is_indexed: bool,
    encoder: Option<RunEncoder>,
    /// The open run's indexer, and where that run starts in the records.
    indexer: Option<(RunIndexer, u64)>,
    has_switched: bool,
    chunks: Vec<Chunk>,
    scratch: Vec<u8>,
}

impl<'a> RunWriter<'a> {
    pub fn new(spec: &'a Spec, clock: Clock, offset: u64, is_indexed: bool) -> Self {
        let records = RecordWriter::after(Progress::starting_at(offset));
        let (encoder, indexer, chunks, scratch) = Default::default();
        Self {
            records,
            spec,
            clock,
            is_indexed,
            encoder,
            indexer,
            has_switched: false,
            chunks,
            scratch,
        }
    }

    pub fn write(&mut self, text: &[u8], marks: Vec<Mark>) -> bitwell_codec_api::Result<()> {
        self.open_run(marks.first().map_or(Millis(0), |mark| mark.time))?;
        // A codec that has failed must not be called again.
        let mut encoder = self.encoder.take().expect("a run has just been opened");
        let mut block = encoder.encode(text, &mut self.scratch)?;
        block.marks = marks;
        self.records.put(&Record::Block(block));
        self.indexer.iter_mut().for_each(|(indexer, _)| indexer.add(text));
        self.encoder = Some(encoder);
        Ok(())
    }

    pub fn write_gap(&mut self, gap: Gap) -> bitwell_codec_api::Result<()> {
        self.open_run(gap.time)?;
        self.records.put(&Record::Gap(gap));
        self.indexer.iter_mut().for_each(|(indexer, _)| indexer.add_gap());
        Ok(())
    }

    /// Records a stream's writers and checkpoints, if it has any.
    pub fn write_handover(
        &mut self,
        writers: &[WriterEntry],
        checkpoints: &CheckpointList,
    ) -> bitwell_codec_api::Result<()> {
        let time = self.records.progress.seal.arrivals.as_ref().map_or(Millis(0), |it| *it.end());
        if !writers.is_empty() {
            self.open_run(time)?;
            self.records.put(&Record::Writers(writers.to_vec()));
        }
        if !checkpoints.is_empty() {
            self.open_run(time)?;
            let (scope, list) = (CheckpointScope::Now, checkpoints.clone());
            self.records.put_checkpoints(&Checkpoints { scope, list });
        }
        Ok(())
    }

    pub fn end_run(&mut self) {
        self.encoder = None;
        self.records.end_run();
        let end = self.records.progress.seal.archive_len;
        let index = self.indexer.take().map(|(indexer, start)| match self.has_switched {
            true => index_short_run(indexer, start..end),
            false => indexer.finish(end - start),
        });
        self.end_chunk(index);
    }

    /// Ends the open run, and writes the next ones under `spec`. They are indexed as short runs.
    pub fn switch_to(&mut self, spec: &'a Spec) {
        self.end_run();
        self.spec = spec;
        self.has_switched = true;
    }

    /// What has been written since the last call.
    pub fn take_chunks(&mut self) -> Vec<Chunk> {
        self.end_chunk(None);
        std::mem::take(&mut self.chunks)
    }

    fn end_chunk(&mut self, index: Option<RunIndex>) {
        if !self.records.bytes.is_empty() {
            self.chunks.push(Chunk { records: std::mem::take(&mut self.records.bytes), index });
        }
    }

    /// Makes sure that a run is open and can take a block.
    fn open_run(&mut self, time: Millis) -> bitwell_codec_api::Result<()> {
        if self.encoder.as_ref().is_none_or(RunEncoder::is_spent) {
            self.end_run();
            self.encoder = Some(RunEncoder::new(self.spec, self.records.progress.offset())?);
            let start = self.records.progress.seal.archive_len;
            self.indexer = self.is_indexed.then(|| (RunIndexer::default(), start));
            self.records.begin_run(self.spec, self.clock, time);
        }
        Ok(())
    }
}

/// Writes runs in order, then the index if they have entries, and then the seal.
pub(crate) struct ArchiveWriter<W> {
    output: W,
    len: u64,
    /// How much of that is index.
    pub index_len: u64,
    index: IndexWriter,
}

impl<W: Write> ArchiveWriter<W> {
    /// For runs whose text starts at `offset` in its stream.
    pub fn new(output: W, offset: u64) -> Self {
        Self { output, len: 0, index_len: 0, index: IndexWriter::new(offset) }
    }

    pub fn put(&mut self, chunk: Chunk) -> io::Result<()> {
        self.write(&chunk.records)?;
        chunk.index.iter().for_each(|run| self.index.push(run));
        if self.index.is_full() { self.write_index() } else { Ok(()) }
    }

    /// Ends the archive with `seal`, whose length it fills in.
    pub fn finish(&mut self, seal: Seal) -> io::Result<Seal> {
        self.write_index()?;
        let seal = Seal { archive_len: self.len, ..seal };
        self.write(&seal.to_bytes())?;
        self.output.flush().map(|()| seal)
    }

    fn write_index(&mut self) -> io::Result<()> {
        let records = self.index.take_records();
        self.index_len += records.len() as u64;
        self.write(&records)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.len += bytes.len() as u64;
        self.output.write_all(bytes)
    }
}
