//! Which formats are written and read. The golden archives hold both formats' bytes.

use bitwell_codec_api::abi::{BAD_SETTINGS, CORRUPT};
use bitwell_codec_api::{Codec, Decoder, Settings};
use bitwell_log::Log;
use bitwell_testkit::{inputs, settings};
use fastrand::Rng;

use crate::{LEAST_MEMORY, encode, start};

fn in_format(version: u32) -> Settings {
    let mut settings = settings::<Log>(LEAST_MEMORY);
    settings.format_version = version;
    settings
}

#[test]
fn only_format_2_is_written_and_only_known_formats_are_read() {
    let status = |run: bitwell_codec_api::Result<Log>| run.err().map(|error| error.status());
    assert_eq!(status(Log::encoder(&in_format(1))), Some(BAD_SETTINGS));
    assert_eq!(status(Log::decoder(&in_format(1))), None);
    assert_eq!(status(Log::decoder(&in_format(3))), Some(BAD_SETTINGS));
}

#[test]
fn a_large_block_of_format_2_is_corrupt_as_format_1() {
    let block = inputs::log(1, 20_000);
    let payload = encode(&mut start(LEAST_MEMORY), &block);
    let outcome = Log::decoder(&in_format(1)).unwrap().decode(&payload, &mut block.clone());
    assert_eq!(outcome.map_err(|error| error.status()), Err(CORRUPT));
}

#[test]
fn any_payloads_leave_a_decoder_of_format_1_within_its_memory() {
    for seed in 0..100 {
        let (mut random, mut decoder) =
            (Rng::with_seed(seed), Log::decoder(&in_format(1)).unwrap());
        for _ in 0..30 {
            let payload = inputs::noise(random.u64(..), random.usize(..300));
            let outcome = decoder.decode(&payload, &mut vec![0; random.usize(1..2000)]);
            assert!(outcome.err().is_none_or(|error| error.status() == CORRUPT));
            assert!(decoder.memory() <= 1 << 20);
        }
    }
}
