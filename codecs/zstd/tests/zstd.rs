//! The `zstd` codec, driven as the host drives it.

use bitwell_codec_api::abi::CORRUPT;
use bitwell_codec_api::{Codec, Decoder, Encoder, MAX_BLOCK, payload_room};
use bitwell_testkit::{check_codec, inputs, round_trip, settings};
use bitwell_zstd::Zstd;

fn first_payload(options: &str, block: &[u8]) -> Vec<u8> {
    let mut payload = vec![0; payload_room(block.len())];
    let mut encoder = Zstd::encoder(&settings::<Zstd>(options)).unwrap();
    let len = encoder.encode(block, &mut payload).unwrap();
    payload[..len].to_vec()
}

#[test]
fn awkward_inputs_come_back() {
    check_codec::<Zstd>("");
    check_codec::<Zstd>("level=7");
}

#[test]
fn every_level_stays_within_its_memory_bound() {
    let log = inputs::log(1, 20_000);
    for level in 1..=19 {
        assert!(round_trip::<Zstd>(&format!("level={level}"), &log, || 5000) < log.len() / 3);
    }
}

#[test]
fn the_largest_blocks_come_back() {
    let input = [inputs::log(1, MAX_BLOCK), inputs::noise(2, MAX_BLOCK)].concat();
    assert!(round_trip::<Zstd>("level=1", &input, || MAX_BLOCK) < MAX_BLOCK * 5 / 4);
}

#[test]
fn the_window_outlives_a_block() {
    let twice = inputs::noise(1, 5000).repeat(2);
    assert!(round_trip::<Zstd>("", &twice, || 5000) < 5100);
}

#[test]
fn a_window_beyond_the_level_is_refused() {
    let payload = first_payload("level=9", b"a line\n");
    let mut decoder = Zstd::decoder(&settings::<Zstd>("level=1")).unwrap();
    assert_eq!(decoder.decode(&payload, &mut [0; 7]).unwrap_err().status(), CORRUPT);
}

#[test]
fn a_payload_too_short_for_its_block_is_refused() {
    let mut decoder = Zstd::decoder(&settings::<Zstd>("")).unwrap();
    let error = decoder.decode(&first_payload("", b"a line\n"), &mut [0; 8]).unwrap_err();
    assert_eq!(error.status(), CORRUPT);
}
