//! Writing a whole archive from a reader.

use std::io::{self, Read, Write};
use std::num::NonZeroUsize;

use bytes::Bytes;

use super::blocks::Blocks;
use super::run_writer::{ArchiveWriter, Chunk, RunWriter};
use crate::Millis;
use crate::format::{Clock, Progress, RecordWriter, Seal};
use crate::parallel::{self, Stage};
use bitwell_host::Spec;

/// How to write an archive. The number of threads does not change its bytes.
#[derive(Clone)]
pub struct PackOptions {
    /// The codec.
    pub spec: Spec,
    /// The most input in a run.
    pub run_size: u64,
    /// Ends a block after this many lines, as a live stream's flushes would.
    pub flush_lines: Option<NonZeroUsize>,
    /// How many runs are encoded at once.
    pub threads: usize,
}

impl PackOptions {
    /// Big blocks and runs of the default size, on this thread.
    pub fn new(spec: Spec) -> Self {
        let run_size = bitwell_config::StreamSettings::default().run_size;
        Self { spec, run_size, flush_lines: None, threads: 1 }
    }
}

/// Why an archive could not be written.
#[derive(Debug, thiserror::Error)]
pub enum PackError {
    /// The input failed.
    #[error("cannot read: {0}")]
    Read(io::Error),
    /// The output failed.
    #[error("cannot write: {0}")]
    Write(io::Error),
    /// The codec failed.
    #[error("the codec failed: {0}")]
    Codec(#[from] bitwell_codec_api::Error),
}

/// Writes `input` to `output` as a sealed archive, with no arrival times, and returns its seal.
pub fn pack(
    input: impl Read + Send,
    output: impl Write,
    options: &PackOptions,
) -> Result<Seal, PackError> {
    write_archive(input, output, options, false)
}

/// The same, with a skip index.
pub fn pack_indexed(
    input: impl Read + Send,
    output: impl Write,
    options: &PackOptions,
) -> Result<Seal, PackError> {
    write_archive(input, output, options, true)
}

fn write_archive(
    input: impl Read + Send,
    output: impl Write,
    options: &PackOptions,
    is_indexed: bool,
) -> Result<Seal, PackError> {
    let (mut end, mut run_start) = (0, 0);
    let parts = Blocks::new(input, options.flush_lines).map(|text| {
        let (text, offset) = (text?, end);
        end += text.len() as u64;
        let starts_run = offset == 0 || end - run_start > options.run_size;
        run_start = if starts_run { offset } else { run_start };
        Ok(Part { text, offset, starts_run })
    });
    let mut archive = ArchiveWriter::new(output, 0);
    let mut write = |chunk| archive.put(chunk).map_err(PackError::Write);
    let new_stage = || RunWriter::new(&options.spec, Clock::NONE, 0, is_indexed);
    parallel::process(options.threads, parts, new_stage, |chunk| write(chunk?))?;
    if end == 0 {
        let mut records = RecordWriter::default();
        records.begin_run(&options.spec, Clock::NONE, Millis(0));
        records.end_run();
        write(Chunk { records: records.bytes, index: None })?;
    }
    archive.finish(Seal { offsets: 0..end, ..Seal::default() }).map_err(PackError::Write)
}

pub(crate) struct Part {
    text: Bytes,
    offset: u64,
    starts_run: bool,
}

impl Stage for RunWriter<'_> {
    type In = io::Result<Part>;
    type Out = Result<Chunk, PackError>;

    fn starts_run(part: &Self::In) -> bool {
        part.as_ref().is_ok_and(|part| part.starts_run)
    }

    fn size(part: &Self::In) -> usize {
        size_of::<Part>() + part.as_ref().map_or(0, |part| part.text.len())
    }

    fn step(&mut self, part: Self::In, results: &mut Vec<Self::Out>) {
        let written = part.map_err(PackError::Read).and_then(|part| {
            if part.starts_run {
                self.end_run();
                self.records.progress = Progress::starting_at(part.offset);
            }
            Ok(self.write(&part.text, Vec::new())?)
        });
        match written {
            Ok(()) => results.extend(self.take_chunks().into_iter().map(Ok)),
            Err(error) => results.push(Err(error)),
        }
    }

    fn finish(&mut self, results: &mut Vec<Self::Out>) {
        self.end_run();
        results.extend(self.take_chunks().into_iter().map(Ok));
    }
}
