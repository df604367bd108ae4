//! The commands that read streams and files. None needs the daemon.

pub mod arguments;
pub mod cat;
pub mod decoding;
mod excerpt;
pub mod grep;
pub mod ls;
mod merge;
pub mod repair;
pub mod source;
pub mod tail;
mod time;
pub mod verify;
