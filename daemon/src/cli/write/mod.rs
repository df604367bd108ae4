//! The commands that send text to the daemon.

pub mod outlet;
pub mod pipe;
pub mod run;
pub mod signals;
pub mod writing;
