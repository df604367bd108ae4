//! Writing a whole archive from a reader.

use std::io::{self, Read, Write};
use std::num::NonZeroUsize;

use bytes::Bytes;

use super::blocks::Blocks;
use super::run_encoder::RunEncoder;
use crate::Millis;
use crate::format::{Clock, Mark, Progress, Record, RecordWriter, Seal};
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
    mut output: impl Write,
    options: &PackOptions,
) -> Result<Seal, PackError> {
    let (mut end, mut run_start) = (0, 0);
    let parts = Blocks::new(input, options.flush_lines).map(|text| {
        let (text, offset) = (text?, end);
        end += text.len() as u64;
        let starts_run = offset == 0 || end - run_start > options.run_size;
        run_start = if starts_run { offset } else { run_start };
        Ok(Part { text, offset, starts_run })
    });
    let mut archive_len = 0;
    let mut write = |bytes: Vec<u8>| {
        archive_len += bytes.len() as u64;
        output.write_all(&bytes).map_err(PackError::Write)
    };
    let new_stage = || RunWriter::new(&options.spec, Clock::NONE, 0);
    parallel::process(options.threads, parts, new_stage, |bytes| write(bytes?))?;
    if end == 0 {
        let mut composer = RecordWriter::default();
        composer.begin_run(&options.spec, Clock::NONE, Millis(0));
        composer.end_run();
        write(composer.bytes)?;
    }
    let seal = Seal { archive_len, offsets: 0..end, arrivals: None };
    output.write_all(&seal.to_bytes()).and_then(|()| output.flush()).map_err(PackError::Write)?;
    Ok(seal)
}

pub(crate) struct Part {
    text: Bytes,
    offset: u64,
    starts_run: bool,
}

/// Turns text into runs of one codec, starting them as needed.
pub(crate) struct RunWriter<'a> {
    pub composer: RecordWriter,
    spec: &'a Spec,
    clock: Clock,
    encoder: Option<RunEncoder>,
    scratch: Vec<u8>,
}

impl<'a> RunWriter<'a> {
    pub fn new(spec: &'a Spec, clock: Clock, offset: u64) -> Self {
        let composer = RecordWriter::after(Progress::starting_at(offset));
        Self { composer, spec, clock, encoder: None, scratch: Vec::new() }
    }

    /// Makes sure that a run is open and can take a block.
    pub fn open_run(&mut self, time: Millis) -> bitwell_codec_api::Result<()> {
        if self.encoder.as_ref().is_none_or(RunEncoder::is_spent) {
            self.end_run();
            self.encoder = Some(RunEncoder::new(self.spec, self.composer.progress.offset())?);
            self.composer.begin_run(self.spec, self.clock, time);
        }
        Ok(())
    }

    pub fn write(&mut self, text: &[u8], marks: Vec<Mark>) -> bitwell_codec_api::Result<()> {
        self.open_run(marks.first().map_or(Millis(0), |mark| mark.time))?;
        let encoder = self.encoder.as_mut().expect("a run has just been opened");
        let mut block = encoder.encode(text, &mut self.scratch)?;
        block.marks = marks;
        self.composer.put(&Record::Block(block));
        Ok(())
    }

    pub fn end_run(&mut self) {
        self.encoder = None;
        self.composer.end_run();
    }
}

impl Stage for RunWriter<'_> {
    type In = io::Result<Part>;
    type Out = Result<Vec<u8>, PackError>;

    fn starts_run(part: &Self::In) -> bool {
        part.as_ref().is_ok_and(|part| part.starts_run)
    }

    fn size(part: &Self::In) -> usize {
        size_of::<Part>() + part.as_ref().map_or(0, |part| part.text.len())
    }

    fn step(&mut self, part: Self::In, results: &mut Vec<Self::Out>) {
        results.push(part.map_err(PackError::Read).and_then(|part| {
            if part.starts_run {
                self.composer.progress = Progress::starting_at(part.offset);
            }
            // A codec that has failed must not be called again.
            self.write(&part.text, Vec::new()).inspect_err(|_| self.encoder = None)?;
            Ok(std::mem::take(&mut self.composer.bytes))
        }));
    }

    fn finish(&mut self, results: &mut Vec<Self::Out>) {
        self.end_run();
        results.push(Ok(std::mem::take(&mut self.composer.bytes)));
    }
}
