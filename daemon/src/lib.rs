//! Bitwell, a streaming compression daemon for logs.
//!
//! Imports run one way: [`cli`], [`server`], [`archive`], [`plugin`]. This library serves the
//! binary and its tests, and its API may change. Programs that write logs use `bitwell-client`.

pub mod archive;
pub mod cli;
pub mod logfile;
pub mod plugin;
pub mod server;
