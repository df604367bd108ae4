//! A job's connection, as its thread reads and writes it: `DATA` frames in, `DATA` frames out.
//!
//! A job must not sit on memory that others wait for. So every wait for the client looks at the
//! job's preemption.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::Mutex;
use std::time::Duration;

use bitwell_client::wire::{self, kind};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::server::request::deframer::{Deframer, Part};
use crate::server::scheduler::Preemption;
use crate::server::task::lock;

/// A client that neither sends nor reads for this long loses its job.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(600);
/// How long a job that cannot pause may wait for its client while other background work waits.
const GRACE: Duration = Duration::from_secs(5);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Channel {
    pub socket: UnixStream,
    pub preemption: Preemption,
    /// How long it has waited for the client since it was preempted.
    overstay: Mutex<Duration>,
    /// Whether a frame was left half sent, so that nothing more can be said.
    pub is_broken: Mutex<bool>,
}

impl Channel {
    pub fn new(socket: UnixStream, preemption: Preemption) -> Self {
        Self { socket, preemption, overstay: Mutex::default(), is_broken: Mutex::default() }
    }

    /// Fails if a live stream needs the job's memory.
    pub fn check_urgency(&self) -> io::Result<()> {
        if self.preemption.urgent.is_cancelled() { Err(preempted()) } else { Ok(()) }
    }

    /// Sends whole frames.
    pub fn send(&self, mut frames: &[u8]) -> io::Result<()> {
        *lock(&self.is_broken) = true;
        while !frames.is_empty() {
            match (&self.socket).write(frames) {
                Ok(len) => frames = &frames[len..],
                Err(error) if is_transient(&error) => _ = self.wait(PollFlags::OUT, false)?,
                Err(error) => return Err(error),
            }
        }
        *lock(&self.is_broken) = false;
        Ok(())
    }

    /// Waits for the socket. If `may_pause`, it returns false as soon as the job is preempted.
    fn wait(&self, wanted: PollFlags, may_pause: bool) -> io::Result<bool> {
        let interval = Timespec::try_from(POLL_INTERVAL).map_err(io::Error::other)?;
        for _ in 0..IDLE_TIMEOUT.as_millis() / POLL_INTERVAL.as_millis() {
            if poll(&mut [PollFd::new(&self.socket, wanted)], Some(&interval)) == Ok(1) {
                return Ok(true);
            }
            if self.preemption.wanted.is_cancelled() {
                if may_pause {
                    return Ok(false);
                }
                self.check_urgency()?;
                *lock(&self.overstay) += POLL_INTERVAL;
                if *lock(&self.overstay) > GRACE {
                    return Err(preempted());
                }
            }
        }
        Err(ErrorKind::TimedOut.into())
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

fn preempted() -> io::Error {
    io::Error::other(
        "the daemon needed this job's memory (`memory_limit`); run it without --daemon",
    )
}

/// Where a client's input stands. It lasts from one turn of a job to the next.
#[derive(Default)]
pub struct InputState {
    deframer: Deframer,
    pub has_ended: bool,
}

/// Reads the bytes of a client's `DATA` frames, up to its `END`.
pub struct DataReader<'a> {
    pub channel: &'a Channel,
    pub state: &'a mut InputState,
    /// Whether it may also end when the job is preempted.
    pub may_pause: bool,
}

impl Read for DataReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let is_paused = || self.may_pause && self.channel.preemption.wanted.is_cancelled();
        let mut text = Vec::new();
        while text.is_empty() && !self.state.has_ended && !buffer.is_empty() && !is_paused() {
            let mut frames = match (&self.channel.socket).read(buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(len) => &buffer[..len],
                Err(error) if is_transient(&error) => {
                    self.channel.wait(PollFlags::IN, self.may_pause)?;
                    continue;
                }
                Err(error) => return Err(error),
            };
            while !self.state.has_ended
                && let Some(part) =
                    self.state.deframer.next(&mut frames).map_err(io::Error::other)?
            {
                match part {
                    Part::Data(data) => text.extend_from_slice(data),
                    Part::End => self.state.has_ended = true,
                    Part::Flush => {}
                }
            }
        }
        buffer[..text.len()].copy_from_slice(&text);
        Ok(text.len())
    }
}

/// Writes bytes as `DATA` frames.
pub struct DataWriter<'a>(pub &'a Channel);

impl Write for DataWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let data = &bytes[..bytes.len().min(wire::MAX_DATA)];
        self.0.send(&wire::header(kind::DATA, data.len()))?;
        self.0.send(data).map(|()| data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
