//! The places where a value that has been seen before may be found, and how each is addressed.

pub mod cache;
pub mod choice;
pub mod ids;
pub mod index;
pub mod predictions;
pub mod selector;
