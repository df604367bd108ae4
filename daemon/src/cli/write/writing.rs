//! What `pipe` and `run` share: their flags, and reading the text to send.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::time::Duration;

use bitwell_client::Options;
use bitwell_config::units::parse_duration;
use rustix::event::{PollFd, PollFlags, poll};

use crate::cli::output::{Blocking, raw_stdout, warn};
use crate::cli::places::Places;

/// Large enough to make system calls rare, and small enough to stay in the cache.
pub const READ_SIZE: usize = 256 << 10;
/// How long the producer, and then the daemon, get to finish after a signal.
pub const GRACE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Destination {
    /// The stream: 1 to 128 of A-Z a-z 0-9 . _ @ -
    pub stream: String,
    /// Ask for a codec, such as zstd:level=3; a rule in the daemon's config wins
    #[arg(long, value_name = "SPEC")]
    pub codec: Option<String>,
    /// How long the daemon may stay away while bytes are unconfirmed
    #[arg(long, value_name = "DURATION", default_value = "60s", value_parser = parse_timeout)]
    pub timeout: Duration,
    /// Also copy the text to standard output
    #[arg(long)]
    pub tee: bool,
}

/// A bare number is seconds, as with timeout(1).
fn parse_timeout(text: &str) -> Result<Duration, String> {
    parse_duration(text).or_else(|error| parse_duration(&format!("{text}s")).map_err(|_| error))
}

impl Destination {
    pub fn options(&self, places: &Places) -> anyhow::Result<Options> {
        let options = Options::default().sockets(places.sockets()?).timeout(self.timeout);
        Ok(self.codec.iter().fold(options, Options::codec).on_notice(|notice| warn(notice)))
    }
}

/// A copy on standard output, whose failure never stops the logging.
pub struct Echo(Option<File>);

impl Echo {
    pub fn new(is_wanted: bool) -> Self {
        Self(is_wanted.then(raw_stdout).and_then(Result::ok))
    }

    pub fn write(&mut self, text: &[u8]) {
        if let Some(Err(error)) = self.0.as_mut().map(|output| Blocking(output).write_all(text)) {
            if error.kind() != ErrorKind::BrokenPipe {
                warn(format_args!("standard output: {error}"));
            }
            self.0 = None;
        }
    }
}

/// Reads some bytes, or none at the end, even from input that was left non-blocking.
pub fn read_some<'a>(mut input: &File, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
    loop {
        match input.read(buffer) {
            Ok(len) => return Ok(&buffer[..len]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                _ = poll(&mut [PollFd::new(input, PollFlags::IN)], None)
            }
            Err(error) => return Err(error),
        }
    }
}
