//! The graph of a log's templates, what is kept at each place in it, and the path taken through it.

pub mod constants;
pub mod matcher;
pub mod nodes;
pub mod profile;
pub mod slot;
