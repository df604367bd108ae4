//! The dictionary codecs, driven as the host drives them.

use bitwell_codec_api::{Codec, MAX_BLOCK};
use bitwell_lz::{Lz77, Lz78, Lzss, Lzw};
use bitwell_testkit::{check_codec, inputs, round_trip};

const POLICIES: [&str; 3] = ["full=lru", "full=reset", "full=freeze"];

#[test]
fn awkward_inputs_come_back() {
    check_codec::<Lzss>("");
    check_codec::<Lz77>("");
    for options in POLICIES {
        check_codec::<Lz78>(options);
        check_codec::<Lzw>(options);
    }
}

#[test]
fn a_long_run_comes_back_as_the_window_slides() {
    let input = [inputs::log(1, 2 << 20), inputs::noise(2, 300_000), vec![7; 2 << 20]].concat();
    // The middle two are the longest block of one piece and the shortest of three.
    for block_len in [999, 262_272, 262_273, MAX_BLOCK] {
        assert!(round_trip::<Lzss>("", &input, || block_len) < input.len() / 4);
        assert!(round_trip::<Lz77>("", &input, || block_len) < input.len() / 4);
    }
}

#[test]
fn a_long_run_comes_back_as_the_dictionary_fills() {
    let input =
        [inputs::log(1, 1 << 20), inputs::noise(2, 400_000), inputs::log(3, 1 << 20)].concat();
    for options in POLICIES {
        assert!(round_trip::<Lz78>(options, &input, || 50_000) < input.len() / 2);
        assert!(round_trip::<Lzw>(options, &input, || 50_000) < input.len() / 2);
    }
}

#[test]
fn the_window_outlives_a_block_that_was_stored_raw() {
    let twice = inputs::noise(1, 5000).repeat(2);
    assert!(round_trip::<Lzss>("", &twice, || 5000) < 5020);
    assert!(round_trip::<Lz77>("", &twice, || 5000) < 5020);
}

#[test]
fn the_dictionary_outlives_a_block_that_was_stored_raw() {
    let repeated = inputs::noise(1, 50).repeat(200);
    assert!(round_trip::<Lz78>("", &repeated, || 50) < repeated.len() / 4);
    assert!(round_trip::<Lzw>("", &repeated, || 50) < repeated.len() / 4);
}

#[test]
fn runs_and_periods_shrink_to_almost_nothing() {
    fn check<C: Codec>() {
        for period in [&b"\0"[..], b"ab", b"abcab"] {
            let input = period.repeat(MAX_BLOCK / period.len());
            assert!(round_trip::<C>("", &input, || MAX_BLOCK) < input.len() / 200);
        }
    }
    check::<Lzss>();
    check::<Lz77>();
    check::<Lz78>();
    check::<Lzw>();
}
