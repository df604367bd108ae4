//! Blocks go through an encoder and a decoder as the host would send them.

use super::harness::Harness;
use super::result::TrialResult;

/// Each payload is decoded before the next block is encoded, so nothing can be held back.
pub(super) fn check(harness: &Harness) -> TrialResult<()> {
    let mut blocks = harness.case.blocks().into_iter().peekable();
    let mut setup = harness.setup.clone();
    // A contained codec decodes the blocks that a trusted one learns, so both ways must work.
    let mut turns_to_learn = [harness.codec.info.learns, false].into_iter().cycle();
    loop {
        let run = Harness { setup: setup.clone(), ..*harness };
        let (mut encoder, mut decoder) = (run.encoder()?, run.decoder()?);
        for block in blocks.by_ref() {
            setup.stream_offset = setup.stream_offset.wrapping_add(block.len() as u64);
            let Some(payload) = encoder.encode(block)? else { break };
            match payload.len() >= block.len() && turns_to_learn.next() == Some(true) {
                true => decoder.learn(block)?,
                false => decoder.expect(&payload, block)?,
            }
        }
        if blocks.peek().is_none() {
            return Ok(());
        }
    }
}
