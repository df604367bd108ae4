//! Archives: the container, reading and writing it, and a stream's folder of segments.
//!
//! Nothing here knows a socket or tokio. `docs/container.md` gives the bytes.

mod blocks;
mod fault;
pub mod format;
mod lanes;
mod pack;
pub mod parity;
mod run_decoder;
mod run_encoder;
mod selection;
pub mod store;
mod time;
mod unpack;

pub use fault::{Cause, Fault, Loss};
pub use pack::{PackError, Packing, pack};
pub use run_decoder::{Event, Text};
pub use run_encoder::RunEncoder;
pub use selection::Selection;
pub use time::Millis;
pub use unpack::{DEFAULT_MEMORY_LIMIT, Reading, Sourced};

/// The size that blocks aim for. Framing is negligible at it, and a block still fits the cache.
pub const BLOCK_SIZE: usize = 1 << 20;

/// How many times larger text is than its archive, if there is any of both.
pub fn ratio(text_len: u64, stored_len: u64) -> Option<f64> {
    (text_len > 0 && stored_len > 0).then(|| text_len as f64 / stored_len as f64)
}
