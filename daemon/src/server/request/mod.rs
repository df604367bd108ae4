//! The framed protocol's side in the daemon: one request per connection. See `docs/protocol.md`.

mod admin;
mod answers;
mod deframer;
mod transcode;
mod write;

use std::sync::Arc;
use std::time::Duration;

use bitwell_client::wire::{self, Fields, Garbled, Refusal, kind};
use tokio::time::timeout;

pub use deframer::{Deframer, Part};

use super::admission::Guest;
use super::daemon::Daemon;
use super::peer::Peer;
use super::{Rules, blocking};
use bitwell_host::Spec;

/// How long a client may leave our last frames unread.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) async fn serve(guest: Guest) {
    guest.attend(answer(&guest)).await;
}

async fn answer(guest: &Guest) {
    let Guest { peer, daemon, .. } = guest;
    let (patience, mut outbox) = (daemon.rules().config.handshake_timeout, Vec::new());
    let outcome = match timeout(patience, read_request(peer)).await {
        // Somebody only wanted to see whether we are here.
        Ok(None) => return,
        Ok(Some(Ok((kind, fields)))) => dispatch(kind, &fields, guest, &mut outbox).await,
        Ok(Some(Err(garbled))) => Err(garbled.into()),
        Err(_) => {
            Err(Refusal::busy(format!("no request came within {patience:?} (`handshake_timeout`)")))
        }
    };
    if let Err(refusal) = outcome {
        daemon.note_refusal(format_args!("a request of user {}: {refusal}", peer.credentials.user));
        outbox.extend(refusal.frame());
    }
    let _ = timeout(FAREWELL_TIMEOUT, peer.send(&mut outbox)).await;
}

async fn read_request(peer: &Peer) -> Option<Result<(u8, Fields), Garbled>> {
    let (mut preamble, mut header) = ([0; wire::PREAMBLE.len()], [0; wire::HEADER_LEN]);
    peer.read_exact(&mut preamble).await?;
    if preamble != wire::PREAMBLE {
        return Some(Err(Garbled(match preamble {
            [b'B', b'W', b'L', version] => format!("protocol version {} is unsupported; this daemon speaks version 1", version.escape_ascii()),
            _ => "this socket speaks Bitwell's framed protocol; for plain text, use `bitwell pipe` or a [[listener]]".to_owned(),
        })));
    }
    peer.read_exact(&mut header).await?;
    let (kind, len) = match wire::parse_header(header) {
        Ok((kind::DATA, _)) => return Some(Err(Garbled::unexpected(kind::DATA))),
        Ok(header) => header,
        Err(garbled) => return Some(Err(garbled)),
    };
    let mut body = vec![0; len];
    peer.read_exact(&mut body).await?;
    Some(Fields::parse(body).map(|fields| (kind, fields)))
}

/// Serves a request. What is left in `outbox` is sent afterwards.
async fn dispatch(
    kind: u8,
    fields: &Fields,
    guest: &Guest,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    match (kind, &guest.over_limit) {
        (kind::STATS | kind::RELOAD | kind::ROTATE | kind::REMOVE, _) => {
            Box::pin(admin::serve(kind, fields, guest, outbox)).await
        }
        (_, Some(refusal)) => Err(refusal.clone()),
        (kind::WRITE, None) => write::serve(fields, guest, outbox).await,
        (kind::COMPRESS | kind::DECOMPRESS, None) => {
            Box::pin(transcode::serve(kind, fields, guest, outbox)).await
        }
        _ => Err(Garbled::unexpected(kind).into()),
    }
}

/// Reads a client's codec spec. That starts a worker if the codec is contained, so it takes turns.
async fn client_spec(
    text: &str,
    limit: u64,
    rules: Arc<Rules>,
    daemon: &Daemon,
) -> Result<Spec, Refusal> {
    let (_turn, text) = (daemon.spec_turns.acquire().await, text.to_owned());
    let spec =
        blocking(move || rules.registry.spec(&text)?.within(limit, "the daemon's `memory_limit`"));
    spec.await.map_err(Refusal::refused)
}

/// A `NOTICE` frame, with its text made safe to print.
fn notice_frame(text: &str) -> Vec<u8> {
    wire::frame(kind::NOTICE, wire::plain_text(text).as_bytes())
}
