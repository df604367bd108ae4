//! `bitwell ls`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use bitwell_archive::{Millis, Source, StreamInfo};
use bitwell_config::units::{exact_duration, rounded_size};

use super::source::find_all_or_every;
use crate::cli::faults::Faults;
use crate::cli::output::{print_json, print_table, ratio_cell};
use crate::cli::places::Places;

/// List streams, with their sizes and what waits to be shipped
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell ls
  bitwell ls 'web-*' --json")]
pub struct Ls {
    /// A stream, a glob of streams, a folder, an archive or a URL [default: every stream]
    #[arg(value_name = "STREAM")]
    sources: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// One stream. The fields are those of `--json`.
#[derive(serde::Serialize)]
struct Row {
    #[serde(skip_serializing_if = "Option::is_none")]
    host: Option<String>,
    stream: String,
    codec: Option<String>,
    codecs: Vec<String>,
    segments: usize,
    bytes_in: u64,
    bytes_out: u64,
    ratio: Option<f64>,
    first_arrival: Option<String>,
    last_arrival: Option<String>,
    unshipped_segments: usize,
    unshipped_bytes: u64,
    unshipped_age_seconds: Option<u64>,
    path: String,
}

impl Ls {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let (mut faults, mut seen) = (Faults::default(), BTreeSet::new());
        let mut sources = find_all_or_every(&self.sources, places, &mut faults)?;
        sources.retain(|source| seen.insert(source.path().to_owned()));
        sources.sort_by(|one, other| (one.host(), one.name()).cmp(&(other.host(), other.name())));
        let mut streams: Vec<(&Source, StreamInfo)> = Vec::new();
        for (source, info) in sources.iter().zip(Source::infos(&sources)) {
            match (faults.check(source.path(), info), streams.last_mut()) {
                (Some(info), Some((last, sum))) if place(last) == place(source) => sum.append(info),
                (info, _) => streams.extend(info.map(|info| (source, info))),
            }
        }
        let rows: Vec<_> =
            streams.into_iter().map(|(source, info)| Row::of(source, info)).collect();
        if self.json {
            print_json(&rows)?;
        } else if !rows.is_empty() || faults.count == 0 {
            let headings = [
                "STREAM",
                ">SEGMENTS",
                ">LOGS",
                ">STORED",
                ">RATIO",
                "LAST WRITE",
                "UNSHIPPED",
                "CODEC",
            ];
            print_table(headings, rows.into_iter().map(Row::cells))?;
        }
        Ok(faults.status())
    }
}

/// Where a source's stream is. One that is shipped as zstd is found as a source for each object.
fn place(source: &Source) -> &Path {
    let is_object = source.host().is_some() && !source.is_folder();
    source.path().parent().filter(|_| is_object).unwrap_or(source.path())
}

impl Row {
    fn of(source: &Source, StreamInfo { summary, specs, unshipped, .. }: StreamInfo) -> Self {
        Self {
            host: source.host().map(str::to_owned),
            stream: source.name().to_string_lossy().into_owned(),
            codec: summary.spec,
            codecs: specs,
            segments: summary.segments,
            bytes_in: summary.text_len,
            bytes_out: summary.stored_len,
            ratio: bitwell_archive::ratio(summary.text_len, summary.stored_len),
            first_arrival: summary.earliest.map(|time| time.to_string()),
            last_arrival: summary.latest.map(|time| time.to_string()),
            unshipped_segments: unshipped.segments,
            unshipped_bytes: unshipped.stored_len,
            unshipped_age_seconds: unshipped
                .since
                .map(|since| since.until(Millis::now()).as_secs()),
            path: place(source).to_string_lossy().into_owned(),
        }
    }

    fn cells(self) -> [String; 8] {
        let to_the_second = |time: String| Some(time.split_once('.')?.0.replace('T', " "));
        let unshipped = (self.unshipped_segments > 0).then(|| {
            let age = rounded_age(self.unshipped_age_seconds.unwrap_or(0));
            format!(
                "{} ({}, {age} old)",
                self.unshipped_segments,
                rounded_size(self.unshipped_bytes)
            )
        });
        let or_dash = |cell: Option<String>| cell.unwrap_or("-".to_owned());
        [
            self.host.map_or(String::new(), |host| host + "/") + &self.stream,
            self.segments.to_string(),
            rounded_size(self.bytes_in),
            rounded_size(self.bytes_out),
            ratio_cell(self.ratio),
            or_dash(self.last_arrival.and_then(to_the_second)),
            or_dash(unshipped),
            or_dash(Some(self.codecs.join(" ")).filter(|codecs| !codecs.is_empty())),
        ]
    }
}

/// An age in whole days, hours, minutes or seconds.
fn rounded_age(seconds: u64) -> String {
    match [86_400, 3600, 60, 1].into_iter().find(|&unit| seconds >= unit) {
        Some(unit) => exact_duration(Duration::from_secs(seconds / unit * unit)),
        None => "0s".to_owned(),
    }
}
