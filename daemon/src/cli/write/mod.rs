//! The commands that send text to the daemon.

pub mod destination;
pub mod pipe;
pub mod run;
pub mod signals;
