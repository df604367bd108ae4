//! `cm` through its public interface.

use bitwell_arithmetic::Cm;
use bitwell_codec_api::{Codec, Decoder};
use bitwell_testkit::{check_codec, inputs, round_trip, settings};
use fastrand::Rng;

const LEAST_MEMORY: &str = "memory=16777216";
const LINES: usize = 4000;

/// What each line costs, once as many again have taught the model.
fn bits_per_line(mut line: impl FnMut(&mut Rng) -> String) -> f64 {
    let mut random = Rng::with_seed(1);
    let lines: Vec<_> = (0..2 * LINES).map(|_| line(&mut random)).collect();
    let size =
        |count| round_trip::<Cm>(LEAST_MEMORY, lines[..count].concat().as_bytes(), || 1 << 20);
    8.0 * (size(2 * LINES) - size(LINES)) as f64 / LINES as f64
}

#[test]
fn awkward_inputs_come_back_and_garbled_payloads_do_no_harm() {
    check_codec::<Cm>(LEAST_MEMORY);
}

#[test]
fn a_log_comes_back_around_blocks_that_are_stored_raw() {
    let input = [inputs::log(1, 30_000), inputs::noise(2, 10_000), inputs::log(1, 30_000)].concat();
    let size = |input| round_trip::<Cm>("", input, || 5000);
    assert!(size(&input) < size(&input[..40_000]) + 500, "the repeat is remembered");
}

#[test]
fn a_run_longer_than_the_history_comes_back_within_the_least_memory() {
    round_trip::<Cm>(LEAST_MEMORY, &inputs::log(1, 1000).repeat(4500), || 1 << 20);
}

#[test]
fn numbers_of_every_shape_come_back() {
    let mut random = Rng::with_seed(1);
    let mut input = Vec::new();
    while input.len() < 60_000 {
        let digits = random.choice([&b"9"[..], b"0", b"0123456789"]).unwrap();
        let len = random.choice([1, 2, 2, 3, 9, 15, 16, 17, 20]).unwrap();
        input.extend((0..len).map(|_| digits[random.usize(..digits.len())]));
        input.push(random.choice(*b":::.,\n\n ").unwrap());
    }
    round_trip::<Cm>(LEAST_MEMORY, &input, || 7000);
}

#[test]
fn any_payload_decodes_to_some_block() {
    let mut decoder = Cm::decoder(&settings::<Cm>(LEAST_MEMORY)).unwrap();
    decoder.learn(&inputs::log(1, 20_000)).unwrap();
    for payload in [vec![], vec![0xFF; 4000], inputs::noise(1, 4000), inputs::noise(2, 10)] {
        assert_eq!(decoder.decode(&payload, &mut [0; 10_000]), Ok(()));
    }
}

#[test]
fn a_clock_costs_little_more_than_its_steps() {
    let mut now = 0;
    let bits = bits_per_line(|random| {
        now += 700 + random.u32(..256);
        let (hour, minute, second) = (now / 3_600_000, now / 60_000 % 60, now / 1000 % 60);
        format!("{hour:02}:{minute:02}:{second:02}.{:03} tick\n", now % 1000)
    });
    assert!((8.0..8.6).contains(&bits), "{bits}");
}

#[test]
fn a_value_that_repeats_another_field_is_all_but_free() {
    let bits = bits_per_line(|random| {
        let id = random.u32(..);
        format!("open {id:08x} for reading\nclosed file {id:08x}\n")
    });
    assert!((32.0..34.0).contains(&bits), "{bits}");
}

#[test]
fn each_key_keeps_a_count_of_its_own() {
    let mut counts: [u32; 8] = std::array::from_fn(|worker| 100_000 + 77_777 * worker as u32);
    let bits = bits_per_line(|random| {
        let worker = random.usize(..counts.len());
        counts[worker] += 3;
        format!("worker-{worker} done {}\n", counts[worker])
    });
    assert!((3.0..3.5).contains(&bits), "{bits}");
}
