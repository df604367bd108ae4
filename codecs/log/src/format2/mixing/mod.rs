//! Turns contexts into the probabilities of 16 symbols, and codes one.

mod cached;
mod mixer;

pub use self::cached::CachedMixer;
pub use self::mixer::{Bias, Bucket, Mixer};
