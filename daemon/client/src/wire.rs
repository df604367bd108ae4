//! The framed protocol's bytes, as `docs/protocol.md` gives them. Nothing here does I/O.

use std::fmt::Display;

/// What a client sends first: three letters and the protocol's version.
pub const PREAMBLE: [u8; 4] = *b"BWL1";
/// A frame's header: its kind, and its body's length as four little-endian bytes.
pub const HEADER_LEN: usize = 5;
/// The longest body of a `DATA` frame.
pub const MAX_DATA: usize = 16 << 20;
/// The longest body of any other frame.
pub const MAX_CONTROL: usize = 4096;

/// The kinds of frame.
pub mod kind {
    /// Request: write to a stream.
    pub const WRITE: u8 = b'W';
    /// Request: write batches, which have their own times and checkpoints, to a stream.
    pub const BATCHES: u8 = b'B';
    /// Request: turn the data that follows into an archive.
    pub const COMPRESS: u8 = b'C';
    /// Request: turn the archive that follows into its data.
    pub const DECOMPRESS: u8 = b'U';
    /// Request: the daemon's counters, as JSON.
    pub const STATS: u8 = b'S';
    /// Request: read the config again.
    pub const RELOAD: u8 = b'L';
    /// Request: seal live segments.
    pub const ROTATE: u8 = b'R';
    /// Request: bring sealed segments to their stream's present settings.
    pub const RESEAL: u8 = b'Z';
    /// Request: delete a stream.
    pub const REMOVE: u8 = b'X';
    /// Either way: bytes.
    pub const DATA: u8 = b'D';
    /// From a writer: store and acknowledge everything sent so far.
    pub const FLUSH: u8 = b'F';
    /// Either way: nothing follows.
    pub const END: u8 = b'E';
    /// From the daemon: the request is accepted.
    pub const READY: u8 = b'O';
    /// From the daemon: how many of the writer's bytes are stored.
    pub const ACK: u8 = b'A';
    /// From the daemon: a line for the user.
    pub const NOTICE: u8 = b'N';
    /// From the daemon: the request has failed.
    pub const ERROR: u8 = b'!';
}

/// Bytes that break the protocol.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Garbled(pub String);

impl Garbled {
    /// A frame that has no place here.
    pub fn unexpected(kind: u8) -> Self {
        Self(format!("unexpected frame of kind '{}'", kind.escape_ascii()))
    }
}

/// The header of a frame whose body has `len` bytes.
pub fn header(kind: u8, len: usize) -> [u8; HEADER_LEN] {
    let [a, b, c, d] = (len as u32).to_le_bytes();
    [kind, a, b, c, d]
}

/// A whole frame.
pub fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    [&header(kind, body.len()), body].concat()
}

/// Reads a header as its kind and its body's length, which is within the limits.
pub fn parse_header([kind, len @ ..]: [u8; HEADER_LEN]) -> Result<(u8, usize), Garbled> {
    let len = u32::from_le_bytes(len) as usize;
    let limit = if kind == kind::DATA { MAX_DATA } else { MAX_CONTROL };
    if len > limit {
        let kind = kind.escape_ascii();
        return Err(Garbled(format!(
            "a '{kind}' frame of {len} bytes is over the limit of {limit}"
        )));
    }
    Ok((kind, len))
}

/// Makes text from a peer safe to print: one line, with no control characters.
pub fn plain_text(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    let plain: String = text.chars().map(escape).collect();
    // Leaves room for the other fields of a control frame.
    plain[..plain.floor_char_boundary(MAX_CONTROL - 256)].to_owned()
}

/// The body of a request, `READY` or `ERROR`: lines of `key=value`.
#[derive(Clone, Debug, Default)]
pub struct Fields(String);

impl Fields {
    /// Reads a body.
    pub fn parse(body: Vec<u8>) -> Result<Self, Garbled> {
        let text = String::from_utf8(body).ok();
        let text = text.filter(|text| text.lines().all(|line| line.contains('=')));
        text.map(Self).ok_or_else(|| Garbled("a frame's fields must be lines of key=value".into()))
    }

    /// Adds a field.
    pub fn with(mut self, key: &str, value: impl Display) -> Self {
        self.0 += &format!("{key}={}\n", plain_text(&value.to_string()));
        self
    }

    /// Adds a field if there is a value.
    pub fn with_optional(self, key: &str, value: Option<impl Display>) -> Self {
        value.into_iter().fold(self, |fields, value| fields.with(key, value))
    }

    /// The value of `key`.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    }

    /// The value of `key` as a decimal number.
    pub fn number(&self, key: &str) -> Result<Option<u64>, Garbled> {
        let number = self.get(key).map(str::parse).transpose();
        number.map_err(|_| Garbled(format!("the field `{key}` must be a decimal number")))
    }

    /// These fields as a frame.
    pub fn frame(&self, kind: u8) -> Vec<u8> {
        frame(kind, self.0.as_bytes())
    }
}

/// Why the daemon ended a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    /// Asking again will not help.
    Refused,
    /// Ask again later.
    Busy,
    /// The daemon does not know the writer that asked to resume.
    Retired,
}

/// An `ERROR` frame.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Refusal {
    /// What a client can do about it.
    pub code: Code,
    /// One line for the user.
    pub message: String,
}

impl Refusal {
    /// A refusal with any code.
    pub fn new(code: Code, message: impl Display) -> Self {
        Self { code, message: plain_text(&message.to_string()) }
    }

    /// A final refusal.
    pub fn refused(message: impl Display) -> Self {
        Self::new(Code::Refused, message)
    }

    /// A refusal for now.
    pub fn busy(message: impl Display) -> Self {
        Self::new(Code::Busy, message)
    }

    /// Reads the fields of an `ERROR` frame. An unknown code is final.
    pub fn from_fields(fields: &Fields) -> Self {
        let code = match fields.get("code") {
            Some("busy") => Code::Busy,
            Some("retired") => Code::Retired,
            _ => Code::Refused,
        };
        Self::new(code, fields.get("message").unwrap_or("the daemon gave no reason"))
    }

    /// The `ERROR` frame.
    pub fn frame(&self) -> Vec<u8> {
        let code = match self.code {
            Code::Refused => "refused",
            Code::Busy => "busy",
            Code::Retired => "retired",
        };
        Fields::default().with("code", code).with("message", &self.message).frame(kind::ERROR)
    }
}

impl From<Garbled> for Refusal {
    fn from(garbled: Garbled) -> Self {
        Self::refused(garbled)
    }
}
