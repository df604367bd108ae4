//! The commands that read streams and archives. None needs the daemon.

pub mod cat;
pub mod decoding;
pub mod grep;
pub mod ls;
pub mod moment;
pub mod repair;
pub mod source;
pub mod tail;
pub mod verify;
