//! One request to the daemon, over a blocking socket.

use std::io::{self, ErrorKind, IoSlice, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::net::sockopt::{Timeout, set_socket_send_buffer_size, set_socket_timeout};
use rustix::net::{self, AddressFamily, SendFlags, SocketAddrUnix, SocketFlags, SocketType};

use crate::wire::{self, Code, Fields, Garbled, Refusal, kind};
use crate::{Error, sockets};

/// A larger socket buffer means fewer wake-ups in bulk. The kernel may grant less.
const SEND_BUFFER: usize = 1 << 20;

/// An accepted request. One thread may send while another receives.
#[derive(Debug)]
pub struct Connection {
    socket: UnixStream,
    path: PathBuf,
}

impl Connection {
    /// Sends a request to the first of `paths` at which a daemon listens, and returns the fields
    /// of its `READY`. All of that may take `timeout`.
    pub fn open(
        paths: &[PathBuf],
        request: u8,
        fields: &Fields,
        timeout: Duration,
    ) -> Result<(Self, Fields), Error> {
        let started = Instant::now();
        let connection = Self::find(paths, timeout)?;
        connection.set_receive_timeout(timeout.saturating_sub(started.elapsed()))?;
        // A daemon at a limit answers and hangs up without reading, so its answer comes first.
        let _ = connection.send_all([&wire::PREAMBLE, &fields.frame(request)]);
        let (kind, body) = connection.receive().map_err(explain_old_daemon)?;
        if kind != kind::READY {
            return Err(Garbled::unexpected(kind).into());
        }
        connection.socket.set_read_timeout(None)?;
        connection.socket.set_write_timeout(None)?;
        Ok((connection, Fields::parse(body)?))
    }

    /// The socket that answered.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Limits how long [`Connection::receive`] waits for more bytes.
    pub fn set_receive_timeout(&self, timeout: Duration) -> io::Result<()> {
        // To the kernel, zero means no limit.
        self.socket.set_read_timeout(Some(timeout.max(Duration::from_millis(1))))
    }

    /// Sends one frame.
    pub fn send(&self, kind: u8, body: &[u8]) -> io::Result<()> {
        self.send_all([&wire::header(kind, body.len()), body])
    }

    /// Whether a frame, or the connection's end, comes within `timeout`.
    pub fn is_readable_within(&self, timeout: Duration) -> bool {
        let (mut watched, timeout) =
            ([PollFd::new(&self.socket, PollFlags::IN)], timeout.try_into().ok());
        rustix::io::retry_on_intr(|| poll(&mut watched, timeout.as_ref())) != Ok(0)
    }

    /// Receives one frame. An `ERROR` frame becomes an error.
    pub fn receive(&self) -> Result<(u8, Vec<u8>), Error> {
        let mut header = [0; wire::HEADER_LEN];
        (&self.socket).read_exact(&mut header)?;
        let (kind, len) = wire::parse_header(header)?;
        let mut body = vec![0; len];
        (&self.socket).read_exact(&mut body)?;
        if kind == kind::ERROR {
            return Err(Refusal::from_fields(&Fields::parse(body)?).into());
        }
        Ok((kind, body))
    }

    /// Ends the connection, and so any call that is blocked on it.
    pub fn hang_up(&self) {
        // This fails only if it has ended already.
        let _ = self.socket.shutdown(std::net::Shutdown::Both);
    }

    fn find(paths: &[PathBuf], timeout: Duration) -> Result<Self, Error> {
        let mut obstacle = None;
        let mut tried = Vec::new();
        for path in paths {
            if let Err(error) = sockets::check_length(path) {
                obstacle.get_or_insert(error);
                continue;
            }
            match connect(path, timeout) {
                Ok(socket) => return Ok(Self { socket, path: path.clone() }),
                Err(error) => match error.kind() {
                    ErrorKind::NotFound | ErrorKind::ConnectionRefused => {
                        tried.push(path.display().to_string());
                    }
                    ErrorKind::PermissionDenied | ErrorKind::NotADirectory => {
                        let cause = format!("cannot connect to {}: {error}", path.display());
                        obstacle = Some(Error::Denied(cause));
                    }
                    _ => return Err(error.into()),
                },
            }
        }
        Err(obstacle.unwrap_or_else(|| Error::NoDaemon(tried.join(" or "))))
    }

    /// `NOSIGNAL` spares a program that has not ignored SIGPIPE.
    fn send_all(&self, parts: [&[u8]; 2]) -> io::Result<()> {
        let mut slices = parts.map(IoSlice::new);
        let mut rest = &mut slices[..];
        while !rest.is_empty() {
            let sent = rustix::io::retry_on_intr(|| {
                net::sendmsg(&self.socket, rest, &mut Default::default(), SendFlags::NOSIGNAL)
            })?;
            IoSlice::advance_slices(&mut rest, sent);
        }
        Ok(())
    }
}

impl AsFd for Connection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// Unlike the standard library's, this gives up on a daemon whose queue of connections is full.
fn connect(path: &Path, timeout: Duration) -> io::Result<UnixStream> {
    let socket =
        net::socket_with(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
    set_socket_timeout(&socket, Timeout::Send, Some(timeout))?;
    set_socket_send_buffer_size(&socket, SEND_BUFFER)?;
    let address = SocketAddrUnix::new(path)?;
    rustix::io::retry_on_intr(|| net::connect(&socket, &address))?;
    Ok(socket.into())
}

/// A daemon refuses a request that it does not know as it would a garbled frame.
fn explain_old_daemon(error: Error) -> Error {
    match error {
        Error::Refused(Refusal { code: Code::Refused, message })
            if message.contains("frame of kind") =>
        {
            Refusal::refused("the daemon is older than this command; restart it after the upgrade")
                .into()
        }
        other => other,
    }
}
