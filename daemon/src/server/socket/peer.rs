//! An accepted connection. Reading and writing take `&self`, so that both can be under way.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::{self, RecvFlags, SendFlags};
use tokio::io::Interest;
use tokio::net::UnixStream;

use crate::server::rules::Credentials;

/// The most that is read at once, and so the longest datagram that is kept whole.
pub const SCRATCH_SIZE: usize = 1 << 20;
/// After a read of this much, the other connections get a turn.
const LONG_READ: usize = 16 << 10;

/// Lends out the one buffer that all sockets are read into, so that an idle one holds none.
pub fn with_scratch<T>(work: impl FnOnce(&mut [u8]) -> T) -> T {
    thread_local!(static SCRATCH: RefCell<Vec<u8>> = RefCell::new(vec![0; SCRATCH_SIZE]));
    SCRATCH.with_borrow_mut(|scratch| work(scratch))
}

/// Keeps a socket that always has more to read from taking over the thread.
pub async fn share_thread(len_read: usize) {
    match len_read {
        LONG_READ.. => tokio::task::yield_now().await,
        _ => tokio::task::coop::consume_budget().await,
    }
}

pub struct Peer {
    socket: UnixStream,
    pub credentials: Credentials,
}

impl Peer {
    pub fn new(socket: UnixStream) -> io::Result<Self> {
        let owner = socket.peer_cred()?;
        let credentials = Credentials {
            user: owner.uid(),
            group: owner.gid(),
            other_groups: other_groups(&socket),
        };
        Ok(Self { socket, credentials })
    }

    pub async fn readable(&self) {
        // An error shows again in the read.
        let _ = self.socket.readable().await;
    }

    /// Reads what is there; `None` if nothing is. An empty result is the end, however it came.
    pub fn read_now<'a>(&self, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
        // A short read is no proof of an empty socket: with `SO_PASSCRED`, a read ends where
        // another process's bytes begin.
        let receive = || Ok(net::recv(&self.socket, &mut *buffer, RecvFlags::empty())?.0);
        match self.socket.try_io(Interest::READABLE, receive) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => None,
            len => Some(&buffer[..len.unwrap_or(0)]),
        }
    }

    /// Waits until there is something to read, or the end, and reads nothing.
    pub async fn await_input(&self) {
        let peek = || Ok(net::recv(&self.socket, &mut [0], RecvFlags::PEEK)?);
        let _ = self.socket.async_io(Interest::READABLE, peek).await;
    }

    /// Fills `buffer`, and reads nothing beyond it. `None` is the end of the input.
    pub async fn read_exact(&self, mut buffer: &mut [u8]) -> Option<()> {
        while !buffer.is_empty() {
            let read = self.socket.async_io(Interest::READABLE, || {
                Ok(net::recv(&self.socket, &mut *buffer, RecvFlags::empty())?.0)
            });
            let len = read.await.ok().filter(|&len| len > 0)?;
            buffer = &mut buffer[len..];
        }
        Some(())
    }

    /// Sends and empties `outbox`. If it is cancelled, what is left there has not been sent.
    pub async fn send(&self, outbox: &mut Vec<u8>) -> io::Result<()> {
        while !outbox.is_empty() {
            let len = match self.send_now(outbox) {
                Ok(len) => len,
                Err(_) => {
                    self.socket.async_io(Interest::WRITABLE, || self.send_now(outbox)).await?
                }
            };
            outbox.drain(..len);
        }
        Ok(())
    }

    /// Sends as much as fits at once.
    pub fn send_now(&self, bytes: &[u8]) -> io::Result<usize> {
        Ok(net::send(&self.socket, bytes, SendFlags::NOSIGNAL)?)
    }

    /// Makes the peer's further writes fail. What it has sent can still be read, and then comes
    /// the end.
    pub fn stop_input(&self) {
        let _ = net::shutdown(&self.socket, net::Shutdown::Read);
    }

    /// Whether the peer has closed its end altogether.
    pub fn has_hung_up(&self) -> bool {
        let polled =
            poll(&mut [PollFd::new(&self.socket, PollFlags::empty())], Some(&Timespec::default()));
        polled == Ok(1)
    }

    /// Another descriptor for the same socket.
    pub fn duplicate(&self) -> io::Result<OwnedFd> {
        self.socket.as_fd().try_clone_to_owned()
    }
}

/// The supplementary groups that the peer had when it connected.
#[allow(unsafe_code)]
fn other_groups(socket: &UnixStream) -> Option<Vec<u32>> {
    let mut groups = vec![0u32; 64];
    // A buffer that is too short makes the kernel say how long it must be.
    for _ in 0..2 {
        let mut size = size_of_val(&groups[..]) as libc::socklen_t;
        // SAFETY: the kernel writes at most `size` bytes, which `groups` has.
        let status = unsafe {
            libc::getsockopt(
                socket.as_raw_fd(),
                libc::SOL_SOCKET,
                libc::SO_PEERGROUPS,
                groups.as_mut_ptr().cast(),
                &mut size,
            )
        };
        groups.resize(size as usize / size_of::<u32>(), 0);
        if status == 0 {
            return Some(groups.as_slice().into());
        }
    }
    None
}
