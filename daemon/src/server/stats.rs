//! The daemon's counters. Their fields are those of `bitwell stats --json`.

use serde::{Deserialize, Serialize};

/// The whole daemon, since it started.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct DaemonStats {
    /// Its version.
    pub version: String,
    /// How long it has run.
    pub uptime_seconds: u64,
    /// Open connections, on all sockets.
    pub connections: u64,
    /// Connections, requests and listeners' messages that it turned away.
    pub refusals: u64,
    /// Lines of its own log that it dropped, because standard error did not take them.
    pub dropped_log_lines: u64,
    /// The size of all streams' segments.
    pub disk_bytes: u64,
    /// Its `max_disk`.
    pub max_disk: Option<u64>,
    /// Bytes set aside for codecs and queues.
    pub memory_reserved: u64,
    /// Its `memory_limit`.
    pub memory_limit: u64,
    /// Its streams, by name.
    pub streams: Vec<StreamStats>,
}

/// One stream, since the daemon started.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StreamStats {
    /// Its name.
    pub stream: String,
    /// The spec under which it is being written.
    pub codec: String,
    /// Bytes of text stored.
    pub bytes_in: u64,
    /// Bytes written to live segments.
    pub bytes_out: u64,
    /// The one over the other.
    pub ratio: Option<f64>,
    /// Connections that write to it.
    pub writers: u64,
    /// Memory taken by text that is not yet stored.
    pub backlog: u64,
    /// Whether its last write failed, so that it is pushing back or dropping.
    pub stalled: bool,
    /// `opening`, `idle`, `buffering`, `queued`, `committing`, `blocked`, `dropping` or `closed`.
    pub state: String,
    /// What it waits for: `memory`, `worker`, `disk_space`, `max_disk` or `disk`.
    pub waiting_for: Option<String>,
    /// The size of its segments.
    pub disk_bytes: u64,
    /// Sealed segments that await `on_seal` or their upload.
    pub unshipped_segments: u64,
    /// How long the oldest of those has waited.
    pub unshipped_age_seconds: u64,
    /// Lines dropped on a full disk.
    pub dropped_lines: u64,
    /// Their bytes.
    pub dropped_bytes: u64,
    /// Datagrams that were too long to keep whole.
    pub truncated_datagrams: u64,
    /// Failures of writing, of codecs, of sealing and of `on_seal`.
    pub errors: u64,
    /// The failures of codecs among those.
    pub codec_failures: u64,
    /// The latest of those errors.
    pub last_error: Option<String>,
}
