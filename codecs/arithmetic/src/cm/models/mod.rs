//! The sources of evidence about the next byte.

pub mod contexts;
pub mod fields;
pub mod line;
pub mod matches;
pub mod numbers;
pub mod successors;

/// The matches, then the fields' copies.
pub const BACK_REFS: usize = matches::MATCHES + fields::COPIES;
