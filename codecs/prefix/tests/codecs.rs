//! The prefix codecs and `tunstall`, driven as the host drives them.

use bitwell_codec_api::Codec;
use bitwell_prefix::{Fano, Huffman, Sfe, Shannon, Tunstall};
use bitwell_testkit::sources::{bits_per_byte, entropy, memoryless, three_letters};
use bitwell_testkit::{check_codec, inputs, round_trip};

const LEN: usize = 300_000;

#[track_caller]
fn assert_near(rate: f64, expected: f64) {
    assert!((rate - expected).abs() < 0.01, "{rate} is not {expected}");
}

#[test]
fn awkward_inputs_come_back() {
    for options in ["", "order=2", "order=1,block=3"] {
        check_codec::<Huffman>(options);
        check_codec::<Shannon>(options);
        check_codec::<Fano>(options);
        check_codec::<Sfe>(options);
    }
    check_codec::<Huffman>("order=8,block=8");
    check_codec::<Tunstall>("");
}

#[test]
fn a_model_that_fills_up_starts_afresh() {
    let input = [inputs::noise(1, 450_000), inputs::log(2, 450_000)].concat();
    for options in ["order=3", "block=3"] {
        assert!(round_trip::<Huffman>(options, &input, || 10_000) < input.len() * 4 / 5);
    }
}

#[test]
fn huffman_has_the_textbook_rates_on_the_three_letter_source() {
    let input = three_letters(1, LEN);
    assert_near(bits_per_byte::<Huffman>("", &input), 1.667);
    assert_near(bits_per_byte::<Huffman>("block=2", &input), 1.583);
    assert_near(bits_per_byte::<Huffman>("order=1", &input), 1.5);
}

#[test]
fn huffman_has_the_textbook_rates_on_blocks_of_a_skewed_source() {
    let input = memoryless(1, &[0.8, 0.2], LEN);
    for (options, rate) in [("block=1", 1.0), ("block=2", 0.78), ("block=3", 0.728)] {
        assert_near(bits_per_byte::<Huffman>(options, &input), rate);
    }
}

#[test]
fn huffman_on_blocks_of_k_lies_within_a_kth_of_the_conditional_entropy() {
    let input = three_letters(2, LEN);
    for k in 1..=4 {
        let rate = bits_per_byte::<Huffman>(&format!("order=1,block={k}"), &input);
        assert!((1.495..1.5 + 1.0 / f64::from(k)).contains(&rate), "{rate} at {k}");
    }
}

#[test]
fn every_code_lies_within_its_entropy_bound() {
    for probabilities in
        [&[0.7, 0.3][..], &[0.6, 0.3, 0.1], &[0.3, 0.2, 0.15, 0.15, 0.1, 0.07, 0.03]]
    {
        let input = memoryless(3, probabilities, LEN);
        let entropy = entropy(&input);
        assert!((0.0..1.0).contains(&(bits_per_byte::<Huffman>("", &input) - entropy)));
        assert!((0.0..1.0).contains(&(bits_per_byte::<Shannon>("", &input) - entropy)));
        assert!((0.0..1.0).contains(&(bits_per_byte::<Fano>("", &input) - entropy)));
        assert!((1.0..2.0).contains(&(bits_per_byte::<Sfe>("", &input) - entropy)));
        // No word is likelier than the least likely one by more than the rarest letter's factor.
        let tunstall_bound = entropy * 12.0 / (12.0 + probabilities.last().unwrap().log2());
        assert!((entropy..tunstall_bound).contains(&bits_per_byte::<Tunstall>("", &input)));
    }
}

#[test]
fn a_symbol_that_has_gone_out_of_use_loses_its_codeword() {
    let input = [b"a?b?c?".to_vec(), three_letters(4, 10 * LEN)].concat();
    assert!(bits_per_byte::<Huffman>("order=1", &input) < 1.53);
}

#[test]
fn a_small_flush_costs_about_a_byte_and_no_table() {
    fn check<C: Codec>(options: &str) {
        let log = inputs::log(5, LEN);
        let extra = round_trip::<C>(options, &log, || 100) - round_trip::<C>(options, &log, || LEN);
        assert!(extra < LEN / 100 * 3 / 2, "{extra} more bytes");
    }
    check::<Huffman>("");
    check::<Huffman>("order=1");
    check::<Tunstall>("");
}

#[test]
fn the_longest_codewords_come_back() {
    // Counts like Fibonacci's numbers make the deepest trees.
    let counts = std::iter::successors(Some((1, 1)), |&(a, b)| Some((b, a + b)));
    let mut deep: Vec<u8> =
        (0..22).zip(counts).flat_map(|(byte, (count, _))| vec![byte; count]).collect();
    let rarest = deep[..200].to_vec();
    fastrand::Rng::with_seed(1).shuffle(&mut deep);
    let input = [&deep[..], &deep, &rarest].concat();
    assert!(bits_per_byte::<Huffman>("", &input) < 4.5);
    assert!(bits_per_byte::<Fano>("", &input) < 4.5);
    assert!(bits_per_byte::<Sfe>("", &input) < 4.5);
}

#[test]
fn an_escape_far_into_a_stretch_comes_back() {
    let mut input = three_letters(6, LEN);
    for (at, stranger) in (100_000..LEN).step_by(23_456).zip(0..) {
        input[at] = stranger;
    }
    assert!(bits_per_byte::<Huffman>("", &input) < 2.1);
}
