//! Where `bitwell run` puts a command's output: the stream, or standard output while the daemon
//! is away. It never fails, because the command must not.

use std::time::{Duration, Instant};

use bitwell_client::{Error, Options, Writer};

use super::output::warn;
use super::places::Places;
use super::writing::{Destination, Echo};

/// How often a daemon that was given up on is tried again.
const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub struct Outlet {
    stream: String,
    options: Options,
    writer: Option<Writer>,
    next_try: Instant,
    echo: Echo,
    /// Gets what the daemon does not, unless the echo has had it.
    overflow: Echo,
}

impl Outlet {
    /// Fails only for a reason that waiting would not cure.
    pub fn open(destination: &Destination, places: &Places) -> anyhow::Result<Self> {
        let (options, stream) = (destination.options(places)?, destination.stream.clone());
        let writer = match options.connect(&stream) {
            Err(error) if error.is_temporary() => {
                warn(format_args!(
                    "{error}; trying for {:?} while the command runs",
                    destination.timeout
                ));
                options.connect_lazily(&stream)
            }
            result => result,
        };
        let (echo, overflow) = (Echo::new(destination.tee), Echo::new(!destination.tee));
        Ok(Self {
            stream,
            options,
            writer: Some(writer?),
            next_try: Instant::now(),
            echo,
            overflow,
        })
    }

    /// Sends at most one frame's worth.
    pub fn send(&mut self, text: &[u8]) {
        self.echo.write(text);
        if self.writer.is_none() && Instant::now() >= self.next_try {
            self.writer = self
                .options
                .clone()
                .timeout(RETRY_INTERVAL)
                .connect(&self.stream)
                .ok()
                .and_then(|_probe| self.options.connect_lazily(&self.stream).ok());
            self.next_try = Instant::now() + RETRY_INTERVAL;
            if self.writer.is_some() {
                warn("the daemon is back, and gets the output again");
            }
        }
        if !self.attempt(|writer| writer.send(text)) {
            self.overflow.write(text);
        }
    }

    /// Notices if the writer has given up.
    pub fn check(&mut self) {
        self.attempt(|writer| writer.unconfirmed().map(drop));
    }

    pub fn finish(mut self) {
        self.attempt(Writer::sync);
    }

    fn attempt(&mut self, action: impl FnOnce(&Writer) -> Result<(), Error>) -> bool {
        let Some(writer) = &self.writer else { return false };
        let Err(error) = action(writer) else { return true };
        warn(format_args!("{error}; they and what follows go to standard output"));
        self.overflow.write(&writer.unconfirmed_bytes());
        self.writer = None;
        false
    }
}
