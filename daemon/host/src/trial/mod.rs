//! Trying a case of the conformance suite. All of this runs in a worker, with the codec loaded.

mod case;
mod garbled;
mod guarded_buffer;
mod harness;
mod independence;
mod memory;
mod result;
mod round_trip;
mod speed;

use bitwell_codec_api::abi::BAD_SETTINGS;
use result::TrialResult;
use serde::{Deserialize, Serialize};

pub use speed::Figures;

use crate::codec::parse_options;
use crate::memory::{MemoryLimit, MemoryMeter};
use crate::{Engine, NativeCodec, Setup};
pub use case::{Case, Cuts, MAX_INPUT, Trial};
use harness::{Announce, Harness};

/// Options that declare more than this are not tried, since they could exhaust the machine.
const LARGEST_BOUND: u64 = 4 << 30;
/// Memory for a trial's own buffers and threads.
const OWN_ROOM: u64 = 512 << 20;
/// How many old format versions are tried.
const MAX_VERSIONS: usize = 64;

/// What a trial found.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Verdict {
    Passed,
    /// The codec does not take these options together, or they need too much memory to try.
    Declined,
    /// It passed, with payloads that have this digest.
    Wrote(u64),
    Measured([Figures; 2]),
    Failed(String),
}

/// Tries `case`, and calls `announce` before each call into the codec.
pub(crate) fn run(
    codec: &NativeCodec,
    case: &Case,
    limit: &MemoryLimit,
    announce: Announce,
) -> Verdict {
    attempt(codec, case, limit, announce).unwrap_or_else(Verdict::Failed)
}

fn attempt(
    codec: &NativeCodec,
    case: &Case,
    limit: &MemoryLimit,
    announce: Announce,
) -> TrialResult<Verdict> {
    let setup = Setup {
        format_version: codec.info.format_version,
        stream_offset: case.stream_offset,
        values: parse_options(&codec.info.options, &case.options)?,
    };
    announce("memory_bound");
    let bound = match codec.memory_bound(&setup) {
        Err(error) if error.status() == BAD_SETTINGS && !case.options.is_empty() => {
            return Ok(Verdict::Declined);
        }
        Ok(bound) if bound > LARGEST_BOUND && !case.options.is_empty() => {
            return Ok(Verdict::Declined);
        }
        result => result.map_err(|error| format!("memory_bound: {error}"))?,
    };
    let meter = MemoryMeter::open().map_err(|error| error.to_string())?;
    let handles = if case.trial == Trial::Threads { 2 * independence::LANES } else { 2 };
    let room = bound.saturating_mul(2 * handles as u64).saturating_add(OWN_ROOM);
    limit.allow(room).map_err(|error| error.to_string())?;

    let harness = Harness { codec, setup, bound, case, announce };
    match case.trial {
        Trial::Descriptor => check_descriptor(harness)?,
        Trial::RoundTrip | Trial::GuardPages => round_trip::check(&harness)?,
        Trial::Determinism => return independence::digest(&harness).map(Verdict::Wrote),
        Trial::Threads => independence::check_threads(&harness)?,
        Trial::Garbled => garbled::check(&harness)?,
        Trial::Memory => memory::check(&harness, &meter)?,
        Trial::Speed => return speed::measure(&harness).map(Verdict::Measured),
    }
    Ok(Verdict::Passed)
}

/// What the loader lets pass, though users and old archives need it.
fn check_descriptor(mut harness: Harness) -> TrialResult<()> {
    let info = &harness.codec.info;
    if info.summary.trim().is_empty() {
        return Err("it has no summary".to_owned());
    }
    if let Some(option) = info.options.iter().find(|option| option.help.trim().is_empty()) {
        return Err(format!("option `{}` has no help", option.name));
    }
    harness.encoder()?;
    for version in (info.oldest_format_version..=info.format_version).take(MAX_VERSIONS) {
        harness.setup.format_version = version;
        harness.decoder().map_err(|cause| format!("format version {version}: {cause}"))?;
    }
    Ok(())
}
