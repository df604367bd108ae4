//! Accepting connections, within the limits.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use bitwell_client::wire::Refusal;
use rustix::net::{SocketFlags, accept_with};
use rustix::process::{Resource, getrlimit};
use tokio::net::{UnixListener, UnixStream};
use tokio_util::sync::CancellationToken;

use super::file::Binder;
use super::peer::Peer;
use crate::server::daemon::Daemon;
use crate::server::task::lock;

/// How many connections over the limits operators may have, to see what is wrong and cure it.
const OPERATOR_RESERVE: usize = 8;
/// The pause after `accept` has failed, as it does while descriptors are short.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// Descriptors that connections must leave, at least and at most, for files and workers.
const SPARE_DESCRIPTORS: (u64, u64) = (32, 1024);

fn connections_that_descriptors_allow() -> usize {
    let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    limit.saturating_sub((limit / 4).clamp(SPARE_DESCRIPTORS.0, SPARE_DESCRIPTORS.1)).max(1)
        as usize
}

/// A connection that counts against the limits until it is dropped.
pub struct Connection {
    pub peer: Peer,
    pub daemon: Arc<Daemon>,
    /// The limit that it is over, if it was let in only because it is an operator's.
    pub over_limit: Option<Refusal>,
}

impl Connection {
    /// Refuses a connection by telling it why, if `speaks_frames`, and dropping it.
    fn admit(peer: Peer, daemon: &Arc<Daemon>, speaks_frames: bool) -> Option<Self> {
        let (rules, user) = (daemon.context.rules(), peer.credentials.user);
        let mut connection_counts = lock(&daemon.connection_counts);
        let (total, of_user) =
            (connection_counts.total, connection_counts.by_user.get(&user).copied().unwrap_or(0));
        let limits = [
            (
                of_user,
                rules.config.max_connections_per_user,
                "for one user (`max_connections_per_user`)",
            ),
            (total, rules.config.max_connections, "(`max_connections`)"),
            (total, daemon.context.shares.connections, "(set by `memory_limit`)"),
            (total, connections_that_descriptors_allow(), "(set by its limit on open files)"),
        ];
        let over_limit =
            limits.iter().find(|(count, limit, _)| count >= limit).map(|(_, limit, which)| {
                Refusal::busy(format!("the daemon is at its limit of {limit} connections {which}"))
            });
        let is_in_reserve = speaks_frames
            && peer.credentials.is_operator()
            && limits
                .iter()
                .all(|(count, limit, _)| *count < limit.saturating_add(OPERATOR_RESERVE));
        if let Some(refusal) = over_limit.as_ref().filter(|_| !is_in_reserve) {
            daemon.note_refusal(format_args!("a connection of user {user}: {refusal}"));
            if speaks_frames {
                let _ = peer.send_now(&refusal.frame());
            }
            return None;
        }
        connection_counts.total += 1;
        connection_counts.by_user.insert(user, of_user + 1);
        Some(Self { peer, daemon: Arc::clone(daemon), over_limit })
    }

    /// Does `work`. When the daemon stops, the work sees the end of the peer's input.
    pub async fn serve(&self, work: impl Future<Output = ()>) {
        let stop_input = async {
            self.daemon.context.stopping.cancelled().await;
            self.peer.stop_input();
            std::future::pending().await
        };
        tokio::select! {
            () = work => {}
            () = stop_input => {}
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let (mut connection_counts, user) =
            (lock(&self.daemon.connection_counts), self.peer.credentials.user);
        connection_counts.total -= 1;
        if let Some(count @ 2..) = connection_counts.by_user.remove(&user) {
            connection_counts.by_user.insert(user, count - 1);
        }
    }
}

/// A listening socket.
pub struct Acceptor {
    socket: UnixListener,
    binder: Binder,
    speaks_frames: bool,
}

impl Acceptor {
    pub fn new(socket: OwnedFd, binder: Binder, speaks_frames: bool) -> io::Result<Self> {
        Ok(Self { socket: UnixListener::from_std(socket.into())?, binder, speaks_frames })
    }

    /// Starts `serve` for each connection, until `closing`. Those that are waiting by then are
    /// still served, since they may have sent their last lines.
    pub async fn run<F>(
        self,
        daemon: Arc<Daemon>,
        closing: CancellationToken,
        serve: impl Fn(Connection) -> F,
    ) where
        F: Future<Output = ()> + Send + 'static,
    {
        let start = |socket: UnixStream| {
            let connection = Peer::new(socket)
                .ok()
                .and_then(|peer| Connection::admit(peer, &daemon, self.speaks_frames));
            if let Some(connection) = connection {
                daemon.connections.spawn(serve(connection));
            }
        };
        while let Some(accepted) = closing.run_until_cancelled(self.socket.accept()).await {
            match accepted {
                Ok((socket, _)) => start(socket),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    daemon.note_refusal(format_args!("a connection, for now: {error}"));
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
        self.binder.stop_input(&self.socket);
        let accept_now =
            || accept_with(&self.socket, SocketFlags::CLOEXEC | SocketFlags::NONBLOCK).ok();
        let waiting =
            std::iter::from_fn(accept_now).take(daemon.context.rules().config.max_connections);
        waiting.flat_map(|socket| UnixStream::from_std(socket.into())).for_each(start);
    }
}
