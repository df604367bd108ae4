//! A damaged payload is reported, and no payload can upset a decoder.

use bitwell_codec_api::Decoder;
use bitwell_codec_api::abi::CORRUPT;
use bitwell_testkit::inputs;
use fastrand::Rng;

use crate::soup::soup;
use crate::{LEAST_MEMORY, encode, start};

#[test]
fn damage_to_a_large_block_is_an_error() {
    let mut random = Rng::with_seed(1);
    let zero_parted = soup(2, 20_000).iter().flat_map(|&byte| [byte, 0]).collect();
    for block in [inputs::log(1, 20_000), soup(1, 20_000), zero_parted] {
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
        let (known, mut decoder) = (soup(seed, 5000), start(LEAST_MEMORY));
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
