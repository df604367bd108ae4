//! The sockets that the config governs: the framed protocol's, the listeners and the metrics port.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::net::SocketType;
use tokio_util::sync::DropGuard;
use tracing::warn;

use super::daemon::Daemon;
use super::listener::Listeners;
use super::metrics::MetricsServer;
use super::request;
use super::rules::Rules;
use super::socket::{Acceptor, Binder, SocketFile, lock_socket_path};
use super::systemd::{ActivatedSockets, is_same_file};

pub struct SocketSet {
    /// Where the framed protocol is served.
    pub path: PathBuf,
    /// That socket, unless it is systemd's.
    own: Option<BoundSocket>,
    listeners: Listeners,
    metrics: Option<MetricsServer>,
}

struct BoundSocket {
    file: SocketFile,
    /// It keeps two daemons that start together from both replacing a dead socket.
    lock: Option<File>,
    _closes: DropGuard,
}

impl SocketSet {
    /// Serves the framed protocol at `path`, and on a stream socket from systemd that is nobody else's.
    pub fn open(
        path: &Path,
        activated: ActivatedSockets,
        daemon: &Arc<Daemon>,
    ) -> io::Result<Self> {
        let (rules, mut served) = (daemon.context.rules(), Vec::new());
        let is_listeners =
            |socket: &Path| rules.listeners.iter().any(|it| is_same_file(&it.path.value, socket));
        for (passed, kind) in activated.all().filter(|(passed, _)| !is_listeners(passed)) {
            match activated.at(passed, SocketType::STREAM)?.filter(|_| kind == SocketType::STREAM) {
                Some(socket) => {
                    accept_requests(socket, Binder::Systemd, daemon)?.disarm();
                    served.push(passed.to_owned());
                }
                None => warn!(
                    "systemd passed {}, which no [[listener]] has as its path",
                    passed.display()
                ),
            }
        }
        let (mut path, mut own) = (path.to_owned(), None);
        match served.first() {
            None => own = Some(BoundSocket::bind(&path, None, &rules, daemon)?),
            Some(_) if served.iter().any(|passed| is_same_file(passed, &path)) => {}
            Some(passed) => {
                let differs = format!(
                    "systemd passed {}, but `socket` is {}",
                    passed.display(),
                    path.display()
                );
                match BoundSocket::bind(&path, None, &rules, daemon) {
                    Ok(socket) => own = Some(socket),
                    Err(error) => {
                        warn!("{differs}, which cannot be served: {error}");
                        path.clone_from(passed);
                    }
                }
                own.iter().for_each(|_| warn!("{differs}; both are served"));
            }
        }
        Ok(Self { path, own, listeners: Listeners::new(activated), metrics: None })
    }

    /// Brings the sockets in line with `rules`. One whose file has been deleted is bound again.
    pub async fn apply(&mut self, rules: &Rules, daemon: &Arc<Daemon>) -> Result<(), String> {
        if let Some(own) = &mut self.own {
            let outcome = match own.file.is_in_place() {
                true => own.file.set_ownership(rules.socket_ownership),
                false => BoundSocket::bind(&self.path, own.lock.take(), rules, daemon)
                    .map(|new| *own = new),
            };
            outcome.map_err(|error| format!("{}: {error}", self.path.display()))?;
        }
        let address = rules.config.metrics_listen;
        if self.metrics.as_ref().map(|server| server.address) != address {
            self.metrics = None;
            // The old port is closed when its task has had a turn.
            tokio::task::yield_now().await;
            if let Some(address) = address {
                let started = MetricsServer::start(address, daemon).await;
                self.metrics = Some(
                    started
                        .map_err(|error| format!("cannot serve metrics at {address}: {error}"))?,
                );
            }
        }
        self.listeners.apply(rules, daemon).map_err(|error| error.to_string())
    }
}

impl BoundSocket {
    fn bind(
        path: &Path,
        old_lock: Option<File>,
        rules: &Rules,
        daemon: &Arc<Daemon>,
    ) -> io::Result<Self> {
        // The lock's file may have been deleted with the socket's.
        drop(old_lock);
        let lock = Some(lock_socket_path(path)?);
        let (file, socket) = SocketFile::bind(path, SocketType::STREAM, rules.socket_ownership)?;
        Ok(Self { file, lock, _closes: accept_requests(socket, Binder::Daemon, daemon)? })
    }
}

/// Serves a listening socket until the result is dropped or the daemon stops.
fn accept_requests(socket: OwnedFd, binder: Binder, daemon: &Arc<Daemon>) -> io::Result<DropGuard> {
    let (acceptor, closing) =
        (Acceptor::new(socket, binder, true)?, daemon.context.stopping.child_token());
    daemon.connections.spawn(acceptor.run(Arc::clone(daemon), closing.clone(), request::serve));
    Ok(closing.drop_guard())
}
