//! A writer's options.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::sockets;

/// How to reach the daemon, and what to ask of it.
#[derive(Clone)]
pub struct Options {
    pub(crate) sockets: Vec<PathBuf>,
    pub(crate) codec: Option<String>,
    pub(crate) timeout: Duration,
    pub(crate) on_notice: Arc<dyn Fn(&str) + Send + Sync>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            sockets: sockets::defaults(),
            codec: None,
            timeout: Duration::from_secs(60),
            on_notice: Arc::new(|_| {}),
        }
    }
}

impl Options {
    /// Uses this socket in place of `$BITWELL_SOCKET`, or else the user's and the system's.
    pub fn socket(self, path: impl Into<PathBuf>) -> Self {
        self.sockets(vec![path.into()])
    }

    /// Uses the first of these sockets at which a daemon listens.
    pub fn sockets(self, sockets: Vec<PathBuf>) -> Self {
        Self { sockets, ..self }
    }

    /// Asks for a codec. A rule in the daemon's config wins over this.
    pub fn codec(self, spec: impl Into<String>) -> Self {
        Self { codec: Some(spec.into()), ..self }
    }

    /// How long the daemon may stay away while bytes are unconfirmed. The default is 60 seconds.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Passes on the daemon's notices, such as that its disk is full. `report` runs on the
    /// writer's own thread, and must not write to the writer.
    pub fn on_notice(self, report: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { on_notice: Arc::new(report), ..self }
    }
}
