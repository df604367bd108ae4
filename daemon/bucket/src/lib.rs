//! Object storage for Bitwell: a target for shipping, and a source for the reader.
//!
//! Every call blocks, and needs no async runtime of the caller's. No message holds a secret, and
//! nothing asks a cloud's metadata service unless [`Connection::instance_credentials`] says so.

mod client;
mod error;
mod find;
mod location;
mod storage;
mod upload;

pub use client::{Bucket, Connection};
pub use find::find_sources;
pub use location::Location;
pub use storage::BucketStorage;
pub use upload::{Content, Destination};
