//! The bytes that a writer has taken and the daemon has not yet acknowledged.

use std::collections::VecDeque;
use std::sync::Weak;
use std::time::Instant;

use crate::wire::Garbled;
use crate::{Connection, Error};

/// The most that is kept. It exceeds all that the daemon gathers before it flushes unasked.
pub(crate) const CAPACITY: usize = 16 << 20;

/// Offsets count the bytes written under the writer's current identity.
#[derive(Default)]
pub(crate) struct Backlog {
    pub bytes: VecDeque<u8>,
    /// The offset of the first of `bytes`.
    pub confirmed: u64,
    /// Bytes from this offset on have never been sent.
    pub sent: u64,
    /// Somebody waits for the bytes before this offset.
    pub awaited: u64,
    /// Why the writer has given up, for now or for good.
    pub failure: Option<Error>,
    /// Whether the writer has been finished or dropped.
    pub closed: bool,
    /// When a connection was made, more bytes were confirmed, or bytes began to wait.
    pub last_progress: Option<Instant>,
    /// The connection, to hang up on while another thread is blocked in sending.
    pub connection: Weak<Connection>,
}

impl Backlog {
    /// The offset of the next byte to be written.
    pub fn end(&self) -> u64 {
        self.confirmed + self.bytes.len() as u64
    }

    pub fn push(&mut self, data: &[u8]) {
        if self.bytes.is_empty() {
            self.last_progress = Some(Instant::now());
        }
        self.bytes.extend(data);
    }

    /// Forgets the bytes before `offset`.
    pub fn confirm(&mut self, offset: u64) -> Result<(), Garbled> {
        if !(self.confirmed..=self.sent).contains(&offset) {
            return Err(Garbled(format!("it acknowledged {offset} bytes of {}", self.sent)));
        }
        if offset > self.confirmed {
            self.last_progress = Some(Instant::now());
        }
        self.bytes.drain(..(offset - self.confirmed) as usize);
        self.confirmed = offset;
        Ok(())
    }

    /// Counts from zero again, for a new identity. That is exact only if the daemon cannot hold
    /// any of the backlog under the old one, so this returns whether it was done.
    pub fn start_over(&mut self) -> bool {
        let is_exact = self.sent == self.confirmed;
        if is_exact {
            self.awaited = self.awaited.saturating_sub(self.confirmed);
            (self.confirmed, self.sent) = (0, 0);
        }
        is_exact
    }

    /// The error to report, if the writer has given up.
    pub fn check(&self) -> Result<(), Error> {
        self.failure.clone().map_or(Ok(()), |cause| {
            Err(Error::Unconfirmed { bytes: self.bytes.len() as u64, cause: Box::new(cause) })
        })
    }
}
