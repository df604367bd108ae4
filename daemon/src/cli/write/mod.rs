//! The commands that send text to the daemon.

pub mod destination;
pub mod follow;
pub mod import;
pub mod pipe;
pub mod run;
pub mod signals;
mod time_options;
