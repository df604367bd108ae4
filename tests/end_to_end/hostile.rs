//! The fuzz targets' checks, on seeded changes to sound input.

use bitwell_client::wire::{frame, kind};
use bitwell_testkit::inputs;
use bitwell_tests::{hostile, repository};

/// Gives `check` copies of the samples with a few bytes changed, added, removed or cut off.
fn try_variants(check: fn(&[u8]), samples: &[&[u8]], rounds: u64) {
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut data = random.choice(samples).unwrap().to_vec();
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
    let frames = [
        frame(kind::DATA, b"one\ntw"),
        frame(kind::FLUSH, b"later"),
        frame(kind::DATA, b""),
        frame(kind::END, b""),
    ]
    .concat();
    try_variants(
        hostile::wire,
        &[&frames, b"stream=app\noffset=12\ncode=busy\nmessage=\x1b[1mno\n"],
        3000,
    );
}

#[test]
fn listeners_messages() {
    try_variants(
        hostile::listener,
        &[
            b"3 one12 two and\nmore\n0 1 x",
            b"<13>Mar  1 14:00:00 host tag[1]: a\0",
            b"<1>1 - h app - x\n",
        ],
        3000,
    );
}

#[test]
fn archives() {
    let records = b"\x04\x0c\x01\x01\x00AAAAAAAA\x00\x47\x0a\x05\x02\x01\x02\x02hello\x03\x04\x00\x02\x01\x09\x83\x04\x02\x20ab\x01\x00\x2f\x01x";
    let mut archive = Vec::new();
    let spec = bitwell::plugin::Registry::linked().spec("lzss").unwrap();
    bitwell::archive::pack(
        &inputs::log(1, 300)[..],
        &mut archive,
        &bitwell::archive::Packing::new(spec),
    )
    .unwrap();
    try_variants(hostile::container, &[records, &archive], 2000);
}

#[test]
fn archives_with_parity() {
    (0..60).for_each(|seed| hostile::parity(&inputs::noise(seed, 4 << (seed % 4))));
}

#[test]
fn skip_indexes() {
    for seed in 0..150 {
        let data = if seed % 2 == 0 { inputs::noise(seed, 40) } else { inputs::log(seed, 3000) };
        hostile::index(&data[seed as usize % 20..]);
    }
}

#[test]
fn configs() {
    let example = std::fs::read_to_string(repository().join("config/bitwell.toml")).unwrap();
    let keys: String = example
        .lines()
        .filter(|line| !line.starts_with("# "))
        .map(|line| line.trim_start_matches('#').to_owned() + "\n")
        .collect();
    try_variants(hostile::config, &[keys.as_bytes()], 1500);
}

#[test]
fn codecs_with_any_options() {
    for seed in 0..400 {
        let text = if seed % 4 == 0 { inputs::noise(seed, 600) } else { inputs::log(seed, 1500) };
        let mut choices = inputs::noise(!seed, 12);
        choices[0] = seed as u8;
        hostile::codec(&[choices, text].concat());
    }
}

#[test]
fn times_in_lines() {
    let samples: [&[u8]; 4] = [
        b"<13>Feb 29 23:59:60 host a\n[01/Mar/2024:00:00:00 -1400] b\nI0301 1:02:03.4 PM c\n",
        b"{\"a\":{\"b\":\"\\\"\"},\"ts\":1.7e9}\nt=\"9999-12-31T23:59:59+14:00\" n=1700000000000\n",
        b"%d/%m/%y %H:%M%z\n31/12/69 23:59+0100\n01/02/03 04:05 CST\n",
        b"app.log-2024-03-01.2.gz\n\x1b[2m1970-01-01 00:00:00\n2\x000\x002\x004\x00-\x001\x00",
    ];
    try_variants(hostile::times, &samples, 3000);
}

#[test]
fn records_of_container_runtimes() {
    let cri = ["stdout P a", "stderr P b", "stdout F c", "stdout P", "stderr F:x d"];
    let cri = cri.map(|rest| format!("2024-03-01T10:00:00.1Z {rest}\n")).concat();
    let docker = ["a", "b\\u00e9\\n", "c"].map(|log| {
        format!("{{\"log\":\"{log}\",\"stream\":\"stdout\",\"time\":\"1969-03-01T10:00:00Z\"}}\n")
    });
    try_variants(hostile::container_records, &[cri.as_bytes(), docker.concat().as_bytes()], 1500);
}

#[test]
fn batches_and_checkpoints() {
    use bitwell_client::batch::{Header, Update};
    let value = bitwell::logfile::checkpoint::Checkpoint::new(Default::default(), 7, 9).encode();
    let updates = vec![Update { key: 1, old: vec![1], new: value.clone() }];
    let mut batch = Vec::new();
    Header { gap: true, updates, times: vec![(0, 5), (2, 1)], ..Header::default() }
        .encode(&mut batch);
    batch.extend(b"a\nb\n");
    try_variants(hostile::batch, &[&batch, &value], 3000);
}
