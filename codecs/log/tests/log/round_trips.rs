//! Any bytes come back exactly, wherever blocks end.

use bitwell_log::Log;
use bitwell_testkit::{check_codec, inputs, round_trip};
use fastrand::Rng;

use crate::LEAST_MEMORY;
use crate::random_text::random_lines;

#[test]
fn passes_the_checks_for_all_codecs() {
    check_codec::<Log>("");
    check_codec::<Log>(LEAST_MEMORY);
}

#[test]
fn nearly_regular_fields_come_back_at_random_block_boundaries() {
    for seed in 0..150 {
        let mut random = Rng::with_seed(seed);
        let longest = [20, 500, 50_000][random.usize(..3)];
        round_trip::<Log>("", &random_lines(seed, 20_000), || random.usize(1..=longest));
    }
}

#[test]
fn text_comes_back_while_the_dictionary_and_the_slots_overflow() {
    let text: Vec<u8> = (0..40).flat_map(|seed| random_lines(seed, 50_000)).collect();
    let mut random = Rng::with_seed(1);
    round_trip::<Log>(LEAST_MEMORY, &text, || random.usize(1..100_000));
}

#[test]
fn a_random_id_comes_back_after_a_shorter_one() {
    let text = b"id a1b2\nid 3f9c-77e1-0b5d-c2a8-9e41-d06b-58fa-1c3e\n".repeat(2);
    round_trip::<Log>("", &text, || text.len());
}

#[test]
fn huge_lines_come_back() {
    let mut log = inputs::log(1, 1 << 20);
    log.retain(|&byte| byte != b'\n');
    let repeated = ["x", "7", "0", "/a", "\"=", "1.", "ab1 "].map(|part| part.repeat(100_000));
    for line in repeated.iter().map(String::as_bytes).chain([&log[..]]) {
        round_trip::<Log>("", line, || 1 << 20);
    }
}

#[test]
fn text_and_binary_come_back_in_any_mix() {
    let mut random = Rng::with_seed(2);
    let mut input = Vec::new();
    for seed in 0..40 {
        let len = random.usize(1..40_000);
        input.extend(match random.u8(..4) {
            0 => inputs::noise(seed % 3, len),
            1 => inputs::noise(seed, len).iter().map(|byte| b' ' + byte % 95).collect(),
            2 => [0, 0, seed as u8].repeat(len / 3),
            _ => inputs::log(seed, len),
        });
    }
    round_trip::<Log>("", &input, || random.usize(1..200_000));
}

#[test]
fn deep_nesting_and_endless_keys_come_back() {
    let nested = ["{\"a\":[1,".repeat(50_000), "]}".repeat(50_000)].concat();
    let name =
        |n: u32| n.to_string().bytes().map(|digit| char::from(digit + 49)).collect::<String>();
    let keys: String = (0..60_000).map(|n| format!("\"{}\":{n},", name(n))).collect();
    for line in [nested, keys] {
        round_trip::<Log>(LEAST_MEMORY, line.as_bytes(), || 1 << 20);
    }
}

#[test]
fn constants_come_back_when_they_change_grow_or_are_cut() {
    for seed in 0..30 {
        let (mut random, mut values) =
            (Rng::with_seed(seed), ["1", "7", "a1b2", "0.5", "20"].map(String::from));
        let mut text = String::new();
        for line in 0..4000 {
            let value = &mut values[random.usize(..5)];
            match random.u32(..600) {
                0 => value.push(random.alphanumeric()),
                1 => _ = value.pop(),
                _ => {}
            }
            let [a, b, c, d, e] = &values;
            text += &format!("v={a} id={b} on {c} took {d} n={line} of {e} at {a}\n");
        }
        let longest = [300, 50_000][random.usize(..2)];
        round_trip::<Log>("", text.as_bytes(), || random.usize(1..=longest));
    }
}
