//! A stream in the daemon: a task that merges its writers' text, stores it and acknowledges it.

mod actor;
mod codec_fallback;
mod deadlines;
mod handle;
mod message;
mod sessions;
mod shared;
mod state;

pub use handle::{StreamHandle, WriterSession};
pub use message::{AdminCommand, JoinRequest};
pub use sessions::AckState;
pub use shared::{DiskStatus, Stream};
