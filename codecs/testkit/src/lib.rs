//! Seeded inputs, and the checks that every codec's own tests run on them.

mod checks;
pub mod inputs;
pub mod sources;

pub use checks::{check_codec, round_trip, settings};
