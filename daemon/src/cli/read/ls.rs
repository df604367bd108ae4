//! `bitwell ls`.

use std::path::PathBuf;
use std::process::ExitCode;

use bitwell_config::units::rounded_size;

use super::source::{all_streams, find_streams};
use crate::cli::faults::Faults;
use crate::cli::output::{print_json, print_table, ratio_cell};
use crate::cli::places::Places;

/// List the streams on disk
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell ls
  bitwell ls 'web-*' --json")]
pub struct Ls {
    /// A stream, or a glob of streams [default: all]
    #[arg(value_name = "STREAM")]
    streams: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// One stream. The fields are those of `--json`.
#[derive(serde::Serialize)]
struct Row {
    stream: String,
    codec: Option<String>,
    segments: usize,
    bytes_in: u64,
    bytes_out: u64,
    ratio: Option<f64>,
    first_arrival: Option<String>,
    last_arrival: Option<String>,
    path: PathBuf,
}

impl Ls {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let mut streams =
            if self.streams.is_empty() { all_streams(places)? } else { Default::default() };
        for pattern in &self.streams {
            streams.extend(find_streams(pattern, places)?);
        }
        let (mut faults, mut rows) = (Faults::default(), Vec::new());
        for (name, folder) in streams {
            rows.extend(faults.check(folder.path(), folder.summary()).map(|summary| Row {
                stream: name.to_string(),
                codec: summary.spec,
                segments: summary.segments,
                bytes_in: summary.text_len,
                bytes_out: summary.stored_len,
                ratio: bitwell_archive::ratio(summary.text_len, summary.stored_len),
                first_arrival: summary.earliest.map(|time| time.to_string()),
                last_arrival: summary.latest.map(|time| time.to_string()),
                path: folder.path().to_string_lossy().into_owned().into(),
            }));
        }
        if self.json {
            print_json(&rows)?;
        } else {
            let headings =
                ["STREAM", ">SEGMENTS", ">LOGS", ">STORED", ">RATIO", "LAST WRITE", "CODEC"];
            print_table(headings, rows.into_iter().map(Row::cells))?;
        }
        Ok(faults.status())
    }
}

impl Row {
    fn cells(self) -> [String; 7] {
        let to_the_second = |time: String| Some(time.split_once('.')?.0.replace('T', " "));
        [
            self.stream,
            self.segments.to_string(),
            rounded_size(self.bytes_in),
            rounded_size(self.bytes_out),
            ratio_cell(self.ratio),
            self.last_arrival.and_then(to_the_second).unwrap_or("-".to_owned()),
            self.codec.unwrap_or("-".to_owned()),
        ]
    }
}
