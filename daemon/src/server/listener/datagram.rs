//! A `datagram` listener.

use std::io::{self, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, ReturnFlags, recvmsg};
use tokio::io::Interest;
use tokio::net::UnixDatagram;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::Route;
use super::dispatch::Dispatch;
use crate::server::accounts::Credentials;
use crate::server::daemon::Daemon;
use crate::server::lock;
use crate::server::peer::{share_thread, with_scratch};
use crate::server::rules::ListenerRule;

/// The most datagrams that are read in one turn, and when the socket is closed.
const BATCH: usize = 256;
const LAST_BATCH: usize = 1 << 14;
/// The pause after a failure to receive.
const PAUSE: Duration = Duration::from_millis(100);
/// Whose datagram it is if the kernel does not say.
const NOBODY: u32 = u32::MAX;

pub(super) fn serve(
    socket: OwnedFd,
    rule: watch::Receiver<ListenerRule>,
    daemon: Arc<Daemon>,
    closing: CancellationToken,
) -> io::Result<impl Future<Output = ()>> {
    let socket = UnixDatagram::from_std(socket.into())?;
    Ok(async move {
        let mut dispatch = Dispatch::new(&daemon);
        let mut room = dispatch.room().await;
        while let Some(Ok(())) = closing.run_until_cancelled(socket.readable()).await {
            let mut len = 0;
            let end = socket.try_io(Interest::READABLE, || {
                let end;
                (len, end) = read_batch(&socket, &rule.borrow().route, BATCH, room, &mut dispatch);
                end
            });
            if end.is_err_and(|error| error.kind() != io::ErrorKind::WouldBlock) {
                tokio::time::sleep(PAUSE).await;
            }
            room = dispatch.room().await;
            share_thread(len).await;
        }
        let _ = read_batch(&socket, &rule.borrow().route, LAST_BATCH, 2 << 20, &mut dispatch);
    })
}

/// Reads up to `count` datagrams, and stops once they fill `room`. Returns their length, and the
/// error that ended it sooner.
fn read_batch(
    socket: &UnixDatagram,
    route: &Route,
    count: usize,
    room: usize,
    dispatch: &mut Dispatch,
) -> (usize, io::Result<()>) {
    let (mut total, mut end) = (0, Ok(()));
    for _ in 0..count {
        match with_scratch(|scratch| read_one(socket, scratch, route, dispatch)) {
            Ok(len) => total += len,
            Err(error) => end = Err(error),
        }
        if total >= room || end.is_err() {
            break;
        }
    }
    dispatch.deliver();
    (total, end)
}

fn read_one(
    socket: &UnixDatagram,
    buffer: &mut [u8],
    route: &Route,
    dispatch: &mut Dispatch,
) -> io::Result<usize> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmCredentials(1))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let received =
        recvmsg(socket, &mut [IoSliceMut::new(buffer)], &mut control, RecvFlags::CMSG_CLOEXEC)?;
    let owner = control.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmCredentials(owner) => {
            Some((owner.uid.as_raw(), owner.gid.as_raw()))
        }
        _ => None,
    });
    let (user, group) = owner.unwrap_or((NOBODY, NOBODY));
    let message = &buffer[..received.bytes];
    if let Some(target) =
        dispatch.target(message, route, &Credentials { user, group, other_groups: None })
    {
        dispatch.add(&target, [message.strip_suffix(b"\0").unwrap_or(message), &[]], true);
        if received.flags.contains(ReturnFlags::TRUNC) {
            lock(&target.stream.counters).truncated_datagrams += 1;
        }
    }
    Ok(message.len())
}
