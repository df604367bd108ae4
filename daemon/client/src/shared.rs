//! The state that a writer shares with its background thread.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::Connection;
use crate::backlog::Backlog;
use crate::wire::kind;

/// The largest `DATA` frame that a writer sends.
pub(crate) const FRAME_SIZE: usize = 1 << 20;

/// What the writer and its worker share. `link` is locked before `backlog`, never after.
#[derive(Default)]
pub(crate) struct Shared {
    /// Held while sending, so that frames stay whole and in the backlog's order.
    link: Mutex<Option<Arc<Connection>>>,
    backlog: Mutex<Backlog>,
    pub changed: Condvar,
}

impl Shared {
    pub fn link(&self) -> MutexGuard<'_, Option<Arc<Connection>>> {
        self.link.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn backlog(&self) -> MutexGuard<'_, Backlog> {
        self.backlog.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends the backlog, and then lets writes use the connection.
    pub fn resend(&self, connection: Arc<Connection>) {
        let mut link = self.link();
        let mut backlog = self.backlog();
        if backlog.closed {
            return connection.hang_up();
        }
        backlog.sent = backlog.end();
        let missing = backlog.bytes.make_contiguous().to_vec();
        let must_flush = backlog.awaited > backlog.confirmed;
        drop(backlog);
        // If sending fails, reading the answers finds out why.
        let _ = missing.chunks(FRAME_SIZE).try_for_each(|data| connection.send(kind::DATA, data));
        if must_flush {
            let _ = connection.send(kind::FLUSH, &[]);
        }
        *link = Some(connection);
    }

    pub fn wait_until(&self, done: impl Fn(&Backlog) -> bool) -> MutexGuard<'_, Backlog> {
        let waiting = |backlog: &mut Backlog| backlog.failure.is_none() && !done(backlog);
        self.changed.wait_while(self.backlog(), waiting).unwrap_or_else(PoisonError::into_inner)
    }
}
