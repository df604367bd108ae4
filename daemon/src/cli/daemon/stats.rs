//! `bitwell stats`.

use std::process::ExitCode;

use bitwell_client::wire::{Fields, kind};
use bitwell_config::units::rounded_size;

use super::admin::{receive_answer, request};
use crate::cli::output::{print, print_table, ratio_cell};
use crate::cli::places::Places;
use crate::server::{DaemonStats, StreamStats};

/// Show the running daemon's counters, which start at zero with it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bitwell stats --json")]
pub struct Stats {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Stats {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let mut json = Vec::new();
        receive_answer(&request(places, kind::STATS, &Fields::default())?, &mut json)?;
        if self.json {
            print(String::from_utf8_lossy(&json))?;
            return Ok(ExitCode::SUCCESS);
        }
        let stats: DaemonStats = serde_json::from_slice(&json)?;
        let headings = [
            "STREAM", ">IN", ">OUT", ">RATIO", ">WRITERS", ">BACKLOG", ">DROPPED", ">ERRORS",
            "CODEC",
        ];
        print_table(headings, stats.streams.iter().map(cells))?;
        for StreamStats { stream, last_error, .. } in &stats.streams {
            last_error
                .iter()
                .try_for_each(|error| print(format_args!("{stream}: last error: {error}")))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn cells(stats: &StreamStats) -> [String; 9] {
    [
        stats.stream.clone(),
        rounded_size(stats.bytes_in),
        rounded_size(stats.bytes_out),
        ratio_cell(stats.ratio),
        stats.writers.to_string(),
        rounded_size(stats.backlog),
        stats.dropped_lines.to_string(),
        stats.errors.to_string(),
        stats.codec.clone(),
    ]
}
