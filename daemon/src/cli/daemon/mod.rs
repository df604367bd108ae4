//! The commands that run, configure and administer the daemon.

pub mod admin;
pub mod config;
pub mod serve;
pub mod stats;
