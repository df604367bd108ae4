//! What systemd tells the daemon and is told by it. Without systemd, all of this does nothing.

use std::env;
use std::io;
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::net::{SocketType, sockopt};
use rustix::time::{ClockId, clock_gettime};

/// The variables that must not reach a command of ours, which would take them as its own.
pub const VARIABLES: [&str; 7] = [
    "NOTIFY_SOCKET",
    "LISTEN_FDS",
    "LISTEN_PID",
    "LISTEN_FDNAMES",
    "WATCHDOG_USEC",
    "WATCHDOG_PID",
    "JOURNAL_STREAM",
];
/// How long a busy service manager may hold up the daemon.
const NOTIFY_TIMEOUT: Duration = Duration::from_millis(200);

fn notify(state: &str) {
    let Some(name) = env::var_os("NOTIFY_SOCKET") else { return };
    let send = || {
        let address = match name.as_bytes().strip_prefix(b"@") {
            Some(name) => SocketAddr::from_abstract_name(name),
            None => SocketAddr::from_pathname(&name),
        };
        let socket = UnixDatagram::unbound()?;
        socket.set_write_timeout(Some(NOTIFY_TIMEOUT))?;
        socket.send_to_addr(state.as_bytes(), &address?)
    };
    if let Err(error) = send() {
        tracing::warn!("cannot notify systemd: {error}");
    }
}

pub fn ready() {
    notify("READY=1\n");
}

/// systemd accepts the two only in one message.
pub fn reloading() {
    let now = Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default();
    notify(&format!("RELOADING=1\nMONOTONIC_USEC={}\n", now.as_micros()));
}

pub fn stopping() {
    notify("STOPPING=1\n");
}

/// Shows the watchdog, if there is one, that the thread which serves the sockets is alive.
pub async fn feed_watchdog() {
    let is_ours =
        env::var("WATCHDOG_PID").map_or(true, |pid| pid.parse() == Ok(std::process::id()));
    let limit = env::var("WATCHDOG_USEC").ok().and_then(|text| text.parse::<u64>().ok());
    if let Some(microseconds) = limit.filter(|&limit| is_ours && limit > 0) {
        loop {
            notify("WATCHDOG=1\n");
            tokio::time::sleep(Duration::from_micros(microseconds / 2)).await;
        }
    }
}

/// Whether standard error is the journal's stream, and has not been redirected since.
pub fn logs_to_journal() -> bool {
    let ours = rustix::fs::fstat(rustix::stdio::stderr());
    let ours = ours.map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    env::var("JOURNAL_STREAM").is_ok_and(|journal| ours == Ok(journal))
}

/// Whether two paths lead to one file, through whatever links.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|stat| (stat.dev(), stat.ino()));
    first == second || identity(first).is_some_and(|first| Some(first) == identity(second))
}

/// The sockets from socket activation. They are kept, so that a reload can take one up again.
pub struct ActivatedSockets(Vec<(PathBuf, SocketType, OwnedFd)>);

impl ActivatedSockets {
    /// Must be called only once.
    pub fn take() -> io::Result<Self> {
        let mut sockets = Vec::new();
        for number in sd_notify::listen_fds()? {
            #[allow(unsafe_code)]
            // SAFETY: the parent handed this descriptor to this process, and nothing else uses it.
            let socket = UnixDatagram::from(unsafe { OwnedFd::from_raw_fd(number) });
            let address = socket.local_addr().ok();
            let Some(path) = address.as_ref().and_then(SocketAddr::as_pathname) else {
                tracing::warn!(
                    "systemd passed descriptor {number}, which is not a Unix socket with a path; it is not used"
                );
                continue;
            };
            socket.set_nonblocking(true)?;
            let kind = sockopt::socket_type(&socket)?;
            if kind == SocketType::DGRAM {
                sockopt::set_socket_passcred(&socket, true)?;
            }
            sockets.push((path.to_owned(), kind, socket.into()));
        }
        Ok(Self(sockets))
    }

    /// The socket of this kind at `path`, if there is one.
    pub fn at(&self, path: &Path, kind: SocketType) -> io::Result<Option<OwnedFd>> {
        let found = self.0.iter().find(|socket| socket.1 == kind && is_same_file(&socket.0, path));
        found.map(|(.., socket)| socket.try_clone()).transpose()
    }

    /// Their paths and kinds.
    pub fn all(&self) -> impl Iterator<Item = (&Path, SocketType)> {
        self.0.iter().map(|(path, kind, _)| (path.as_path(), *kind))
    }
}
