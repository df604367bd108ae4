//! Sends logs to a Bitwell daemon, exactly once.
//!
//! ```no_run
//! use std::io::Write;
//!
//! let mut log = bitwell_client::Writer::connect("app")?;
//! writeln!(log, "started")?;
//! log.finish()?; // Returns once every byte is on disk.
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `examples/tracing.rs` shows a [`Writer`] behind `tracing`.

mod backlog;
mod batch_writer;
mod connection;
mod error;
mod name;
mod options;
mod shared;
mod worker;
// These and `Connection` serve the `bitwell` command, and are no part of the stable API.
#[doc(hidden)]
pub mod backoff;
#[doc(hidden)]
pub mod batch;
#[doc(hidden)]
pub mod sockets;
#[doc(hidden)]
pub mod wire;
mod writer;

#[doc(hidden)]
pub use batch_writer::{BatchWriter, StreamFacts};
#[doc(hidden)]
pub use connection::Connection;
pub use error::Error;
pub use name::{InvalidName, StreamName};
pub use options::Options;
pub use wire::{Code, Garbled, Refusal};
pub use writer::Writer;
