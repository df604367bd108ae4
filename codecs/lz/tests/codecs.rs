//! The `lzss` codec, driven as the host drives it.

use bitwell_codec_api::MAX_BLOCK;
use bitwell_lz::Lzss;
use bitwell_testkit::{check_codec, inputs, round_trip};

#[test]
fn awkward_inputs_come_back() {
    check_codec::<Lzss>("");
}

#[test]
fn a_long_run_comes_back_as_the_window_slides() {
    let input = [inputs::log(1, 3 << 20), inputs::noise(2, 1 << 20), vec![7; 2 << 20]].concat();
    for block_len in [999, 200_000, 262_272, 262_273, MAX_BLOCK] {
        assert!(round_trip::<Lzss>("", &input, || block_len) < input.len() / 3);
    }
}

#[test]
fn the_window_outlives_a_block_that_was_stored_raw() {
    let twice = inputs::noise(1, 5000).repeat(2);
    assert!(round_trip::<Lzss>("", &twice, || 5000) < 5020);
}
