//! Declared memory against the pages that the process really takes.
//!
//! The trial's own buffers are touched before anything is measured, so all growth is the codec's.

use bitwell_codec_api::payload_room;
use bitwell_config::units::rounded_size;

use super::harness::{Harness, compare, fitting};
use super::result::TrialResult;
use crate::memory::{MemoryMeter, Usage};

/// What the stack and the allocator may add. A worker allows more, so a codec that passes has room.
const SLACK: u64 = 1 << 20;
/// A report may be short by one part in this many too, since a kernel can round a big table up to
/// huge pages. The declared bound gets no such allowance.
const ROUNDING_SHARE: u64 = 16;
/// How many pairs of handles are made and freed in search of a leak.
const LIVES: usize = 12;
/// The most that each of those codes.
const SHORT_BLOCK: usize = 2000;

pub(super) fn check(harness: &Harness, meter: &MemoryMeter) -> TrialResult<()> {
    check_bound(harness, meter)?;
    check_for_leaks(harness, meter)
}

fn check_bound(harness: &Harness, meter: &MemoryMeter) -> TrialResult<()> {
    let blocks = harness.case.blocks();
    let mut payloads: Vec<_> = blocks.iter().map(|it| vec![1; payload_room(it.len())]).collect();
    let mut decoded = vec![1; blocks.iter().map(|block| block.len()).max().unwrap_or(0)];
    let mut lens = Vec::new();

    let watch = MemoryCheck::start(harness, meter)?;
    let mut encoder = harness.encoder()?;
    for (block, payload) in blocks.iter().zip(&mut payloads) {
        let len = encoder.call("encode", block.len(), |encoder, _| {
            let len = fitting(encoder.encode(block, payload))?;
            len.map(|len| watch.inspect(encoder.memory()).map(|()| len)).transpose()
        })?;
        let Some(len) = len else { break };
        lens.push(len);
    }

    // The encoder stays, or the decoder would reuse its pages unseen.
    let watch = MemoryCheck::start(harness, meter)?;
    let mut decoder = harness.decoder()?;
    for ((block, payload), len) in blocks.iter().zip(&payloads).zip(lens) {
        decoder.call("decode", block.len(), |decoder, _| {
            let decoded = &mut decoded[..block.len()];
            decoder.decode(&payload[..len], decoded).map_err(|error| error.to_string())?;
            compare(decoded, block)?;
            watch.inspect(decoder.memory())
        })?;
    }
    Ok(())
}

fn check_for_leaks(harness: &Harness, meter: &MemoryMeter) -> TrialResult<()> {
    let Some(block) = harness.case.input.chunks(SHORT_BLOCK).next() else { return Ok(()) };
    let before = MemoryCheck::start(harness, meter)?.start;
    for _ in 0..LIVES {
        if let Some(payload) = harness.encoder()?.encode(block)? {
            harness.decoder()?.expect(&payload, block)?;
        }
    }
    match MemoryCheck::start(harness, meter)?.start.private.saturating_sub(before.private) {
        0..=SLACK => Ok(()),
        lost => Err(format!("it leaks: {LIVES} freed runs left {} behind", rounded_size(lost))),
    }
}

/// The memory taken since some moment.
struct MemoryCheck<'a> {
    meter: &'a MemoryMeter,
    start: Usage,
    bound: u64,
}

impl<'a> MemoryCheck<'a> {
    fn start(harness: &Harness, meter: &'a MemoryMeter) -> TrialResult<Self> {
        let start = meter.settled().map_err(|error| error.to_string())?;
        Ok(Self { meter, start, bound: harness.bound })
    }

    fn inspect(&self, reported: u64) -> TrialResult<()> {
        let taken = |bytes: u64| bytes.saturating_sub(self.start.private);
        let peak = taken(self.meter.private_peak().map_err(|error| error.to_string())?);
        let held = taken(self.meter.settled().map_err(|error| error.to_string())?.private);
        let [peak_text, held_text, reported_text, bound_text] =
            [peak, held, reported, self.bound].map(rounded_size);
        if peak > self.bound.saturating_add(SLACK) {
            Err(format!("it took {peak_text} of memory, and declared {bound_text}"))
        } else if reported > self.bound {
            Err(format!("it reports {reported_text} of memory, and declared {bound_text}"))
        } else if held > reported.saturating_add(SLACK + reported / ROUNDING_SHARE) {
            Err(format!("it holds {held_text} of memory, and reports {reported_text}"))
        } else {
            Ok(())
        }
    }
}
