//! The benchmark: the real binary and its loaded libraries beside other compressors, as Markdown.

mod client;
mod codecs;
mod compressor;
mod corpus;
mod daemon;
mod fairness;
mod figure;
mod fleet;
mod flush;
mod gauges;
mod index;
mod load;
mod log_format;
mod moving_in;
mod needles;
mod plot;
mod report;
mod score;
mod searchers;
mod tail;
mod targets;
mod time_precision;
mod timing;
mod worker;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use clap::builder::PossibleValuesParser;

use corpus::Corpus;
use report::Report;

/// In the order in which they run.
const SECTIONS: [Section; 11] = [
    codecs::SECTION,
    log_format::SECTION,
    flush::SECTION,
    index::SECTION,
    tail::SECTION,
    daemon::SECTION,
    load::SECTION,
    fairness::SECTION,
    moving_in::SECTION,
    fleet::SECTION,
    worker::SECTION,
];

/// Measures Bitwell on a directory of files, and prints Markdown tables.
#[derive(Parser)]
#[command(after_help = "Example:
  cargo run --release -p bitwell-tests --bin benchmark -- corpus --section daemon,load/churn")]
struct Flags {
    /// The files; those named *.log are the logs, and each folder inside is another set of logs
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Only these sections, or parts of sections
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = section_names())]
    section: Vec<String>,
    /// Only this codec, in place of all that are loaded; repeat it for more
    #[arg(long = "codec", value_name = "SPEC")]
    codecs: Vec<String>,
    /// Only these peers, such as lz4,zstd-9,xz, or none
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = compressor::parse_peer)]
    peers: Vec<String>,
    /// An earlier release's `bitwell`, whose `log` the section `log` measures beside this one's
    #[arg(long, value_name = "PROGRAM", value_parser = |path: &str| std::fs::canonicalize(path))]
    baseline: Option<PathBuf>,
    /// Draw ratio against speed on the logs, as an SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// How many of the slow peers (zstd -19, xz, zpaq) run at once; all else runs alone
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..))]
    jobs: u8,
    /// How often quick work is timed; the best time counts
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    repeats: u8,
    /// Use a tenth of each count, size and duration, for a first look
    #[arg(long)]
    quick: bool,
}

/// What every part works from.
struct Bench {
    flags: Flags,
    corpus: Corpus,
}

impl Bench {
    /// A count, a size or a duration, as `--quick` leaves it.
    fn scaled(&self, full: usize) -> usize {
        if self.flags.quick { full.div_ceil(10) } else { full }
    }
}

type Part = fn(&Bench, &mut Report) -> Result<()>;

/// Measurements under one heading.
struct Section {
    name: &'static str,
    title: &'static str,
    parts: &'static [(&'static str, Part)],
}

fn section_names() -> PossibleValuesParser {
    let names = SECTIONS.iter().flat_map(|section| {
        let parts = section.parts.iter().map(|(part, _)| format!("{}/{part}", section.name));
        [section.name].into_iter().chain(parts.map(|name| &*name.leak()))
    });
    PossibleValuesParser::new(names)
}

fn main() -> Result<ExitCode> {
    let flags = Flags::parse();
    let bench = Bench { corpus: Corpus::open(&flags.folder)?, flags };
    let chosen = &bench.flags.section;
    let (mut report, mut status) = (Report::default(), ExitCode::SUCCESS);
    for Section { name, title, parts } in SECTIONS {
        let mut title = Some(title);
        for (part, run) in parts {
            let path = format!("{name}/{part}");
            if !chosen.is_empty() && !chosen.iter().any(|choice| [name, &path].contains(&&**choice))
            {
                continue;
            }
            if let Some(title) = title.take() {
                report.paragraph(format_args!("## {title}"));
            }
            if let Err(error) = run(&bench, &mut report) {
                report.paragraph(format_args!("**{path} failed:** {error:#}"));
                status = ExitCode::FAILURE;
            }
        }
    }
    Ok(status)
}
