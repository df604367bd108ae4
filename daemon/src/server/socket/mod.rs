//! Unix sockets: their files, accepting connections within the limits, and talking to a peer.

mod acceptor;
mod file;
mod peer;

pub use acceptor::{Acceptor, Connection};
pub use file::{Binder, SocketFile, lock_socket_path};
pub use peer::{Peer, share_thread, with_scratch};
