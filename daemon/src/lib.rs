//! Bitwell.

pub mod plugin;
