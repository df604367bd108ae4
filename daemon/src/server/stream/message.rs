//! What a stream's task can be told.

use std::time::Instant;

use bitwell_archive::format::{CheckpointList, WriterId};
use bitwell_archive::store::Piece;
use bitwell_client::wire::Refusal;
use bitwell_host::Spec;
use tokio::sync::{oneshot, watch};

use super::sessions::AckState;
use crate::server::scheduler::Resumability;

/// The channel needs no bound of its own: text is sent only when the backlog has room, and each
/// of the others a few times per connection.
pub(super) enum Message {
    Text(Piece, Instant),
    /// A sender that hung up left this much, and there was no room for it.
    Dropped {
        lines: u64,
        bytes: u64,
    },
    Join(JoinRequest, oneshot::Sender<Result<watch::Receiver<AckState>, Refusal>>),
    /// A connection has ended. If its writer has finished, it will not be back.
    Leave {
        writer: WriterId,
        has_finished: bool,
    },
    /// A writer whose `Join` was refused has let go.
    Refused,
    /// A writer that has joined asks for the stream's checkpoints.
    Checkpoints(oneshot::Sender<CheckpointList>),
    Admin(AdminCommand, oneshot::Sender<Result<Option<String>, Refusal>>),
}

/// What a writer says when it connects.
pub struct JoinRequest {
    pub writer: WriterId,
    /// How many of its bytes it knows to be stored.
    pub confirmed: u64,
    pub source: Resumability,
    pub codec: Option<Spec>,
}

/// What an operator can ask of a stream.
#[derive(Clone, Copy)]
pub enum AdminCommand {
    Rotate,
    Remove,
}
