//! `recency`, driven as the host drives it.

use bitwell_codec_api::{Codec, Encoder, MAX_BLOCK};
use bitwell_recency::Recency;
use bitwell_testkit::sources::{bits_per_byte, entropy, markov, memoryless, three_letters};
use bitwell_testkit::{check_codec, inputs, round_trip, settings};

#[test]
fn awkward_inputs_come_back() {
    for options in ["", "unit=line", "code=gamma", "block=1", "block=3,code=gamma", "block=8"] {
        check_codec::<Recency>(options);
    }
}

#[test]
fn the_rate_on_markov_sources_is_within_the_theorems_bound() {
    const LEN: usize = 840 * 400;
    for input in [
        three_letters(1, LEN),
        markov(2, &[&[0.7, 0.3], &[0.01, 0.99]], LEN),
        memoryless(3, &[0.8, 0.2], LEN),
    ] {
        for block in 1..=8 {
            let (block_entropy, len) = (entropy(input.chunks(block)), block as f64);
            let bound = (block_entropy + 2.0 * (block_entropy + 1.0).log2() + 1.0) / len;
            // The theorem is about the long run, so the first half is left to bring in the blocks.
            let rate_of = |input| bits_per_byte::<Recency>(&format!("block={block}"), input);
            let rate = 2.0 * rate_of(&input) - rate_of(&input[..LEN / 2]);
            assert!(rate <= bound, "{rate} is above {bound} with blocks of {block}");
        }
    }
}

#[test]
fn the_textbook_ranks_are_sent_in_the_chosen_code() {
    for (code, codewords) in
        [("delta", ["1", "0100", "0101", "01100"]), ("gamma", ["1", "010", "011", "00100"])]
    {
        for (block, codeword) in [b"01", b"00", b"10", b"11"].into_iter().zip(codewords) {
            let settings = settings::<Recency>(&format!("block=2,code={code}"));
            let (mut encoder, mut payload) = (Recency::encoder(&settings).unwrap(), [0; 64]);
            encoder.encode(b"11011001010001", &mut payload).unwrap();
            assert_eq!(encoder.encode(block, &mut payload), Ok(1));
            assert_eq!(format!("{:08b}", payload[0]), format!("{codeword:0<8}"));
        }
    }
}

#[test]
fn a_line_seen_in_an_earlier_block_costs_a_byte() {
    let line = b"worker 7 is still waiting for the lock on table orders\n";
    let size = |lines| round_trip::<Recency>("unit=line", &line.repeat(lines), || line.len());
    assert_eq!(size(101) - size(1), 100);
}

#[test]
fn a_list_that_fills_up_stays_within_its_bound_and_goes_on_learning() {
    let noise = inputs::noise(1, 2500 << 10);
    let input = [&noise[..], &noise[noise.len() - 50_000..].repeat(10)].concat();
    for options in ["block=4", "unit=line"] {
        assert!(round_trip::<Recency>(options, &input, || MAX_BLOCK / 16) < input.len() - 100_000);
    }
}

#[test]
fn a_block_length_does_not_go_with_words() {
    let error = Recency::memory_bound(&settings::<Recency>("unit=word,block=2")).unwrap_err();
    assert!(error.to_string().contains("block=2 does not go with unit=word"));
}
