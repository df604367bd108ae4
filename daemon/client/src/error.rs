//! What can go wrong for a client.

use std::io;
use std::sync::Arc;

use crate::name::InvalidName;
use crate::wire::{Code, Garbled, Refusal};

/// A client's failure.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The stream's name breaks the rules.
    #[error(transparent)]
    Name(#[from] InvalidName),
    /// The socket's path cannot be used.
    #[error("{0}")]
    Socket(String),
    /// The socket is not open to this user. A daemon that is starting up may yet change that.
    #[error("{0}")]
    Denied(String),
    /// Nothing listens at any of these paths.
    #[error("no daemon is listening at {0}; start one with `bitwell serve`")]
    NoDaemon(String),
    /// The daemon said no.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The other end does not speak the protocol.
    #[error("the daemon's answer is garbled: {0}")]
    Garbled(Garbled),
    /// The connection broke.
    #[error("lost the connection to the daemon: {0}")]
    Lost(Arc<io::Error>),
    /// The program stopped waiting for the daemon, for this reason.
    #[error("{0}")]
    Abandoned(String),
    /// Another client has moved a checkpoint that an unconfirmed batch builds on.
    #[error("another client is storing the same file in this stream")]
    Conflict,
    /// A writer gave up while some of its bytes may not be stored.
    #[error("{bytes} bytes are unconfirmed: {cause}")]
    Unconfirmed {
        /// How many bytes were written and never acknowledged.
        bytes: u64,
        /// Why it gave up.
        cause: Box<Error>,
    },
}

impl Error {
    /// Whether the same request may work later.
    pub fn is_temporary(&self) -> bool {
        matches!(
            self,
            Self::NoDaemon(_) | Self::Lost(_) | Self::Refused(Refusal { code: Code::Busy, .. })
        )
    }

    /// Whether a client that has time should keep trying to connect.
    #[doc(hidden)]
    pub fn may_pass(&self) -> bool {
        self.is_temporary() || matches!(self, Self::Denied(_))
    }
}

impl From<Garbled> for Error {
    fn from(garbled: Garbled) -> Self {
        Self::Garbled(garbled)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Lost(Arc::new(match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("it closed the socket"),
            io::ErrorKind::WouldBlock => io::Error::other("it does not answer"),
            _ => error,
        }))
    }
}
