//! `log` on each set of logs, beside the format of an earlier release and its nearest peers.
//!
//! The logs in the benchmark's directory are one set, and so are those in each folder inside it.

use std::fs;

use anyhow::{Context, Result};
use bitwell::plugin::Registry;
use bitwell_codec_api::payload_room;
use bitwell_tests::Sandbox;

use crate::codecs::{chosen_peers, measure_all, totals};
use crate::compressor::Compressor;
use crate::corpus::{Corpus, Input, lines};
use crate::figure::Figure;
use crate::report::Report;
use crate::score::Score;
use crate::{Bench, Section};

pub const SECTION: Section =
    Section { name: "log", title: "`log` on each set of logs", parts: &[("sets", sets)] };

/// The peers whose speed and whose ratio `log` is compared with.
const FAST_PEER: &str = "zstd -9";
const SMALL_PEER: &str = "xz -9e";
/// How many lines make a quiet stream.
const FEW_LINES: usize = 5;

type Speed = fn(&Score) -> Figure;

fn sets(bench: &Bench, report: &mut Report) -> Result<()> {
    for (name, logs) in Corpus::sets(&bench.flags.folder)? {
        let size = logs.iter().map(|log| log.len).sum::<u64>() as f64 / 1e6;
        report.paragraph(format_args!("### {name}: {} files, {size:.1} MB", logs.len()));
        set(bench, &logs, report)?;
    }
    Ok(())
}

/// `log` of this build, and then that of the baseline if there is one.
fn builds(bench: &Bench, flush_lines: Option<usize>) -> Vec<Compressor> {
    let programs = [None].into_iter().chain(bench.flags.baseline.clone().map(Some));
    programs
        .map(|baseline| Compressor::Codec { spec: "log".into(), flush_lines, baseline })
        .collect()
}

fn set(bench: &Bench, logs: &[Input], report: &mut Report) -> Result<()> {
    let peers = chosen_peers(bench).filter(|peer| [FAST_PEER, SMALL_PEER].contains(&peer.name()));
    let scores = measure_all(bench, builds(bench, None).into_iter().chain(peers), logs)?;
    totals(&scores, report);
    report.table(["bytes".to_owned()].into_iter().chain(scores.iter().map(Score::label)));
    for (file, log) in logs.iter().enumerate() {
        let sizes = scores.iter().map(|score| score.trips[file].archive_len.to_string());
        report.row([log.name.clone()].into_iter().chain(sizes));
    }
    let find = |name| scores.iter().find(|score| score.compressor.name() == name);
    let (ours, baseline) =
        (find("log").context("`log` was not measured")?, find(Compressor::BASELINE));
    let mut compare = |what: &str, figure, other: Option<(&str, Figure)>| match other {
        Some(other) => report.comparison(what, figure, other, None),
        None => report.figure(what, figure, None),
    };
    let speeds: [(_, Speed); 2] =
        [("encode speed", Score::encode_speed), ("decode speed", Score::decode_speed)];
    for (what, speed) in speeds {
        compare(what, speed(ours), baseline.map(|score| ("baseline", speed(score))));
        if let Some(peer) = find(FAST_PEER) {
            compare(what, speed(ours), Some(("zstd -9 encode speed", peer.encode_speed())));
        }
    }
    let texts = logs.iter().map(|log| fs::read(&log.path)).collect::<Result<Vec<_>, _>>()?;
    let narrowed = Vec::from_iter(texts.iter().map(|text| from_utf16(text)));
    let ratio = |score: &Score| {
        let trips = score.trips.iter().zip(&narrowed).filter(|(_, narrow)| narrow.is_none());
        Figure::mean_ratio(Vec::from_iter(trips.map(|(trip, _)| trip.ratio())).into_iter())
    };
    compare(
        "ratio, without logs in UTF-16",
        ratio(ours),
        baseline.map(|score| ("baseline", ratio(score))),
    );
    if let Some(peer) = find(SMALL_PEER) {
        let lead = |file: usize| ours.trips[file].ratio().value / peer.trips[file].ratio().value;
        let worst = (0..logs.len()).min_by(|&a, &b| lead(a).total_cmp(&lead(b))).unwrap_or(0);
        let what = format!("ratio where the lead is least ({})", logs[worst].name);
        compare(&what, ours.trips[worst].ratio(), Some((SMALL_PEER, peer.trips[worst].ratio())));
    }
    for (file, text) in narrowed.iter().enumerate() {
        let Some(text) = text else { continue };
        let narrow =
            Sandbox::default().run_with(&["compress", "--codec=log"], text.as_bytes()).bytes();
        let (what, size) = (format!("bytes of {}", logs[file].name), ours.trips[file].archive_len);
        compare(&what, Figure::count(size), Some(("in UTF-8", Figure::count(narrow.len() as u64))));
    }
    let flushed = builds(bench, Some(1)).into_iter().map(|build| Score::measure(build, logs, 1));
    let flushed = flushed.collect::<Result<Vec<_>>>()?;
    compare(
        "ratio when flushed at every line",
        flushed[0].ratio(),
        flushed.get(1).map(|score| ("baseline", score.ratio())),
    );
    let held = texts.iter().map(|text| memory_after_few_lines(text)).collect::<Result<Vec<_>>>()?;
    let most = held.into_iter().max().unwrap_or(0);
    compare(
        &format!("the most that a model holds after {FEW_LINES} lines"),
        Figure::small_memory(most),
        None,
    );
    Ok(())
}

/// The text of a log that starts with the byte order mark of UTF-16.
fn from_utf16(log: &[u8]) -> Option<String> {
    let (units, rest) = match log {
        [0xFF, 0xFE, rest @ ..] => (u16::from_le_bytes as fn(_) -> _, rest),
        [0xFE, 0xFF, rest @ ..] => (u16::from_be_bytes as fn(_) -> _, rest),
        _ => return None,
    };
    Some(String::from_utf16_lossy(&Vec::from_iter(rest.as_chunks().0.iter().copied().map(units))))
}

fn memory_after_few_lines(text: &[u8]) -> Result<u64> {
    let mut encoder = Registry::linked().spec("log")?.encoder(0)?;
    for line in lines(text).take(FEW_LINES) {
        encoder.encode(line, &mut vec![0; payload_room(line.len())])?;
    }
    Ok(encoder.memory())
}
