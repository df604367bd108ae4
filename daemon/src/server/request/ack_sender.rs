//! What a writer is told: acknowledgements, notices, and signs of life.

use std::sync::Arc;
use std::time::Duration;

use bitwell_client::wire::{self, Refusal, kind};
use tokio::sync::watch;

use super::frames::notice_frame;
use crate::server::socket::Peer;
use crate::server::stream::AckState;
use crate::server::task::stopped;

/// While a writer waits, the last acknowledgement is repeated this often, so that it can tell a
/// daemon that pushes back from one that is frozen.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// A client that reads nothing costs one outbox, and is not held up.
pub(super) struct AckSender {
    acks: watch::Receiver<AckState>,
    /// How many bytes the writer is known to have sent.
    owed: watch::Receiver<u64>,
    acknowledged: u64,
    notice: Option<Arc<str>>,
    /// Gives a number to follow each acknowledgement's offset.
    suffix: Option<Box<dyn Fn() -> u64 + Send + Sync>>,
}

impl AckSender {
    pub fn new(acks: watch::Receiver<AckState>, owed: watch::Receiver<u64>) -> Self {
        let acknowledged = acks.borrow().stored;
        Self { acks, owed, acknowledged, notice: None, suffix: None }
    }

    pub fn with_suffix(self, suffix: impl Fn() -> u64 + Send + Sync + 'static) -> Self {
        Self { suffix: Some(Box::new(suffix)), ..self }
    }

    fn ack_frame(&self) -> Vec<u8> {
        let numbers = [self.acknowledged].into_iter().chain(self.suffix.iter().map(|it| it()));
        wire::frame(kind::ACK, &numbers.flat_map(u64::to_le_bytes).collect::<Vec<_>>())
    }

    /// If the client closes its socket, this goes on waiting: what it sent is still to be stored.
    pub async fn send_until_refused(&mut self, peer: &Peer, outbox: &mut Vec<u8>) -> Refusal {
        let mut acks = self.acks.clone();
        let refused =
            async { acks.wait_for(|ack| ack.refusal.is_some()).await.ok()?.refusal.clone() };
        let refusal = tokio::select! {
            biased;
            Some(refusal) = self.send_news(peer, outbox) => Some(refusal),
            refusal = refused => refusal,
        };
        refusal.unwrap_or_else(stopped)
    }

    async fn send_news(&mut self, peer: &Peer, outbox: &mut Vec<u8>) -> Option<Refusal> {
        loop {
            if let Some(refusal) = self.compose(outbox) {
                return Some(refusal);
            }
            peer.send(outbox).await.ok()?;
            let long_wait = async {
                let _ = self.owed.wait_for(|&owed| owed > self.acknowledged).await;
                tokio::time::sleep(HEARTBEAT).await;
            };
            tokio::select! {
                biased;
                changed = self.acks.changed() => changed.ok()?,
                () = long_wait => outbox.extend(self.ack_frame()),
            }
        }
    }

    /// Adds what is news to `outbox`, and returns the refusal if there is one.
    pub fn compose(&mut self, outbox: &mut Vec<u8>) -> Option<Refusal> {
        let ack = self.acks.borrow_and_update().clone();
        if let Some(notice) =
            ack.notice.as_ref().filter(|&notice| Some(notice) != self.notice.as_ref())
        {
            outbox.extend(notice_frame(notice));
            self.notice = Some(Arc::clone(notice));
        }
        if ack.stored > self.acknowledged {
            self.acknowledged = ack.stored;
            outbox.extend(self.ack_frame());
        }
        ack.refusal
    }
}
