//! Archives: the container, reading and writing it, and a stream's folder of segments.
//!
//! Nothing here knows a socket or tokio. `docs/container.md` gives the bytes.

mod decode;
mod encode;
mod fault;
pub mod format;
pub mod index;
mod parallel;
pub mod parity;
pub mod store;
mod time;

pub use decode::{DEFAULT_MEMORY_LIMIT, Event, FileItem, ReadOptions, Selection, Text};
pub use encode::{PackError, PackOptions, RunEncoder, pack, pack_indexed};
pub use fault::{Cause, Fault, Loss};
pub use time::Millis;
#[doc(hidden)]
pub use {FileItem as Sourced, PackOptions as Packing, ReadOptions as Reading};

/// The size that blocks aim for. Framing is negligible at it, and a block still fits the cache.
pub const BLOCK_SIZE: usize = 1 << 20;

/// How many times larger text is than its archive, if there is any of both.
pub fn ratio(text_len: u64, stored_len: u64) -> Option<f64> {
    (text_len > 0 && stored_len > 0).then(|| text_len as f64 / stored_len as f64)
}
