//! A damaged payload is reported, and no payload can upset a decoder.

use bitwell_codec_api::Decoder;
use bitwell_codec_api::abi::CORRUPT;
use bitwell_testkit::inputs;
use fastrand::Rng;

use crate::random_text::random_lines;
use crate::{LEAST_MEMORY, encode, start};

#[test]
fn damage_to_a_large_block_is_an_error() {
    let mut random = Rng::with_seed(1);
    let binary = random_lines(3, 20_000).iter().flat_map(|&byte| [byte, 0, 0]).collect();
    let utf16 = random_lines(2, 20_000).iter().flat_map(|&byte| [byte, 0]).collect();
    for block in [inputs::log(1, 20_000), random_lines(1, 20_000), utf16, binary] {
        let payload = encode(&mut start(""), &block);
        for round in 0..90 {
            let (mut damaged, at) = (payload.clone(), random.usize(..payload.len() - 4));
            match round % 3 {
                0 => damaged[at] ^= 1 << random.u8(..8),
                1 => damaged.truncate(at),
                _ => random.fill(&mut damaged[at..]),
            }
            let outcome = start("").decode(&damaged, &mut vec![0; block.len()]);
            assert_eq!(outcome.map_err(|error| error.status()), Err(CORRUPT), "round {round}");
        }
    }
}

#[test]
fn any_payloads_leave_a_decoder_within_its_memory() {
    for seed in 0..100 {
        let mut random = Rng::with_seed(seed);
        let (known, mut decoder) = (random_lines(seed, 5000), start(LEAST_MEMORY));
        decoder.decode(&encode(&mut start(LEAST_MEMORY), &known), &mut known.clone()).unwrap();
        for _ in 0..30 {
            let payload = match random.u8(..8) {
                0 => Vec::new(),
                1 => vec![u8::MAX; 300],
                _ => inputs::noise(random.u64(..), random.usize(..300)),
            };
            let outcome = decoder.decode(&payload, &mut vec![0; random.usize(1..2000)]);
            assert!(outcome.err().is_none_or(|error| error.status() == CORRUPT));
            assert!(decoder.memory() <= 1 << 20);
        }
    }
}

#[test]
fn damage_after_long_training_leaves_a_decoder_within_its_memory() {
    let mut random = Rng::with_seed(2);
    for seed in 0..60 {
        let text =
            if seed % 2 == 0 { inputs::log(seed, 100_000) } else { random_lines(seed, 100_000) };
        let (mut encoder, mut decoder) = (start(LEAST_MEMORY), start(LEAST_MEMORY));
        let (known, rest) = text.split_at(80_000);
        decoder.decode(&encode(&mut encoder, known), &mut known.to_vec()).unwrap();
        for block in rest.chunks(500) {
            let mut payload = encode(&mut encoder, block);
            let at = random.usize(..=payload.len());
            payload.insert(at, random.u8(..));
            let outcome = decoder.decode(&payload, &mut block.to_vec());
            assert!(outcome.err().is_none_or(|error| error.status() == CORRUPT));
            assert!(decoder.memory() <= 1 << 20);
        }
    }
}
