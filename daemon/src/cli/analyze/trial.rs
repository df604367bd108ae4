//! Trying one codec: the sample goes into an archive and back.
//!
//! Blocks are kept small, so that a slow codec can be stopped in time.

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::{Result, anyhow};
use rustix::time::{ClockId, clock_gettime};

use bitwell_archive::format::{Clock, Record, RecordWriter, Seal};
use bitwell_archive::{Event, Millis, ReadOptions, RunEncoder};
use bitwell_host::{Registry, Spec, Trust};

const BLOCK_LEN: usize = 128 << 10;
/// How long a codec gets for each way.
const BUDGET: Duration = Duration::from_secs(1);
/// Reading a clock costs as much as coding a line, so it is done once in this many bytes.
const BETWEEN_READINGS: usize = 4 << 10;

/// How a codec did. The fields are those of `--json`.
#[derive(serde::Serialize)]
pub struct Trial {
    pub spec: String,
    /// Less than the sample if the time ran out.
    pub input_bytes: u64,
    pub archive_bytes: u64,
    pub ratio: f64,
    /// In bytes of text a second.
    pub encode_speed: f64,
    pub decode_speed: f64,
    /// The most that its encoder held.
    pub memory: u64,
    /// The most that it may take on any input.
    pub memory_bound: u64,
}

/// A codec that erred, crashed, hung or changed the text.
#[derive(serde::Serialize)]
pub struct Failure {
    pub spec: String,
    pub error: String,
}

impl Trial {
    pub fn run(
        spec: &str,
        text: &[u8],
        flush_lines: Option<NonZeroUsize>,
        registry: &Registry,
    ) -> Result<Self, Failure> {
        let attempt = || -> Result<Self> {
            let checked = registry.spec(spec)?;
            let mut meter = SpeedMeter::start(&checked);
            let (archive, memory) = encode(&checked, blocks(text, flush_lines), &mut meter)?;
            let (text, encode_speed) = (&text[..meter.bytes], meter.speed());
            Ok(Self {
                spec: spec.to_owned(),
                input_bytes: text.len() as u64,
                archive_bytes: archive.len() as u64,
                ratio: text.len() as f64 / archive.len() as f64,
                encode_speed,
                decode_speed: decode(&archive, text, registry, SpeedMeter::start(&checked))?,
                memory,
                memory_bound: checked.memory_bound(),
            })
        };
        attempt().map_err(|error| Failure { spec: spec.to_owned(), error: error.to_string() })
    }
}

/// How much of `text` there was time for, and the size of its archive as sealing would write it.
pub fn size_in_big_blocks(spec: &str, text: &[u8], registry: &Registry) -> Option<(u64, u64)> {
    let spec = registry.spec(spec).ok()?;
    let mut meter = SpeedMeter::start(&spec);
    let (archive, _) = encode(&spec, blocks(text, None), &mut meter).ok()?;
    Some((meter.bytes as u64, archive.len() as u64))
}

fn blocks(mut rest: &[u8], flush_lines: Option<NonZeroUsize>) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let most = &rest[..rest.len().min(BLOCK_LEN)];
        let flush =
            flush_lines.and_then(|lines| memchr::memchr_iter(b'\n', most).nth(lines.get() - 1));
        let line_end =
            flush.or_else(|| memchr::memrchr(b'\n', most).filter(|_| most.len() < rest.len()));
        rest.split_off(..line_end.map_or(most.len(), |at| at + 1)).filter(|block| !block.is_empty())
    })
}

/// Returns the archive of as many blocks as there was time for, and the encoder's peak memory.
fn encode<'a>(
    spec: &Spec,
    blocks: impl Iterator<Item = &'a [u8]>,
    meter: &mut SpeedMeter,
) -> Result<(Vec<u8>, u64)> {
    let (mut composer, mut scratch, mut memory) = (RecordWriter::default(), Vec::new(), 0);
    let mut run: Option<RunEncoder> = None;
    for block in blocks {
        let encoder = match &mut run {
            Some(encoder) if !encoder.is_spent() => encoder,
            _ => {
                composer.begin_run(spec, Clock::NONE, Millis(0));
                run.insert(RunEncoder::new(spec, meter.bytes as u64)?)
            }
        };
        composer.put(&Record::Block(encoder.encode(block, &mut scratch)?));
        memory = encoder.memory().max(memory);
        if !meter.has_time_after(block.len()) {
            break;
        }
    }
    composer.end_run();
    let (archive_len, offsets) = (composer.bytes.len() as u64, 0..meter.bytes as u64);
    composer.put(&Record::Seal(Seal { archive_len, offsets, arrivals: None }));
    Ok((composer.bytes, memory))
}

/// Checks as much of the archive as there is time for, and returns the speed.
fn decode(archive: &[u8], text: &[u8], registry: &Registry, mut meter: SpeedMeter) -> Result<f64> {
    let mut outcome = Ok(());
    let _ = ReadOptions::new(registry).archive(archive, "its archive".as_ref(), |event| {
        match event {
            Event::Text(part) if text[meter.bytes..].starts_with(&part.bytes) => {
                return meter.has_time_after(part.bytes.len()).then_some(()).ok_or(());
            }
            Event::Fault(fault) => outcome = Err(anyhow!("{fault}")),
            _ => outcome = Err(anyhow!("it decodes to other bytes")),
        }
        Err(())
    });
    outcome.map(|()| meter.speed())
}

/// Counts bytes against time: this thread's CPU time, which other load hardly touches, unless the
/// codec runs in a worker.
struct SpeedMeter {
    clock: ClockId,
    start: Duration,
    bytes: usize,
}

impl SpeedMeter {
    fn start(spec: &Spec) -> Self {
        let is_contained = spec.codec().trust == Trust::Contained;
        let clock = if is_contained { ClockId::Monotonic } else { ClockId::ThreadCPUTime };
        Self { clock, start: read(clock), bytes: 0 }
    }

    /// Counts `len` more bytes, and tells whether to go on.
    fn has_time_after(&mut self, len: usize) -> bool {
        let is_due = self.clock == ClockId::Monotonic
            || self.bytes % BETWEEN_READINGS + len >= BETWEEN_READINGS;
        self.bytes += len;
        !is_due || self.elapsed() < BUDGET
    }

    fn speed(&self) -> f64 {
        self.bytes as f64 / self.elapsed().max(Duration::from_micros(1)).as_secs_f64()
    }

    fn elapsed(&self) -> Duration {
        read(self.clock).saturating_sub(self.start)
    }
}

fn read(clock: ClockId) -> Duration {
    clock_gettime(clock).try_into().unwrap_or_default()
}
