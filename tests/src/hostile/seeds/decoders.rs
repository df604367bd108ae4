//! Runs of true payloads. Those of `log` format 1, which has no encoder, are the golden files'.

use std::path::Path;

use bitwell_archive::format::{Ending, Record, Scanner};
use bitwell_archive::{PackOptions, pack};
use bitwell_testkit::inputs;

use super::{Seeds, golden};
use crate::hostile::REGISTRY;
use crate::hostile::decoders::{DEFAULT_MEMORY, ROUND_TRIP, block};

/// The blocks of an archive of one run, up to `most_text` bytes of text.
fn case(options: u8, archive: &[u8], mut most_text: usize) -> Vec<u8> {
    let mut case = vec![options];
    for record in Scanner::new(archive, Path::new("seed"), Ending::Sealed) {
        let (Record::Block(found), 1..) = (record.unwrap(), most_text) else { continue };
        let len = found.len.min(most_text);
        // Twice its share of the payload is enough for the start of a block.
        let payload = &found.payload
            [..(found.payload.len() * len * 2 / found.len + 200).min(found.payload.len())];
        case.extend(block(if found.is_raw { 0 } else { len }, payload));
        most_text -= len;
    }
    case
}

/// The whole of each golden file comes first, and then some of their starts, which are quicker.
fn golden_cases(files: &[(&str, u8)]) -> Seeds {
    let cases = |most_text| {
        files.iter().map(move |(name, options)| case(*options, &golden(name), most_text))
    };
    let mut seeds: Seeds = [usize::MAX, 150_000, 4000, 300].into_iter().flat_map(cases).collect();
    let mut seen = std::collections::HashSet::new();
    seeds.retain(|seed| seen.insert(seed.clone()));
    seeds
}

/// The start of each awkward input, in short blocks.
fn encoded_cases(spec: &str) -> impl Iterator<Item = Vec<u8>> {
    let spec = REGISTRY.spec(spec).unwrap();
    let options = PackOptions { flush_lines: 4.try_into().ok(), ..PackOptions::new(spec) };
    inputs::awkward().into_iter().flat_map(move |(_, text)| {
        let mut archive = Vec::new();
        pack(&text[..text.len().min(1000)], &mut archive, &options).unwrap();
        [0, ROUND_TRIP].map(|options| case(options, &archive, usize::MAX))
    })
}

/// The first two hold `short.log`.
pub fn log_v1() -> Seeds {
    golden_cases(&[
        ("good-log-v1.bwl", DEFAULT_MEMORY),
        ("good-log-v1-flushed.bwl", DEFAULT_MEMORY),
        ("good-log-v1-binary.bwl", DEFAULT_MEMORY),
        ("good-log-v1-long.bwl", 0),
    ])
}

/// The first two hold `short.log`.
pub fn log_v2() -> Seeds {
    let mut seeds = golden_cases(&[
        ("good-log-v2.bwl", DEFAULT_MEMORY),
        ("good-log-v2-flushed.bwl", DEFAULT_MEMORY),
        ("good-log-v2-binary.bwl", DEFAULT_MEMORY),
        ("good-log-v2-utf16.bwl", DEFAULT_MEMORY),
        ("good-log-v2-long.bwl", DEFAULT_MEMORY),
        ("good-log-v2-small.bwl", 0),
    ]);
    seeds.extend(encoded_cases("log:memory=1MiB"));
    seeds
}

/// The first two hold `short.log`. The golden files of that have more memory than a case may.
pub fn cm() -> Seeds {
    let spec = REGISTRY.spec("cm:memory=16MiB").unwrap();
    let short = [0, 1].map(|lines: usize| {
        let options =
            PackOptions { flush_lines: lines.try_into().ok(), ..PackOptions::new(spec.clone()) };
        let mut archive = Vec::new();
        pack(&golden("short.log")[..], &mut archive, &options).unwrap();
        case(0, &archive, usize::MAX)
    });
    let long = case(0, &golden("good-cm-v1-long.bwl"), 150_000);
    short.into_iter().chain([long]).chain(encoded_cases("cm:memory=16MiB")).collect()
}
