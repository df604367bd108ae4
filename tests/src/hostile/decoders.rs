//! The blocks of a run, for the decoders that keep a large model.
//!
//! A case is a byte of options, and then blocks. A block is the length of its text and the length
//! of its payload, in 3 bytes each, and the payload. A length of 0 stands for a raw block.

use bitwell::plugin::Spec;
use bitwell_codec_api::abi::NO_ROOM;
use bitwell_codec_api::payload_room;

use super::REGISTRY;
use super::codecs::has_failed;

/// The option that gives `log` its default memory, and not the least.
pub const DEFAULT_MEMORY: u8 = 1;
/// The option that has the decoded text encoded again.
pub const ROUND_TRIP: u8 = 2;
/// A decoder makes text of no payload at all, so this keeps a short case quick.
const MOST_RATIO: usize = 32;

/// The decoder of `log` format 1 neither panics nor passes its memory bound.
pub fn log_v1(data: &[u8]) {
    decode_blocks("log", 1, data);
}

/// The same for format 2.
pub fn log_v2(data: &[u8]) {
    decode_blocks("log", 2, data);
}

/// The same for `cm`.
pub fn cm(data: &[u8]) {
    decode_blocks("cm", 1, data);
}

/// One block of a case.
pub fn block(len: usize, payload: &[u8]) -> Vec<u8> {
    [&len.to_le_bytes()[..3], &payload.len().to_le_bytes()[..3], payload].concat()
}

/// Returns the text of the blocks before the first that fails.
pub fn decode_blocks(codec: &str, version: u32, data: &[u8]) -> Vec<Vec<u8>> {
    let Some((&options, mut rest)) = data.split_first() else { return Vec::new() };
    let memory = match codec {
        "log" if options & DEFAULT_MEMORY != 0 => 32,
        "log" => 1,
        _ => 16,
    };
    let spec = REGISTRY.stored_spec(&format!("{codec}:memory={memory}MiB"), version).unwrap();
    let (mut decoder, mut blocks) = (spec.decoder(0).unwrap(), Vec::new());
    let mut room = 1024 + MOST_RATIO * data.len();
    while let Some(lens) = rest.split_off(..6) {
        let number = |at: usize| u32::from_le_bytes([lens[at], lens[at + 1], lens[at + 2], 0]);
        let payload = rest.split_off(..(number(3) as usize).min(rest.len())).unwrap();
        let mut text = vec![0; (number(0) as usize).min(room)];
        room -= text.len();
        let result = if !text.is_empty() {
            decoder.decode(payload, &mut text)
        } else if spec.learns() && !payload.is_empty() {
            text = payload.to_vec();
            decoder.learn(payload)
        } else {
            break;
        };
        assert!(decoder.memory() <= spec.memory_bound());
        if has_failed(result) {
            break;
        }
        blocks.push(text);
    }
    if options & ROUND_TRIP != 0 && version == spec.codec().info.format_version {
        round_trip(&spec, &blocks);
    }
    blocks
}

/// What a misled decoder writes is close to a log, so it is a hard case for the encoder.
fn round_trip(spec: &Spec, blocks: &[Vec<u8>]) {
    let (mut encoder, mut decoder) = (spec.encoder(0).unwrap(), spec.decoder(0).unwrap());
    for block in blocks {
        let (mut payload, mut decoded) = (vec![0; payload_room(block.len())], vec![0; block.len()]);
        match encoder.encode(block, &mut payload) {
            Err(error) if error.status() == NO_ROOM => return,
            len => decoder.decode(&payload[..len.unwrap()], &mut decoded).unwrap(),
        }
        assert!(decoded == *block && encoder.memory() <= spec.memory_bound());
    }
}
