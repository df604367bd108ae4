//! The crate `bitwell-archive`, with the paths and the types that it had in the first release.

pub mod store;

pub use bitwell_archive::*;
