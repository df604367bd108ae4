//! `golomb`, driven as the host drives it.

use bitwell_codec_api::{Codec, Encoder, MAX_BLOCK};
use bitwell_golomb::Golomb;
use bitwell_testkit::sources::{bits_per_byte, entropy};
use bitwell_testkit::{check_codec, inputs, round_trip, settings};
use fastrand::Rng;

fn size(options: &str, input: &[u8]) -> usize {
    round_trip::<Golomb>(options, input, || MAX_BLOCK)
}

/// A series that moves by at most 3 a step, so each sample holds under 3 bits.
fn walk(seed: u64, len: usize) -> Vec<i64> {
    let (mut random, mut level) = (Rng::with_seed(seed), 0);
    let step = |_| {
        level += random.i64(-3..=3);
        level
    };
    (0..len).map(step).collect()
}

fn i16le(samples: impl IntoIterator<Item = i64>) -> Vec<u8> {
    samples.into_iter().flat_map(|sample| (sample as i16).to_le_bytes()).collect()
}

fn lines(samples: &[i64]) -> Vec<String> {
    samples.iter().map(|sample| format!("{sample}\n")).collect()
}

#[test]
fn awkward_inputs_come_back() {
    for options in [
        "",
        "sample=i16le,channels=12",
        "sample=u24be,predictor=3,m=5",
        "sample=i64le,channels=2,width=5",
        "sample=u32le,width=7,predictor=med",
        "sample=u64be,m=4294967296",
        "sample=decimal",
        "sample=decimal,channels=2,width=3,m=1",
    ] {
        check_codec::<Golomb>(options);
    }
}

#[test]
fn a_fixed_m_gives_the_textbook_codewords() {
    // The samples fold to 0, 3, 9 and 15.
    let settings = settings::<Golomb>("sample=i8,predictor=0,m=5");
    let mut payload = [0; 64];
    let samples = [0, -2, -5, -8].map(i8::cast_unsigned);
    Golomb::encoder(&settings).unwrap().encode(&samples, &mut payload).unwrap();
    let bits = payload.map(|byte| format!("{byte:08b}")).concat();
    assert_eq!(bits[..18], ["000", "0110", "10111", "111000"].concat());
}

#[test]
fn every_type_of_sample_is_read_as_a_number_wherever_blocks_end() {
    let (samples, mut random) = (walk(1, 4000), Rng::with_seed(1));
    for len in [1, 2, 3, 4, 8] {
        let orders: &[_] = if len == 1 { &[""] } else { &["le", "be"] };
        for (sign, &order) in orders.iter().flat_map(|order| [("i", order), ("u", order)]) {
            let bytes = |&sample: &i64| match order {
                "be" => sample.to_be_bytes()[8 - len..].to_vec(),
                _ => sample.to_le_bytes()[..len].to_vec(),
            };
            let input: Vec<u8> = samples.iter().flat_map(bytes).collect();
            let options = format!("sample={sign}{}{order}", 8 * len);
            let size = round_trip::<Golomb>(&options, &input, || random.usize(1..2000));
            assert!(size < samples.len() / 2, "{options}: {size}");
        }
    }
}

#[test]
fn auto_is_near_the_entropy_of_a_geometric_source() {
    let mut random = Rng::with_seed(2);
    for a in [0.5, 0.8, 0.95f64] {
        let mut sample = || (random.f64().log(a) as i8) ^ -i8::from(random.bool());
        let input: Vec<u8> = (0..50_000).map(|_| sample().cast_unsigned()).collect();
        let excess = bits_per_byte::<Golomb>("sample=i8", &input) - entropy(&input);
        assert!(excess < 0.15, "{excess} bits at {a}");
    }
}

#[test]
fn auto_is_near_the_best_polynomial() {
    let mut samples = walk(3, 5000);
    for order in 1..=3 {
        let input: Vec<u8> = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
        let best = size(&format!("sample=i64le,predictor={order}"), &input);
        assert!(size("sample=i64le", &input) < best * 105 / 100, "order {order}");
        (1..samples.len()).for_each(|at| samples[at] += samples[at - 1]);
    }
}

#[test]
fn each_field_of_a_record_follows_its_own_column() {
    let records = (0..).zip(walk(4, 5000)).flat_map(|(count, level)| [count, level, 9000, -77]);
    let input = i16le(records);
    assert!(size("sample=i16le,width=4", &input) < input.len() / 6);
}

#[test]
fn an_outlier_costs_a_few_bytes() {
    let mut samples = walk(5, 10_000);
    let clean = size("sample=decimal", lines(&samples).concat().as_bytes());
    samples.iter_mut().step_by(100).for_each(|sample| *sample = i64::MAX);
    assert!(size("sample=decimal", lines(&samples).concat().as_bytes()) < clean + 100 * 30);
}

#[test]
fn a_line_that_is_no_number_costs_little_more_than_its_bytes() {
    let mut lines = lines(&walk(6, 10_000));
    let clean = size("sample=decimal", lines.concat().as_bytes());
    lines.iter_mut().step_by(100).for_each(|line| *line = "NaN\n".into());
    assert!(size("sample=decimal", lines.concat().as_bytes()) < clean + 100 * 9);
}

#[test]
fn fixed_point_numbers_with_crlf_cost_what_integers_do() {
    let samples = walk(7, 10_000);
    let text: String = samples.iter().map(|&n| format!("{:.2}\r\n", n as f64 / 100.0)).collect();
    let integers = size("sample=decimal", lines(&samples).concat().as_bytes());
    assert!(size("sample=decimal", text.as_bytes()) < integers + 40);
}

#[test]
fn numbers_without_trailing_zeros_cost_what_integers_do() {
    let samples = walk(7, 10_000);
    let integers = size("sample=decimal", lines(&samples).concat().as_bytes());
    let numbers = || samples.iter().map(|&n| n as f64 / 100.0);
    let bare: String = numbers().map(|number| format!("{number}\n")).collect();
    let with_point: String = numbers().map(|number| format!("{number:?}\n")).collect();
    assert!(size("sample=decimal", bare.as_bytes()) < integers + 40);
    assert!(size("sample=decimal", with_point.as_bytes()) < integers + 40);
}

#[test]
fn a_burst_of_long_fractions_is_soon_forgotten() {
    let clean = lines(&walk(8, 10_000)).concat();
    let noisy = "0.30000000000004\n".repeat(3) + &clean;
    let extra = size("sample=decimal", noisy.as_bytes()) - size("sample=decimal", clean.as_bytes());
    assert!(extra < 2000, "{extra} more bytes");
}

#[test]
fn numbers_come_back_however_their_notation_changes() {
    let mut random = Rng::with_seed(9);
    let mut text = String::new();
    for _ in 0..400 {
        let (most_decimals, size) = (random.usize(..20), 10f64.powi(random.i32(-3..19)));
        let ending = ["\n", "\r\n"][random.usize(..2)];
        for _ in 0..random.usize(..150) {
            let decimals = most_decimals.saturating_sub(random.usize(..3));
            text += &format!("{:.decimals$}{ending}", (random.f64() - 0.2) * size);
        }
    }
    round_trip::<Golomb>("sample=decimal", text.as_bytes(), || random.usize(1..5000));
}

#[test]
fn text_grows_by_a_bit_a_line() {
    let (log, mut payload) = (inputs::log(8, 10_000), [0; 20_000]);
    let mut encoder = Golomb::encoder(&settings::<Golomb>("sample=decimal")).unwrap();
    let lines = log.split(|&byte| byte == b'\n').count();
    assert!(encoder.encode(&log, &mut payload).unwrap() <= log.len() + lines.div_ceil(8));
}

#[test]
fn options_that_do_not_fit_together_are_named() {
    let refusal = |options| Golomb::memory_bound(&settings::<Golomb>(options)).unwrap_err();
    assert!(refusal("predictor=med").to_string().contains("needs width"));
    assert!(refusal("width=1000000,channels=3").to_string().contains("width times channels"));
}
