//! Round trips through a codec's safe trait, driven as the host drives it.

use bitwell_codec_api::abi::{NO_ROOM, Value};
use bitwell_codec_api::{Codec, Decoder, Encoder, Settings, payload_room};
use fastrand::Rng;

use crate::inputs;

/// Settings from text such as `order=3,full=lru`. Sizes are plain counts of bytes.
pub fn settings<C: Codec>(options: &str) -> Settings {
    options.split_terminator(',').fold(Settings::defaults::<C>(), |settings, pair| {
        let (name, text) = pair.split_once('=').expect("options are key=value");
        let option = C::OPTIONS.iter().find(|option| option.name() == name).expect("known option");
        let value = match option.words().position(|word| word == text) {
            Some(index) => Value::word(index),
            None => Value::number(text.parse().expect("a number or one of the option's words")),
        };
        settings.with(name, value)
    })
}

/// Codes `input` in blocks whose lengths come from `block_len`, asserts that it comes back within
/// the declared memory, and returns the payloads' total length.
pub fn round_trip<C: Codec>(
    options: &str,
    input: &[u8],
    mut block_len: impl FnMut() -> usize,
) -> usize {
    let mut settings = settings::<C>(options);
    let bound = C::memory_bound(&settings).unwrap();
    let mut run = None;
    let (mut offset, mut total) = (0, 0);
    while offset < input.len() {
        let block = &input[offset..input.len().min(offset + block_len())];
        settings.stream_offset = offset as u64;
        let (encoder, decoder) = run.get_or_insert_with(|| {
            (C::encoder(&settings).unwrap(), C::decoder(&settings).unwrap())
        });
        offset += block.len();
        let mut payload = vec![0xA5; payload_room(block.len())];
        let len = match encoder.encode(block, &mut payload) {
            Err(error) if error.status() == NO_ROOM => {
                total += block.len();
                run = None;
                continue;
            }
            result => result.unwrap(),
        };
        if C::Decoder::LEARNS && len >= block.len() {
            decoder.learn(block).unwrap();
            total += block.len();
        } else {
            let mut decoded = vec![0x5A; block.len()];
            decoder.decode(&payload[..len], &mut decoded).unwrap();
            assert!(decoded == block, "`{options}`: the block ending at {offset} differs");
            total += len;
        }
        assert!(encoder.memory().max(decoder.memory()) <= bound, "`{options}`: over its bound");
    }
    total
}

/// Asserts that the awkward inputs survive any block boundaries, and that garbled payloads cause
/// no panic.
pub fn check_codec<C: Codec>(options: &str) {
    let mut random = Rng::with_seed(7);
    for (name, input) in inputs::awkward() {
        println!("`{options}` on {name}");
        for longest in [40, 3000, 1 << 20] {
            round_trip::<C>(options, &input, || random.usize(1..=longest));
        }
        decode_garbled::<C>(options, &input[..input.len().min(4000)], &mut random);
    }
}

fn decode_garbled<C: Codec>(options: &str, block: &[u8], random: &mut Rng) {
    let settings = settings::<C>(options);
    let mut payload = vec![0; payload_room(block.len())];
    let Ok(len @ 1..) = C::encoder(&settings).unwrap().encode(block, &mut payload) else { return };
    for round in 0..12 {
        let mut garbled = payload[..len].to_vec();
        match round % 3 {
            0 => garbled[random.usize(..len)] ^= random.u8(1..),
            1 => garbled.truncate(random.usize(..len)),
            _ => random.fill(&mut garbled),
        }
        let mut decoder = C::decoder(&settings).unwrap();
        let mut decoded = vec![0; block.len()];
        // A decoder that noticed nothing must survive the next block too.
        if decoder.decode(&garbled, &mut decoded).is_ok() {
            let _ = decoder.decode(&payload[..len], &mut decoded);
        }
    }
}
