//! Bitwell.

pub mod archive;
pub mod plugin;
