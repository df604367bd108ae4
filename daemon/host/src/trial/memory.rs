//! Declared memory against the pages that the process really takes.
//!
//! The trial's own buffers are touched before anything is measured, so all growth is the codec's.

use bitwell_codec_api::payload_room;
use bitwell_config::units::rounded_size;

use super::Tried;
use super::subject::{Subject, compare, fitting};
use crate::worker::{Gauge, Usage};

/// What the stack and the allocator may add. A worker allows more, so a codec that passes has room.
const SLACK: u64 = 1 << 20;
/// A report may be short by one part in this many too, since a kernel can round a big table up to
/// huge pages. The declared bound gets no such allowance.
const ROUNDING_SHARE: u64 = 16;
/// How many pairs of handles are made and freed in search of a leak.
const LIVES: usize = 12;
/// The most that each of those codes.
const SHORT_BLOCK: usize = 2000;

pub(super) fn check(subject: &Subject, gauge: &Gauge) -> Tried<()> {
    check_bound(subject, gauge)?;
    check_for_leaks(subject, gauge)
}

fn check_bound(subject: &Subject, gauge: &Gauge) -> Tried<()> {
    let blocks = subject.case.blocks();
    let mut payloads: Vec<_> = blocks.iter().map(|it| vec![1; payload_room(it.len())]).collect();
    let mut decoded = vec![1; blocks.iter().map(|block| block.len()).max().unwrap_or(0)];
    let mut lens = Vec::new();

    let watch = Watch::start(subject, gauge)?;
    let mut encoder = subject.encoder()?;
    for (block, payload) in blocks.iter().zip(&mut payloads) {
        let len = encoder.call("encode", block.len(), |encoder, _| {
            let len = fitting(encoder.encode(block, payload))?;
            len.map(|len| watch.inspect(encoder.memory()).map(|()| len)).transpose()
        })?;
        let Some(len) = len else { break };
        lens.push(len);
    }

    // The encoder stays, or the decoder would reuse its pages unseen.
    let watch = Watch::start(subject, gauge)?;
    let mut decoder = subject.decoder()?;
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

fn check_for_leaks(subject: &Subject, gauge: &Gauge) -> Tried<()> {
    let Some(block) = subject.case.input.chunks(SHORT_BLOCK).next() else { return Ok(()) };
    let before = Watch::start(subject, gauge)?.start;
    for _ in 0..LIVES {
        if let Some(payload) = subject.encoder()?.encode(block)? {
            subject.decoder()?.expect(&payload, block)?;
        }
    }
    match Watch::start(subject, gauge)?.start.private.saturating_sub(before.private) {
        0..=SLACK => Ok(()),
        lost => Err(format!("it leaks: {LIVES} freed runs left {} behind", rounded_size(lost))),
    }
}

/// The memory taken since some moment.
struct Watch<'a> {
    gauge: &'a Gauge,
    start: Usage,
    bound: u64,
}

impl<'a> Watch<'a> {
    fn start(subject: &Subject, gauge: &'a Gauge) -> Tried<Self> {
        let start = gauge.settled().map_err(|error| error.to_string())?;
        Ok(Self { gauge, start, bound: subject.bound })
    }

    fn inspect(&self, reported: u64) -> Tried<()> {
        let taken = |bytes: u64| bytes.saturating_sub(self.start.private);
        let peak = taken(self.gauge.private_peak().map_err(|error| error.to_string())?);
        let held = taken(self.gauge.settled().map_err(|error| error.to_string())?.private);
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
