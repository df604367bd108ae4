//! Ratio, speed and memory of every loaded codec, beside its peers.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::Mutex;

use anyhow::{Context, Result};
use bitwell_tests::Sandbox;

use crate::compressor::{Compressor, NOWHERE, PEERS};
use crate::corpus::Input;
use crate::figure::Figure;
use crate::report::Report;
use crate::score::Score;
use crate::timing::{self, at_once, best_of};
use crate::{Bench, Section, plot, targets};

pub const SECTION: Section =
    Section { name: "codecs", title: "Codecs", parts: &[("logs", logs), ("others", other_files)] };

/// These stand in for their codecs' bare names, since targets are set for them.
const NAMED_SPECS: [&str; 3] = ["fcm:order=3", "recency:unit=word", "zstd:level=3"];

fn logs(bench: &Bench, report: &mut Report) -> Result<()> {
    let logs = &bench.corpus.logs;
    let specs =
        if bench.flags.codecs.is_empty() { loaded_specs()? } else { bench.flags.codecs.clone() };
    let scores = measure(bench, &specs, logs)?;
    report.paragraph(format_args!(
        "{} files, {:.1} MB. A ratio is the geometric mean of input bytes over archive bytes. \
         A speed is all the input over the command's CPU time, on one thread. Memory is the \
         process's peak. Every round trip was checked. Speeds include the start of a process, \
         which takes Bitwell {}.",
        logs.len(),
        logs.iter().map(|log| log.len).sum::<u64>() as f64 / 1e6,
        start_up_time()?,
    ));
    let missing = PEERS.into_iter().filter(|peer| !peer.is_installed());
    for peer in missing.map(Compressor::Peer) {
        report.paragraph(format_args!(
            "{} is not installed, so its targets are left out.",
            peer.name()
        ));
    }
    totals(&scores, report);
    report.paragraph("### Targets");
    targets::on_logs(logs, &scores, report);
    report.paragraph("### Ratio by file");
    let names = logs.iter().map(|log| log.name.trim_end_matches(".log"));
    report.table(["codec"].into_iter().chain(names));
    for score in &scores {
        let ratios = score.trips.iter().map(|trip| trip.ratio().to_string());
        report.row([score.label()].into_iter().chain(ratios));
    }
    match &bench.flags.plot {
        Some(file) => std::fs::write(file, plot::draw(&scores)?).context("cannot write the plot"),
        None => Ok(()),
    }
}

/// A table for each file that is no log, with the `golomb` options that `analyze` fits to it.
fn other_files(bench: &Bench, report: &mut Report) -> Result<()> {
    for input in &bench.corpus.others {
        let analysis =
            Sandbox::default().run(&["analyze", "--json", &input.path.to_string_lossy()]).json();
        let specs = analysis["numeric"].as_str().into_iter().chain(["log", "cm"]);
        let specs = specs.filter(|spec| {
            let chosen = &bench.flags.codecs;
            chosen.is_empty() || chosen.iter().any(|choice| name_of(choice) == name_of(spec))
        });
        let specs: Vec<_> = specs.map(str::to_owned).collect();
        let scores = measure(bench, &specs, std::slice::from_ref(input))?;
        report.paragraph(format_args!("### {}", input.name));
        totals(&scores, report);
        targets::on_other_file(input, &scores, report);
    }
    Ok(())
}

fn start_up_time() -> Result<Figure> {
    let (sandbox, nothing) = (Sandbox::default(), Path::new(NOWHERE));
    let run = |_| {
        timing::filter(&mut sandbox.command(&["compress", "-T1", "--codec=lzss"]), nothing, nothing)
    };
    Ok(Figure::time(best_of(5, run)?.cpu))
}

fn name_of(spec: &str) -> &str {
    spec.split(':').next().unwrap_or(spec)
}

fn loaded_specs() -> Result<Vec<String>> {
    let codecs = Sandbox::default().run(&["codecs", "--json"]).json();
    let names = codecs.as_array().context("no list of codecs")?.iter();
    let named = |name| NAMED_SPECS.into_iter().find(|spec| name_of(spec) == name).unwrap_or(name);
    Ok(names.filter_map(|codec| codec["name"].as_str()).map(named).map(str::to_owned).collect())
}

/// Measures the specs and the chosen peers, and puts the best ratio first.
fn measure(bench: &Bench, specs: &[String], inputs: &[Input]) -> Result<Vec<Score>> {
    let codecs = specs.iter().map(|spec| Compressor::codec(spec));
    measure_all(bench, codecs.chain(chosen_peers(bench)), inputs)
}

/// The peers that are installed, and that `--peers` does not leave out.
pub fn chosen_peers(bench: &Bench) -> impl Iterator<Item = Compressor> {
    let chosen = &bench.flags.peers;
    let peers = PEERS.into_iter().filter(|peer| {
        peer.is_installed()
            && (chosen.is_empty() || chosen.iter().any(|choice| peer.is_called(choice)))
    });
    peers.map(Compressor::Peer)
}

/// Measures `all` the compressors, and puts the best ratio first.
pub fn measure_all(
    bench: &Bench,
    all: impl Iterator<Item = Compressor>,
    inputs: &[Input],
) -> Result<Vec<Score>> {
    let (slow, quick): (Vec<_>, Vec<_>) = all.partition(Compressor::is_slow);
    let mut scores: Vec<_> =
        quick.into_iter().map(|compressor| Score { compressor, trips: Vec::new() }).collect();
    // File by file, so that a drift in the machine's speed touches all alike.
    for input in inputs {
        eprintln!("measuring {}", input.name);
        for score in &mut scores {
            score.trips.push(score.compressor.round_trip(input, bench.flags.repeats)?);
        }
    }
    scores.extend(side_by_side(slow, inputs, bench.flags.jobs)?);
    scores.sort_by(|a, b| b.ratio().value.total_cmp(&a.ratio().value));
    Ok(scores)
}

/// Runs `jobs` round trips at a time, the longest first. Later peers are the slower ones.
fn side_by_side(slow: Vec<Compressor>, inputs: &[Input], jobs: u8) -> Result<Vec<Score>> {
    let mut files: Vec<_> = (0..inputs.len()).collect();
    files.sort_by_key(|&file| Reverse(inputs[file].len));
    let queue = (0..slow.len()).rev().flat_map(|peer| files.iter().map(move |&file| (peer, file)));
    let queue = Mutex::new(queue);
    let work = |_| {
        let trips = std::iter::from_fn(|| queue.lock().ok()?.next()).map(|(peer, file)| {
            eprintln!("measuring {} under {}", inputs[file].name, slow[peer].name());
            Ok(((peer, file), slow[peer].round_trip(&inputs[file], 1)?))
        });
        trips.collect::<Result<Vec<_>>>()
    };
    let mut trips = at_once(0..jobs, work)?.concat();
    trips.sort_by_key(|&(place, _)| place);
    let trips =
        trips.chunks(inputs.len()).map(|trips| trips.iter().map(|&(_, trip)| trip).collect());
    Ok(slow.into_iter().zip(trips).map(|(compressor, trips)| Score { compressor, trips }).collect())
}

pub fn totals(scores: &[Score], report: &mut Report) {
    report.table(["codec", "ratio", "encode", "decode", "memory to encode", "to decode"]);
    for score in scores {
        let figures = [
            score.ratio(),
            score.encode_speed(),
            score.decode_speed(),
            score.peak_memory(|trip| trip.encoding),
            score.peak_memory(|trip| trip.decoding),
        ];
        report.row([score.label()].into_iter().chain(figures.map(|figure| figure.to_string())));
    }
}
