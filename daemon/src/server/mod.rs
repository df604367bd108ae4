//! The daemon.
//!
//! One thread runs every socket and timer. Each stream is a task that hands its codec and disk
//! work to other threads when the scheduler says so, so a slow stream holds up only its own writers.
//!
//! Imports run one way: `lifecycle`, `socket_set`, then `request`, `listener` and `metrics`, then `socket`,
//! `daemon`, `stream_table`, `maintenance`, `stream`, `context`, `rules` and `scheduler`.

mod context;
mod daemon;
mod lifecycle;
pub mod listener;
mod logging;
mod maintenance;
mod memory;
mod metrics;
pub mod request;
mod rules;
mod scheduler;
mod socket;
mod socket_set;
mod stats;
mod stream;
mod stream_table;
mod systemd;
mod task;
mod uploaders;

pub use lifecycle::{Launch, StartError, serve};
pub use logging::start_logging;
pub use maintenance::Resealing;
pub use rules::{ConfigSource, Rules};
pub use stats::{DaemonStats, StreamStats};
