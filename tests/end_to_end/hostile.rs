//! The fuzz targets' checks, on seeded changes to sound input.

use bitwell_archive::format::{Ending, Scanner};
use bitwell_testkit::inputs;
use bitwell_tests::hostile::framing::{RUN, RUN_END, SEAL, entry, varint};
use bitwell_tests::hostile::{self, seeds};
use bitwell_tests::repository;

/// Gives `check` the samples, and copies with a few bytes changed, added, removed or cut off.
fn try_variants(check: fn(&[u8]), samples: &[Vec<u8>], rounds: u64) {
    samples.iter().for_each(|sample| check(sample));
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut data = random.choice(samples).unwrap().clone();
        for _ in 0..random.u8(..6) {
            let (at, source) = (random.usize(..=data.len()), random.usize(..=data.len()));
            let byte = data.get(source).copied().filter(|_| random.bool()).unwrap_or(random.u8(..));
            match random.u8(..10) {
                0 => data.truncate(at),
                1..4 => data.insert(at, byte),
                _ if at == data.len() => {}
                4..6 => _ = data.remove(at),
                _ => data[at] = byte,
            }
        }
        assert!(
            std::panic::catch_unwind(|| check(&data)).is_ok(),
            "seed {seed}: {}",
            data.escape_ascii()
        );
    }
}

#[test]
fn frames_and_fields() {
    try_variants(hostile::wire, &seeds::wire(), 3000);
}

#[test]
fn listeners_messages() {
    try_variants(hostile::listener, &seeds::listener(), 3000);
}

#[test]
fn archives() {
    try_variants(hostile::container, &seeds::container(), 400);
}

#[test]
fn records_with_any_fields() {
    try_variants(hostile::records, &seeds::records(), 30);
}

#[test]
fn text_can_be_stored_after_a_segment_with_an_impossible_offset() {
    let run = |offset| {
        let header = [&varint(offset)[..], b"\x00\x00\x00\x01\x04lzss"].concat();
        [entry(RUN, &header), entry(RUN_END, &[])].concat()
    };
    let seal = |end| entry(SEAL, [0, 0, end, 0, 0].map(u64::to_le_bytes).as_flattened());
    for (start, end) in [(0, u64::MAX), (0, (1 << 62) + 1), (1 << 62, 1 << 62)] {
        hostile::records(&[run(start), seal(end)].concat());
    }
}

#[test]
fn archives_with_parity() {
    try_variants(hostile::parity, &seeds::parity(), 0);
}

#[test]
fn skip_indexes() {
    for seed in 0..40 {
        let data = if seed % 2 == 0 { inputs::noise(seed, 40) } else { inputs::log(seed, 3000) };
        hostile::index(&data[seed as usize % 20..]);
    }
    try_variants(hostile::index, &seeds::index(), 30);
}

#[test]
fn configs() {
    try_variants(hostile::config, &seeds::config(), 1500);
}

#[test]
fn codecs_with_any_options() {
    try_variants(hostile::codec, &seeds::codec(), 0);
}

#[test]
fn times_in_lines() {
    try_variants(hostile::times, &seeds::times(), 3000);
}

#[test]
fn records_of_container_runtimes() {
    try_variants(hostile::container_records, &seeds::container_records(), 1500);
}

#[test]
fn batches_and_checkpoints() {
    try_variants(hostile::batch, &seeds::batch(), 60);
}

#[test]
fn equal_gaps_at_different_offsets_are_all_reported() {
    hostile::batch(&b"\x00\x06\x00\x04\x00\x00\x00a\n".repeat(3));
}

#[test]
fn payloads_of_the_modelling_codecs() {
    let short = std::fs::read(repository().join("tests/golden/short.log")).unwrap();
    for (check, codec, version, mut seeds) in [
        (hostile::log_v1 as fn(&[u8]), "log", 1, seeds::log_v1()),
        (hostile::log_v2, "log", 2, seeds::log_v2()),
        (hostile::cm, "cm", 1, seeds::cm()),
    ] {
        for seed in &seeds[..2] {
            assert!(hostile::decode_blocks(codec, version, seed).concat() == short);
        }
        seeds.retain(|seed| seed.len() < 2000);
        try_variants(check, &seeds, 50);
    }
}

#[test]
fn the_seeds_records_pass_their_checksums() {
    for list in seeds::records() {
        let archive = hostile::archive_of(&list);
        let records = Scanner::new(&archive[..], "seed".as_ref(), Ending::Live);
        assert!(records.map(Result::unwrap).count() >= 3);
    }
    let golden = std::fs::read(repository().join("tests/golden/good-index-v1.bwl")).unwrap();
    assert!(seeds::index().iter().any(|list| hostile::archive_of(list) == golden));
}
