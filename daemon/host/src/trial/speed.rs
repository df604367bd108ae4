//! Ratio and speed, beside `zstd` in the same process.

use std::time::Duration;

use bitwell_codec_api::payload_room;
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

use super::harness::{Harness, compare, fitting};
use super::result::TrialResult;
use crate::codec::{Engine, Setup, Spec, Trust};
use crate::library::{LINKED, linked_codecs};
use crate::trial::case::Cuts;

/// A fast codec goes over the sample again until it has had this long, and its best pass counts.
const ENOUGH: Duration = Duration::from_millis(40);
/// How many blocks are coded for each announcement, which costs more than a line does.
const BLOCKS_PER_STEP: usize = 256;
/// How much of the sample is coded line by line.
const LINES_LEN: usize = 256 << 10;

/// How a codec does on a sample. Sizes are those of payloads, and times are CPU time.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    /// The ratio in big blocks.
    pub ratio: f64,
    /// The ratio with a flush after every line.
    pub ratio_by_line: f64,
    /// Bytes encoded in a second, in big blocks.
    pub encode_speed: f64,
    /// Bytes decoded in a second, in big blocks.
    pub decode_speed: f64,
}

/// One trip over the sample.
#[derive(Default)]
struct Pass {
    stored_len: usize,
    encoding: Duration,
    decoding: Duration,
}

pub(super) fn measure(harness: &Harness) -> TrialResult<[Figures; 2]> {
    let mut linked = LINKED.into_iter().flat_map(linked_codecs);
    let zstd = linked.find(|codec| codec.info.name == "zstd").ok_or("zstd is not linked in")?;
    let version = zstd.info.format_version;
    let zstd = Spec::new(zstd.installed(None, Trust::Bundled).into(), version, "")
        .map_err(|error| error.to_string())?;
    Ok([
        figures(harness, harness.codec, &harness.setup)?,
        figures(harness, &*zstd.codec().engine, &zstd.setup(0))?,
    ])
}

fn figures(harness: &Harness, engine: &dyn Engine, setup: &Setup) -> TrialResult<Figures> {
    let (input, blocks) = (&harness.case.input, harness.case.blocks());
    let start = cpu_time();
    let mut best = pass(harness, engine, setup, &blocks)?;
    while cpu_time() - start < ENOUGH {
        let Pass { encoding, decoding, .. } = pass(harness, engine, setup, &blocks)?;
        (best.encoding, best.decoding) = (best.encoding.min(encoding), best.decoding.min(decoding));
    }
    let lines = &input[..input.len().min(LINES_LEN)];
    let by_line = pass(harness, engine, setup, &Cuts::Lines.blocks(lines, 0))?;
    let speed = |time: Duration| input.len() as f64 / time.as_secs_f64().max(1e-9);
    Ok(Figures {
        ratio: input.len() as f64 / best.stored_len.max(1) as f64,
        ratio_by_line: lines.len() as f64 / by_line.stored_len.max(1) as f64,
        encode_speed: speed(best.encoding),
        decode_speed: speed(best.decoding),
    })
}

fn pass(
    harness: &Harness,
    engine: &dyn Engine,
    setup: &Setup,
    blocks: &[&[u8]],
) -> TrialResult<Pass> {
    let longest = blocks.iter().map(|block| block.len()).max().unwrap_or(0);
    let (mut payload, mut decoded) = (vec![1; payload_room(longest)], vec![1; longest]);
    let (mut pass, mut setup, mut run) = (Pass::default(), setup.clone(), None);
    let mut code = |block: &&[u8]| -> TrialResult<()> {
        let (encoder, decoder) = match &mut run {
            Some(run) => run,
            None => {
                let handles =
                    engine.encoder(&setup).and_then(|it| Ok((it, engine.decoder(&setup)?)));
                run.insert(handles.map_err(|error| error.to_string())?)
            }
        };
        setup.stream_offset = setup.stream_offset.wrapping_add(block.len() as u64);
        let room = &mut payload[..payload_room(block.len())];
        let len = fitting(timed(&mut pass.encoding, || encoder.encode(block, room)))?;
        pass.stored_len += len.unwrap_or(block.len());
        let Some(len) = len else {
            run = None;
            return Ok(());
        };
        let decoded = &mut decoded[..block.len()];
        timed(&mut pass.decoding, || decoder.decode(&room[..len], decoded))
            .map_err(|error| error.to_string())?;
        compare(decoded, block)
    };
    let blocks_per_step = if longest < LINES_LEN { BLOCKS_PER_STEP } else { 1 };
    for batch in blocks.chunks(blocks_per_step) {
        harness.step("a timed round trip", || batch.iter().try_for_each(&mut code))?;
    }
    Ok(pass)
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = cpu_time();
    let result = work();
    *total += cpu_time() - start;
    result
}

fn cpu_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().unwrap_or_default()
}
