//! Where `bitwell run` puts a command's output: the stream, or standard output while the daemon
//! is away. It never fails, because the command must not.

use std::sync::Arc;

use bitwell_client::{Error, Writer};

use super::writing::{Destination, Echo};
use crate::cli::output::warn;
use crate::cli::places::Places;

pub struct Outlet {
    writer: Arc<Writer>,
    tees: bool,
    stdout: Echo,
    is_diverted: bool,
}

impl Outlet {
    /// Fails only for a reason that waiting would not cure.
    pub fn open(destination: &Destination, places: &Places) -> anyhow::Result<Self> {
        let Destination { stream, timeout, tee, .. } = destination;
        let options = destination.options(places)?;
        let writer = match options.connect(stream) {
            Err(error) if error.is_temporary() => {
                warn(format_args!("{error}; trying for {timeout:?} while the command runs"));
                options.connect_lazily(stream)
            }
            result => result,
        };
        Ok(Self {
            writer: Arc::new(writer?),
            tees: *tee,
            stdout: Echo::new(true),
            is_diverted: false,
        })
    }

    /// Sends at most one frame's worth.
    pub fn send(&mut self, text: &[u8]) {
        self.note(self.writer.send(text));
        if self.tees || self.is_diverted {
            self.stdout.write(text);
        }
    }

    /// Notices if the daemon has been away too long, or is back.
    pub fn check(&mut self) {
        self.note(self.writer.unconfirmed().map(drop));
    }

    pub fn finish(mut self) {
        self.note(self.writer.sync());
    }

    /// What another thread can do, just before it exits, if nobody will wait for the daemon.
    pub fn rescue(&self) -> impl FnOnce() + use<> {
        let (writer, mut stdout) = (Arc::downgrade(&self.writer), Echo::new(!self.tees));
        move || {
            let Some(writer) = writer.upgrade() else { return };
            let bytes = writer.unconfirmed_bytes();
            warn(format_args!(
                "stopped by a signal; {} bytes are unconfirmed, and go to standard output",
                bytes.len()
            ));
            stdout.write(&bytes);
            // Dropping it might wait for the daemon.
            std::mem::forget(writer);
        }
    }

    fn note(&mut self, result: Result<(), Error>) {
        match (std::mem::replace(&mut self.is_diverted, result.is_err()), result) {
            (false, Err(error)) => {
                warn(format_args!("{error}; they and what follows go to standard output"));
                if !self.tees {
                    self.stdout.write(&self.writer.unconfirmed_bytes());
                }
            }
            (true, Ok(())) => warn("the daemon is back, and gets the output again"),
            _ => {}
        }
    }
}
