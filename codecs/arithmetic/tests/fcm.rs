//! `fcm` against its estimator's ideal length, and against the textbook's examples.

use std::collections::HashMap;

use bitwell_arithmetic::Fcm;
use bitwell_coding::range::RangeEncoder;
use bitwell_testkit::{check_codec, inputs, round_trip};
use fastrand::Rng;

/// The sum of −log₂ (nᵢ + α) / (n + 256α), straight from the definition.
fn ideal_bits(input: &[u8], order: usize, alpha: f64) -> f64 {
    let padded = [&vec![0; order], input].concat();
    let (mut totals, mut counts) = (HashMap::new(), HashMap::new());
    let mut bits = 0.0;
    for window in padded.windows(order + 1) {
        let total = totals.entry(&window[..order]).or_insert(0.0);
        let count = counts.entry(window).or_insert(0.0);
        bits -= f64::log2((*count + alpha) / (*total + 256.0 * alpha));
        *total += 1.0;
        *count += 1.0;
    }
    bits
}

fn coded_bits(input: &[u8], order: usize, alpha: f64) -> f64 {
    8.0 * round_trip::<Fcm>(&format!("order={order},alpha={alpha}"), input, || 4 << 20) as f64
}

fn assert_near(measured: f64, expected: f64, what: &str) {
    assert!((measured / expected - 1.0).abs() < 0.01, "{what}: {measured}, not {expected}");
}

/// `len` steps of a Markov chain that starts in state 0.
fn chain(len: usize, mut next: impl FnMut(u8, f64) -> u8) -> Vec<u8> {
    let mut random = Rng::with_seed(1);
    std::iter::successors(Some(0), |&state| Some(next(state, random.f64()))).take(len).collect()
}

#[test]
fn awkward_inputs_come_back() {
    for options in ["", "order=0,alpha=1000", "order=1,alpha=0.0001", "order=8,memory=65536"] {
        check_codec::<Fcm>(options);
    }
}

#[test]
fn a_log_codes_within_one_percent_of_its_ideal_length() {
    let log = inputs::log(1, 60_000);
    for order in 0..=8 {
        for alpha in [0.0001, 0.02, 0.5, 1.0, 30.0] {
            let what = format!("order {order}, alpha {alpha}");
            assert_near(coded_bits(&log, order, alpha), ideal_bits(&log, order, alpha), &what);
        }
    }
}

#[test]
fn long_skewed_input_codes_within_one_percent_of_its_ideal_length() {
    let input = chain(4 << 20, |_, draw| if draw < 2e-5 { (draw * 1e6) as u8 } else { 0 });
    for (order, alpha) in [(0, 1.0), (0, 0.0001), (3, 0.01)] {
        let what = format!("order {order}, alpha {alpha}");
        assert_near(coded_bits(&input, order, alpha), ideal_bits(&input, order, alpha), &what);
    }
}

#[test]
fn a_context_that_has_seen_every_byte_keeps_the_ideal_length() {
    let input = chain(200_000, |_, draw| (draw.powi(4) * 256.0) as u8);
    assert_near(coded_bits(&input, 0, 0.5), ideal_bits(&input, 0, 0.5), "order 0");
}

#[test]
fn the_coder_adds_at_most_two_bits_before_rounding_to_bytes() {
    for seed in 0..200 {
        let log = inputs::log(seed, 300 + seed as usize);
        let most_bytes = ((ideal_bits(&log, 1, 0.05) + 2.0) / 8.0).ceil();
        assert!(coded_bits(&log, 1, 0.05) <= 8.0 * most_bytes, "seed {seed}");
    }
}

#[test]
fn a_full_model_starts_afresh_and_goes_on_compressing() {
    let input = [inputs::noise(1, 100_000), b"abcde".repeat(20_000)].concat();
    for order in [1, 4] {
        let size = round_trip::<Fcm>(&format!("order={order},memory=65536"), &input, || 5000);
        assert!(size < 102_000, "order {order}: {size}");
    }
}

#[test]
fn three_symbols_that_repeat_half_the_time_cost_one_and_a_half_bits() {
    let input = chain(200_000, |state, draw| (state + [0, 0, 1, 2][(draw * 4.0) as usize]) % 3);
    assert_near(coded_bits(&input, 1, 0.01) / input.len() as f64, 1.5, "order 1");
}

#[test]
fn the_two_state_source_costs_0_206_bits_at_order_0_and_0_107_at_order_1() {
    let (white, black) = (0, 1);
    let input = chain(4 << 20, |state, draw| match state == black {
        true if draw < 0.3 => white,
        false if draw < 0.01 => black,
        _ => state,
    });
    assert_near(coded_bits(&input, 0, 0.01) / input.len() as f64, 0.206, "order 0");
    assert_near(coded_bits(&input, 1, 0.01) / input.len() as f64, 0.107, "order 1");
}

#[test]
fn fred_codes_to_a_fraction_from_0_467_to_0_4676() {
    let (d, e, f, r) = ((0, 10), (10, 30), (40, 10), (65, 20));
    let mut payload = [0; 8];
    let mut coder = RangeEncoder::new(&mut payload);
    for (start, size) in [f, r, e, d] {
        coder.symbol(start, size, 100);
    }
    assert_eq!(coder.finish(), Ok(2));
    let fraction = f64::from(u16::from_be_bytes([payload[0], payload[1]])) / 65536.0;
    assert!((0.467..0.4676).contains(&fraction), "{fraction}");
}
