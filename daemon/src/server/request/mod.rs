//! The framed protocol's side in the daemon: one request per connection. See `docs/protocol.md`.

mod ack_sender;
mod admin;
mod batches;
mod deframer;
mod frames;
mod spec;
mod transcode;
mod write;

use std::time::Duration;

use bitwell_client::wire::{self, Fields, Garbled, Refusal, kind};
use tokio::time::timeout;

pub use deframer::{Deframer, Part};

use crate::server::socket::{Connection, Peer};

/// How long a client may leave our last frames unread.
const LAST_FRAMES_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) async fn serve(connection: Connection) {
    connection.serve(answer(&connection)).await;
}

async fn answer(connection: &Connection) {
    let Connection { peer, daemon, .. } = connection;
    let (patience, mut outbox) = (daemon.context.rules().config.handshake_timeout, Vec::new());
    let outcome = match timeout(patience, read_request(peer)).await {
        // Somebody only wanted to see whether we are here.
        Ok(None) => return,
        Ok(Some(Ok((kind, fields)))) => dispatch(kind, &fields, connection, &mut outbox).await,
        Ok(Some(Err(garbled))) => Err(garbled.into()),
        Err(_) => {
            Err(Refusal::busy(format!("no request came within {patience:?} (`handshake_timeout`)")))
        }
    };
    if let Err(refusal) = outcome {
        daemon.note_refusal(format_args!("a request of user {}: {refusal}", peer.credentials.user));
        outbox.extend(refusal.frame());
    }
    let _ = timeout(LAST_FRAMES_TIMEOUT, peer.send(&mut outbox)).await;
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
    connection: &Connection,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    match (kind, &connection.over_limit) {
        (kind::STATS | kind::RELOAD | kind::ROTATE | kind::RESEAL | kind::REMOVE, _) => {
            Box::pin(admin::serve(kind, fields, connection, outbox)).await
        }
        (_, Some(refusal)) => Err(refusal.clone()),
        (kind::WRITE, None) => write::serve(fields, connection, outbox).await,
        (kind::BATCHES, None) => Box::pin(batches::serve(fields, connection, outbox)).await,
        (kind::COMPRESS | kind::DECOMPRESS, None) => {
            Box::pin(transcode::serve(kind, fields, connection, outbox)).await
        }
        _ => Err(Garbled::unexpected(kind).into()),
    }
}
