//! A run stays within its memory, and says truly how much it holds.

use bitwell_codec_api::Encoder;
use bitwell_testkit::inputs;
use fastrand::Rng;

use crate::random_text::{random_lines, unique_line};
use crate::{LEAST_MEMORY, encode, start};

const MEBIBYTE: usize = 1 << 20;

fn unique_lines(random: &mut Rng, count: usize) -> Vec<u8> {
    (0..count).flat_map(|_| unique_line(random)).collect()
}

#[test]
fn a_run_holds_nothing_before_its_first_line_and_80_kib_after_five() {
    for log in [inputs::log(1, 5000), unique_lines(&mut Rng::with_seed(1), 5)] {
        let mut run = start("");
        assert!(run.memory() < 100);
        for line in log.split_inclusive(|&byte| byte == b'\n').take(5) {
            encode(&mut run, line);
        }
        assert!(run.memory() <= 80 << 10, "{} bytes", run.memory());
    }
}

#[test]
fn a_run_holds_a_mebibyte_at_most_for_its_first_100_kb() {
    let ids = unique_lines(&mut Rng::with_seed(1), 2000);
    let varied = (0..50).flat_map(|seed| random_lines(seed, 2000));
    for input in [ids, inputs::noise(1, 500).into_iter().chain(varied).collect()] {
        let mut run = start("");
        for block in input[..100_000].chunks(500) {
            encode(&mut run, block);
            assert!(run.memory() <= MEBIBYTE, "{} bytes", run.memory());
        }
    }
}

#[test]
fn memory_levels_off_on_endless_unique_ids() {
    for (options, bound) in [(LEAST_MEMORY, MEBIBYTE), ("memory=3000000", 3_000_000)] {
        let (mut run, mut random) = (start(options), Rng::with_seed(2));
        let mut peak_over = |blocks| {
            let held = (0..blocks).map(|_| {
                encode(&mut run, &unique_lines(&mut random, 200));
                run.memory()
            });
            held.max().unwrap()
        };
        let (early, late) = (peak_over(100), peak_over(100));
        assert!(late <= early && early <= bound, "`{options}`: {early} bytes, then {late}");
    }
}

#[test]
fn the_memory_reported_is_what_the_heap_holds() {
    let input: Vec<u8> = (0..20).flat_map(|seed| random_lines(seed, 30_000)).collect();
    // The first run of a process also trains the prior that all runs share.
    encode(&mut start(""), b"first\n");
    let mut run = None;
    let heap = allocation_counter::measure(|| {
        let run = run.insert(start(""));
        encode(run, &input);
        encode(run, &inputs::noise(1, 100));
    });
    assert_eq!(heap.bytes_current as usize, run.unwrap().memory());
}
