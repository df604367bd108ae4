//! The flags that the writing commands share, and the copy on standard output.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::time::Duration;

use bitwell_client::Options;
use bitwell_config::units::parse_duration;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::cli::output::{Blocking, raw_stdout, warn};
use crate::cli::places::Places;

/// Large enough to make system calls rare, and small enough to stay in the cache.
pub const READ_SIZE: usize = 256 << 10;

#[derive(clap::Args)]
pub struct Target {
    /// The stream: 1 to 128 of A-Z a-z 0-9 . _ @ -
    pub stream: String,
    /// Ask for a codec, such as zstd:level=3; a rule in the daemon's config wins
    #[arg(long, value_name = "SPEC")]
    pub codec: Option<String>,
    /// How long the daemon may stay away while bytes are unconfirmed
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_timeout)]
    pub timeout: Duration,
}

#[derive(clap::Args)]
pub struct Destination {
    #[command(flatten)]
    pub target: Target,
    /// Also copy the text to standard output
    #[arg(long)]
    pub tee: bool,
}

/// A bare number is seconds, as with timeout(1).
fn parse_timeout(text: &str) -> Result<Duration, String> {
    parse_duration(text).or_else(|error| parse_duration(&format!("{text}s")).map_err(|_| error))
}

impl Target {
    pub fn options(&self, places: &Places) -> anyhow::Result<Options> {
        let options = Options::default().sockets(places.sockets()?).timeout(self.timeout);
        Ok(self.codec.iter().fold(options, Options::codec).on_notice(|notice| warn(notice)))
    }
}

/// Allows as many open files as the hard limit does.
pub fn raise_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}

/// A copy on standard output, whose failure never stops the logging.
pub struct Echo(Option<File>);

impl Echo {
    pub fn new(is_wanted: bool) -> Self {
        Self(is_wanted.then(raw_stdout).and_then(Result::ok))
    }

    /// Returns whether standard output is still open.
    pub fn write(&mut self, text: &[u8]) -> bool {
        if let Some(Err(error)) = self.0.as_mut().map(|output| Blocking(output).write_all(text)) {
            if error.kind() != ErrorKind::BrokenPipe {
                warn(format_args!("standard output: {error}"));
            }
            self.0 = None;
        }
        self.0.is_some()
    }
}
