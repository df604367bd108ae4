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
            "STREAM",
            "STATE",
            ">IN",
            ">OUT",
            ">RATIO",
            ">WRITERS",
            ">BACKLOG",
            ">DISK",
            ">UNSHIPPED",
            ">DROPPED",
            ">ERRORS",
            "CODEC",
        ];
        print_table(headings, stats.streams.iter().map(cells))?;
        for StreamStats { stream, last_error, .. } in &stats.streams {
            last_error
                .iter()
                .try_for_each(|error| print(format_args!("{stream}: last error: {error}")))?;
        }
        if stats.dropped_log_lines > 0 {
            print(format_args!(
                "the daemon has dropped {} lines of its own log",
                stats.dropped_log_lines
            ))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn cells(stats: &StreamStats) -> [String; 12] {
    let waiting_for = stats.waiting_for.as_ref().map(|it| format!(" ({it})")).unwrap_or_default();
    let unshipped = match stats.unshipped_segments {
        0 => "0".to_owned(),
        count => format!("{count} ({}s)", stats.unshipped_age_seconds),
    };
    [
        stats.stream.clone(),
        format!("{}{waiting_for}", stats.state),
        rounded_size(stats.bytes_in),
        rounded_size(stats.bytes_out),
        ratio_cell(stats.ratio),
        stats.writers.to_string(),
        rounded_size(stats.backlog),
        rounded_size(stats.disk_bytes),
        unshipped,
        stats.dropped_lines.to_string(),
        stats.errors.to_string(),
        stats.codec.clone(),
    ]
}
