//! What the model is meant to learn, it learns.

use bitwell_log::Log;
use bitwell_testkit::{inputs, round_trip};
use fastrand::Rng;

const LINES: u64 = 4000;

/// The bits that each line costs, in one block.
fn bits_per_line(mut line: impl FnMut(u64, &mut Rng) -> String) -> f64 {
    let mut random = Rng::with_seed(1);
    let text: String = (0..LINES).map(|index| line(index, &mut random) + "\n").collect();
    round_trip::<Log>("", text.as_bytes(), || text.len()) as f64 * 8.0 / LINES as f64
}

#[test]
fn a_counter_and_a_steady_clock_are_nearly_free() {
    let bits = bits_per_line(|n, _| {
        format!("{:02}:{:02}:{:02} tick {}", n * 7 / 3600, n * 7 / 60 % 60, n * 7 % 60, n + 990)
    });
    assert!(bits < 0.3, "{bits}");
}

#[test]
fn a_fraction_without_its_trailing_zeros_stays_one_series() {
    let bits = bits_per_line(|n, _| format!("at {} s", (1_000_000 + n * 10 + n % 7) as f64 / 1e4));
    assert!(bits < 6.0, "{bits}");
}

#[test]
fn a_random_number_is_paid_for_once_however_often_it_is_copied() {
    let bits = bits_per_line(|_, random| {
        let id = random.u32(1 << 20..1 << 21);
        format!("read row {id}\nwrote row {id} and its index {id}")
    });
    assert!(bits < 20.0 + 2.0, "{bits}");
}

#[test]
fn a_value_that_goes_with_a_client_is_learnt() {
    let cost = |size_of: fn(u64) -> u64| {
        bits_per_line(|_, random| {
            let client = random.u64(..16);
            format!("10.0.0.{client} asked for {} bytes", size_of(client))
        })
    };
    let (varied, constant) = (cost(|client| client * client * 7919), cost(|_| 7919));
    assert!(varied < constant + 0.5, "{varied} against {constant}");
}

#[test]
fn a_random_id_costs_little_more_than_its_bits() {
    let bits = bits_per_line(|_, random| format!("trace={:032x} done", random.u128(..)));
    assert!(bits < 128.0 + 3.0, "{bits}");
}

#[test]
fn a_flush_costs_about_a_byte() {
    let log = inputs::log(1, 200_000);
    let mut lines = log.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::len);
    let count = lines.clone().count();
    let flushed = round_trip::<Log>("", &log, || lines.next().unwrap());
    let whole = round_trip::<Log>("", &log, || log.len());
    assert!(flushed < whole + count, "{flushed} bytes against {whole}, for {count} lines");
}

#[test]
fn binary_input_still_shrinks_and_noise_hardly_grows() {
    let size = |input: &[u8]| round_trip::<Log>("", input, || input.len());
    assert!(size(&inputs::noise(1, 2000).repeat(100)) < 3000);
    assert!(size(&inputs::noise(2, 200_000)) < 202_000);
}

#[test]
fn a_stack_trace_costs_little_more_than_saying_which_it_is() {
    let frame = |n: u64| format!("\tat app.Step{}.run(Step.java:{})", n % 7, n % 5 * 17);
    let bits = bits_per_line(|_, random| {
        let mut trace = Rng::with_seed(random.u64(..8));
        let frames = Vec::from_iter((0..20).map(|_| frame(trace.u64(..))));
        format!(
            "{} failed\n{}",
            String::from_iter((0..9).map(|_| trace.lowercase())),
            frames.join("\n")
        )
    });
    assert!(bits < 3.0 + 3.0, "{bits}");
}

#[test]
fn each_of_many_objects_with_the_same_keys_has_its_own_counters() {
    let mut counters = Vec::from_iter((1..=24).map(|n: u64| n.pow(5) * 7919 % 1_000_003));
    let bits = bits_per_line(|_, random| {
        let objects = counters.iter_mut().map(|counter| {
            *counter += random.u64(..2);
            format!("{{\"state\":\"up\",\"requests\":{counter}}}")
        });
        format!("{{\"peers\":[{}]}}", Vec::from_iter(objects).join(","))
    });
    assert!(bits < 24.0 * 1.3, "{bits}");
}

#[test]
fn a_hole_of_zeros_leaves_the_text_around_it_to_the_model() {
    let (log, size) =
        (inputs::log(1, 12_000), |input: &[u8]| round_trip::<Log>("", input, || input.len()));
    let holed = [&log[..6000], &[0; 300_000], &log[6000..]].concat();
    assert!(size(&holed) < size(&log) + 150, "{} bytes against {}", size(&holed), size(&log));
}

#[test]
fn common_words_are_cheap_the_first_time() {
    let line = b"Unable to establish a connection to the database server, retrying the request\n";
    let size = round_trip::<Log>("", line, || line.len());
    assert!(size * 8 < line.len() * 4, "{size} bytes");
}
