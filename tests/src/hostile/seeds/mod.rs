//! Sound input for each check, under the check's name. The fuzzers and the seeded tests start
//! from it.

mod archives;
mod decoders;
mod log_files;

use bitwell::logfile::checkpoint::Checkpoint;
use bitwell_client::batch::{Header, MAX_TIME, Update, put_checkpoint};
use bitwell_client::wire::{frame, kind};
use bitwell_testkit::inputs;

use super::framing::entry;
use crate::repository;

pub use archives::{container, index, records};
pub use decoders::{cm, log_v1, log_v2};
pub use log_files::{container_records, times};

/// The inputs of one check.
pub type Seeds = Vec<Vec<u8>>;

fn golden(name: &str) -> Vec<u8> {
    std::fs::read(repository().join("tests/golden").join(name)).unwrap()
}

/// Frames, and fields.
pub fn wire() -> Seeds {
    let frames = [
        frame(kind::DATA, b"one\ntw"),
        frame(kind::FLUSH, b"later"),
        frame(kind::DATA, b""),
        frame(kind::END, b""),
    ];
    vec![frames.concat(), b"stream=app\noffset=12\ncode=busy\nmessage=\x1b[1mno\n".into()]
}

/// Messages in each framing.
pub fn listener() -> Seeds {
    vec![
        b"3 one12 two and\nmore\n0 1 x".into(),
        b"<13>Mar  1 14:00:00 host tag[1]: a\0".into(),
        b"<1>1 - h app - x\n".into(),
    ]
}

/// One to eight stretches of damage.
pub fn parity() -> Seeds {
    (0..60).map(|seed| inputs::noise(seed, 4 << (seed % 4))).collect()
}

/// The example config with every key set, and the golden configs.
pub fn config() -> Seeds {
    let example = std::fs::read_to_string(repository().join("config/bitwell.toml")).unwrap();
    let keys: String = example
        .lines()
        .filter(|line| !line.starts_with("# "))
        .map(|line| line.trim_start_matches('#').to_owned() + "\n")
        .collect();
    vec![keys.into(), golden("config-v1.toml"), golden("config-v1-shipping.toml")]
}

/// Logs and noise for each codec, with random options.
pub fn codec() -> Seeds {
    let case = |seed: u64| {
        let is_noise = seed.is_multiple_of(4);
        let text = if is_noise { inputs::noise(seed, 600) } else { inputs::log(seed, 1500) };
        let mut choices = inputs::noise(!seed, 12);
        choices[0] = seed as u8;
        [choices, text].concat()
    };
    (0..400).map(case).collect()
}

/// Batches that follow each other, conflict, rotate and leave gaps, and checkpoints.
pub fn batch() -> Seeds {
    let value = Checkpoint::new(Default::default(), 7, 9).encode();
    let batch = |tag, flags: u8, (old, new): (&[u8], &[u8]), times: &[(u32, i64)], text: &str| {
        let updates = vec![Update { key: 1, old: old.into(), new: new.into() }];
        let mut body = Vec::new();
        Header { updates, times: times.into(), ..Header::default() }.encode(&mut body);
        body[0] = flags;
        entry(tag, &[&body, text.as_bytes()].concat())
    };
    let magic = &bitwell_archive::format::MAGIC[..];
    let batches = [
        batch(0, 0, (b"", &value), &[(0, 5000), (2, 1)], "a\nb\n"),
        batch(0, 4, (&value, magic), &[(3, MAX_TIME)], &"line\n".repeat(20)),
        batch(1, 1, (b"stale", b"x"), &[], "refused\n"),
        batch(0x80, 2, (magic, b"y"), &[], ""),
        batch(2, 0, (b"y", b"z"), &[(0, 0)], &"no end".repeat(50)),
    ];
    let mut list = Vec::new();
    put_checkpoint(&mut list, 1, &value);
    vec![batches[0].clone(), batches.concat(), [entry(0, &list), entry(0, &value)].concat()]
}
