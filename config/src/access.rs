//! The permissions of a socket.

use crate::error::Located;

/// Who may open a socket.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SocketAccess {
    pub(crate) mode: Option<u32>,
    /// The socket's group.
    pub group: Option<Located<String>>,
}

impl SocketAccess {
    /// The permission bits: private, unless a mode or a group is set.
    pub fn mode(&self) -> u32 {
        self.mode.unwrap_or(if self.group.is_some() { 0o660 } else { 0o600 })
    }
}
