//! A `[[listener]]`: a socket for programs that do not speak the framed protocol.

use std::path::PathBuf;

use crate::error::{Fault, Located};
use crate::table::Entry;
use crate::{SocketAccess, keys};

/// In a listener's `stream`, this stands for each message's syslog tag.
pub const TAG_PLACEHOLDER: &str = "{tag}";

/// How a stream socket's bytes are cut into messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Each ends with a newline.
    Newline,
    /// Each ends with a NUL.
    Nul,
    /// Each starts with its length in decimal and a space.
    OctetCount,
}

/// The type of a listener's socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListenerKind {
    /// `SOCK_STREAM`.
    Stream(Framing),
    /// `SOCK_DGRAM`.
    Datagram,
}

/// One listener.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listener {
    /// Where its socket is.
    pub path: Located<PathBuf>,
    /// Its socket's type.
    pub kind: ListenerKind,
    /// The stream that it feeds, which may hold [`TAG_PLACEHOLDER`].
    pub stream: Located<String>,
    /// Who may open its socket.
    pub access: SocketAccess,
    /// How many streams it may create, if the file says.
    pub max_streams: Option<usize>,
}

impl Listener {
    pub(crate) fn read(table: &Entry) -> Result<Self, Fault> {
        let (mut path, mut stream, mut kind, mut framing) = (None, None, None, None);
        let (mut access, mut max_streams) = (SocketAccess::default(), None);
        for entry in table.table()? {
            match entry.key {
                "path" => path = Some(entry.located_path()?),
                "stream" => stream = Some(entry.located()?),
                "kind" => {
                    let stream = ListenerKind::Stream(Framing::Newline);
                    let kinds = [("stream", stream), ("datagram", ListenerKind::Datagram)];
                    kind = Some(entry.choice(&kinds)?);
                }
                "framing" => {
                    framing = Some(entry.choice(&[
                        ("newline", Framing::Newline),
                        ("nul", Framing::Nul),
                        ("octet-count", Framing::OctetCount),
                    ])?);
                }
                "mode" => access.mode = Some(entry.mode()?),
                "group" => access.group = Some(entry.located()?),
                "max_streams" => max_streams = entry.unless_off(Entry::count)?,
                _ => return Err(entry.unknown(keys::LISTENER)),
            }
        }
        let kind = match (kind, framing) {
            (None, _) => return Err(table.fault("needs a `kind`: \"stream\" or \"datagram\"")),
            (Some(ListenerKind::Datagram), Some(_)) => {
                return Err(table.fault("a datagram is one message, so it takes no `framing`"));
            }
            (Some(kind), framing) => framing.map_or(kind, ListenerKind::Stream),
        };
        Ok(Self {
            path: path.ok_or_else(|| table.fault("needs a `path` for its socket"))?,
            stream: stream.ok_or_else(|| table.fault("needs a `stream` to write to"))?,
            kind,
            access,
            max_streams,
        })
    }
}
