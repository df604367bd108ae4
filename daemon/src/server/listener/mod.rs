//! Sockets for programs that know nothing of Bitwell. Each message becomes a line.

mod batcher;
mod connection;
mod datagram;
mod framing;

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use bitwell_config::{ConfigError, ListenerKind};
use rustix::net::SocketType;
use tokio::sync::watch;
use tokio_util::sync::DropGuard;

pub use super::rules::Route;
pub use framing::{Fragment, Splitter};

use super::daemon::Daemon;
use super::rules::{ListenerRule, Rules};
use super::socket::{Acceptor, Binder, SocketFile};
use super::systemd::ActivatedSockets;

/// The listeners that are open.
pub(super) struct Listeners {
    activated: ActivatedSockets,
    open: BTreeMap<PathBuf, Open>,
}

/// Dropping it closes the socket, once what is waiting there is read. Its connections go on.
struct Open {
    file: Option<SocketFile>,
    rule: watch::Sender<ListenerRule>,
    _closes: DropGuard,
}

fn socket_type(kind: ListenerKind) -> SocketType {
    if kind == ListenerKind::Datagram { SocketType::DGRAM } else { SocketType::STREAM }
}

impl Listeners {
    pub fn new(activated: ActivatedSockets) -> Self {
        Self { activated, open: BTreeMap::new() }
    }

    /// Opens, changes and closes listeners. A socket whose file is still there is never bound
    /// anew, since its senders would not notice.
    pub fn apply(&mut self, rules: &Rules, daemon: &Arc<Daemon>) -> Result<(), ConfigError> {
        for rule in &rules.listeners {
            let failure = |error| {
                rules.config.error_at(
                    &rule.path,
                    format!("cannot listen at {}: {error}", rule.path.value.display()),
                )
            };
            self.ensure(rule, daemon).map_err(failure)?;
        }
        rules
            .listeners
            .iter()
            .for_each(|rule| _ = self.open[&rule.path.value].rule.send_replace(rule.clone()));
        self.open.retain(|path, _| rules.listeners.iter().any(|rule| rule.path.value == *path));
        Ok(())
    }

    fn ensure(&mut self, rule: &ListenerRule, daemon: &Arc<Daemon>) -> io::Result<()> {
        let (path, kind) = (&rule.path.value, socket_type(rule.kind));
        let is_in_place = |open: &&Open| open.file.as_ref().is_none_or(SocketFile::is_in_place);
        if let Some(open) = self
            .open
            .get(path)
            .filter(is_in_place)
            .filter(|open| socket_type(open.rule.borrow().kind) == kind)
        {
            return open.file.iter().try_for_each(|file| file.set_ownership(rule.ownership));
        }
        self.open.remove(path);
        let (file, socket) = match self.activated.at(path, kind)? {
            Some(socket) => (None, socket),
            None => SocketFile::bind(path, kind, rule.ownership)
                .map(|(file, socket)| (Some(file), socket))?,
        };
        let binder = if file.is_some() { Binder::Daemon } else { Binder::Systemd };
        let (sender, changes) = watch::channel(rule.clone());
        let closing = daemon.context.stopping.child_token();
        if kind == SocketType::DGRAM {
            daemon.connections.spawn(datagram::serve(
                socket,
                binder,
                changes,
                Arc::clone(daemon),
                closing.clone(),
            )?);
        } else {
            let serve = move |connection| connection::serve(connection, changes.clone());
            daemon.connections.spawn(Acceptor::new(socket, binder, false)?.run(
                Arc::clone(daemon),
                closing.clone(),
                serve,
            ));
        }
        self.open.insert(path.clone(), Open { file, rule: sender, _closes: closing.drop_guard() });
        Ok(())
    }
}
