//! What a codec reports when it cannot go on.

use std::borrow::Cow;
use std::fmt;

use crate::abi::{self, Status};

/// The result of a codec's work.
pub type Result<T> = std::result::Result<T, Error>;

/// A status code of the ABI, with one line for the user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    status: Status,
    message: Cow<'static, str>,
}

impl Error {
    /// The payload does not fit. This is no fault: the host stores the block raw.
    pub const NO_ROOM: Self =
        Self { status: abi::NO_ROOM, message: Cow::Borrowed("the payload does not fit") };

    /// An error with any status.
    #[cold]
    pub fn new(status: Status, message: impl Into<Cow<'static, str>>) -> Self {
        Self { status, message: message.into() }
    }

    /// The options do not go together.
    pub fn bad_settings(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(abi::BAD_SETTINGS, message)
    }

    /// No encoder wrote this payload.
    pub fn corrupt(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(abi::CORRUPT, message)
    }

    /// Any other failure.
    pub fn failed(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(abi::FAILED, message)
    }

    /// The code that crosses the ABI.
    pub fn status(&self) -> Status {
        self.status
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
