//! What systemd tells the daemon and is told by it. Without systemd, all of this does nothing.

use std::io;
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::net::{SocketType, sockopt};
use sd_notify::NotifyState;

/// The variables that must not reach a command of ours, which would take them as its own.
pub const VARIABLES: [&str; 6] = [
    "NOTIFY_SOCKET",
    "LISTEN_FDS",
    "LISTEN_PID",
    "LISTEN_FDNAMES",
    "WATCHDOG_USEC",
    "WATCHDOG_PID",
];

fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(false, states) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}

pub fn ready() {
    notify(&[NotifyState::Ready]);
}

/// systemd accepts the two only in one message.
pub fn reloading() {
    let states: Vec<_> =
        [NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now()).collect();
    notify(&states);
}

pub fn stopping() {
    notify(&[NotifyState::Stopping]);
}

/// Shows the watchdog, if there is one, that the thread which serves the sockets is alive.
pub async fn feed_watchdog() {
    let mut microseconds = 0;
    if sd_notify::watchdog_enabled(false, &mut microseconds) && microseconds > 0 {
        loop {
            notify(&[NotifyState::Watchdog]);
            tokio::time::sleep(Duration::from_micros(microseconds / 2)).await;
        }
    }
}

/// The sockets from socket activation. They are kept, so that a reload can take one up again.
pub struct Inherited(Vec<(PathBuf, SocketType, OwnedFd)>);

impl Inherited {
    /// Must be called only once.
    pub fn take() -> io::Result<Self> {
        let mut sockets = Vec::new();
        for number in sd_notify::listen_fds()? {
            #[allow(unsafe_code)]
            // SAFETY: the parent handed this descriptor to this process, and nothing else uses it.
            let socket = UnixDatagram::from(unsafe { OwnedFd::from_raw_fd(number) });
            socket.set_nonblocking(true)?;
            let path = socket.local_addr()?.as_pathname().unwrap_or(Path::new("")).to_owned();
            let kind = sockopt::socket_type(&socket)?;
            if kind == SocketType::DGRAM {
                sockopt::set_socket_passcred(&socket, true)?;
            }
            sockets.push((path, kind, socket.into()));
        }
        Ok(Self(sockets))
    }

    /// The socket of this kind at `path`, if there is one.
    pub fn at(&self, path: &Path, kind: SocketType) -> io::Result<Option<OwnedFd>> {
        let found = self.0.iter().find(|socket| (socket.0.as_path(), socket.1) == (path, kind));
        found.map(|(.., socket)| socket.try_clone()).transpose()
    }

    /// The paths of the stream sockets.
    pub fn stream_paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().filter(|(_, kind, _)| *kind == SocketType::STREAM).map(|(path, ..)| path)
    }
}
