//! A `datagram` listener.

use std::io::{self, IoSliceMut};
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use nix::sys::socket::{ControlMessageOwned, MsgFlags, UnixCredentials, recvmsg};
use tokio::io::Interest;
use tokio::net::UnixDatagram;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::batcher::Batcher;
use crate::server::daemon::Daemon;
use crate::server::rules::{Credentials, ListenerRule};
use crate::server::socket::{Binder, share_thread, with_scratch};
use crate::server::task::lock;

/// The most datagrams that are read in one turn.
const BATCH: usize = 256;
/// The most turns at the end for a socket of systemd's, to which senders can go on writing.
const LAST_TURNS: usize = 64;
/// The pause after a failure to receive.
const PAUSE: Duration = Duration::from_millis(100);
/// Whose datagram it is if the kernel does not say.
const NOBODY: u32 = u32::MAX;
/// The user that the kernel names for a datagram that was queued before credentials were asked for.
const OVERFLOW_USER: u32 = 65534;

pub(super) fn serve(
    socket: OwnedFd,
    binder: Binder,
    rule: watch::Receiver<ListenerRule>,
    daemon: Arc<Daemon>,
    closing: CancellationToken,
) -> io::Result<impl Future<Output = ()>> {
    let socket = UnixDatagram::from_std(socket.into())?;
    Ok(async move {
        let mut batcher = Batcher::new(&daemon, &rule.borrow());
        let mut room = batcher.room(None, || false).await;
        while let Some(Ok(())) = closing.run_until_cancelled(socket.readable()).await {
            let mut len = 0;
            let end = socket.try_io(Interest::READABLE, || {
                let end;
                (len, end) = read_batch(&socket, &rule.borrow(), room, &mut batcher);
                end
            });
            if end.is_err_and(|error| error.kind() != io::ErrorKind::WouldBlock) {
                tokio::time::sleep(PAUSE).await;
            }
            room = batcher.room(None, || false).await;
            share_thread(len).await;
        }
        for _ in 0..if binder.stop_input(&socket) { usize::MAX } else { LAST_TURNS } {
            if read_batch(&socket, &rule.borrow(), room, &mut batcher).1.is_err() {
                break;
            }
            room = batcher.room(None, || false).await;
        }
    })
}

/// Reads a batch of datagrams, and stops once they fill `room`. Returns their length, and the
/// error that ended it sooner.
fn read_batch(
    socket: &UnixDatagram,
    rule: &ListenerRule,
    room: usize,
    batcher: &mut Batcher,
) -> (usize, io::Result<()>) {
    let (mut total, mut end) = (0, Ok(()));
    for _ in 0..BATCH {
        match with_scratch(|scratch| read_one(socket, scratch, rule, batcher)) {
            Ok(len) => total += len,
            Err(error) => end = Err(error),
        }
        if total >= room || end.is_err() {
            break;
        }
    }
    batcher.deliver();
    (total, end)
}

fn read_one(
    socket: &UnixDatagram,
    buffer: &mut [u8],
    rule: &ListenerRule,
    batcher: &mut Batcher,
) -> io::Result<usize> {
    let (mut control, mut slices) = (nix::cmsg_space!(UnixCredentials), [IoSliceMut::new(buffer)]);
    let received = recvmsg::<()>(
        socket.as_raw_fd(),
        &mut slices,
        Some(&mut control),
        MsgFlags::MSG_CMSG_CLOEXEC,
    )?;
    let (len, flags) = (received.bytes, received.flags);
    let owner = received.cmsgs().into_iter().flatten().find_map(|message| match message {
        ControlMessageOwned::ScmCredentials(it) if (it.pid(), it.uid()) != (0, OVERFLOW_USER) => {
            Some((it.uid(), it.gid()))
        }
        _ => None,
    });
    let (user, group) = owner.unwrap_or((NOBODY, NOBODY));
    let message = &buffer[..len];
    if let Some(target) = batcher.target(
        rule.route.by_tag(message).as_ref(),
        rule,
        &Credentials { user, group, other_groups: None },
    ) {
        batcher.add(&target, [message.strip_suffix(b"\0").unwrap_or(message), &[]], true);
        if flags.contains(MsgFlags::MSG_TRUNC) {
            lock(&target.stream.counters).truncated_datagrams += 1;
        }
    }
    Ok(message.len())
}
