//! `bitwell follow`.
//!
//! A *log* is a path that is followed. Each file that has had that path is one of its
//! *generations*, and has a checkpoint in the stream. One thread serves all logs.

mod context;
mod decoder;
mod folder_times;
mod follower;
mod generation;
mod log;
mod pattern;
mod recovery;
mod siblings;
mod watcher;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use bitwell_archive::Reader;

use super::destination::{Target, raise_file_limit};
use super::time_options::TimeOptions;
use crate::cli::places::Places;
use crate::logfile::container::Runtime;
use context::Settings;
use follower::Follower;
use pattern::Patterns;
use watcher::Watcher;

/// Store files in a stream as they grow, exactly once
#[derive(clap::Args)]
#[command(
    after_help = "It goes on through rotation, and through restarts of itself and of the daemon. Quote a glob to
pick up new files. {name} in the stream stands for the file's name without .log.

Examples:
  bitwell follow app /var/log/app.log
  bitwell follow 'nginx-{name}' '/var/log/nginx/*.log'
  bitwell follow --format cri 'k8s-{name}' '/var/log/containers/*.log'"
)]
pub struct Follow {
    /// The stream, in which {name} gives each file its own
    stream: String,
    /// The files, or quoted globs; they need not exist yet
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Leave out what the files hold when they are followed for the first time
    #[arg(long)]
    from_end: bool,
    /// How the files wrap their lines
    #[arg(long, value_enum, default_value_t = Format::Plain)]
    format: Format,
    #[command(flatten)]
    times: TimeOptions,
    /// Ask for a codec, such as zstd:level=3; a rule in the daemon's config wins
    #[arg(long, value_name = "SPEC")]
    codec: Option<String>,
    /// Look at every file each second, in place of using inotify
    #[arg(long)]
    poll: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Not at all
    Plain,
    /// As containerd and CRI-O do for Kubernetes
    Cri,
    /// As Docker's json-file driver does
    Docker,
}

impl Follow {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        raise_file_limit();
        let runtime = match self.format {
            Format::Plain => None,
            Format::Cri => Some(Runtime::Cri),
            Format::Docker => Some(Runtime::Docker),
        };
        let archives = Reader::new(places.registry()?).without_line_times().threads(1);
        let settings = Settings { runtime, times: self.times, archives };
        let patterns = Patterns::new(&self.stream, &self.paths)?;
        let target = Target { stream: self.stream, codec: self.codec, timeout: Duration::MAX };
        let (options, watcher) = (target.options(places)?, Watcher::new(self.poll)?);
        Follower::new(patterns, options, settings, watcher).run(self.from_end)?;
        Ok(ExitCode::SUCCESS)
    }
}
