//! What is kept for each place in a log's messages, and how the places are found.

pub mod cache;
pub mod delta_state;
pub mod prediction;
pub mod selector;
pub mod slot;
pub mod table;
