//! Decodes a value that has been seen before.

pub mod choice;
pub mod ids;
pub mod predictions;
pub mod repeat;
