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
mod connection;
mod error;
mod keeper;
mod name;
pub mod sockets;
pub mod wire;
mod writer;

pub use connection::Connection;
pub use error::Error;
pub use name::{InvalidName, StreamName};
pub use writer::{Options, Writer};
