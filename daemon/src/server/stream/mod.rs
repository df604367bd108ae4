//! A stream in the daemon: a task that merges its writers' text, stores it and acknowledges it.

mod actor;
mod attendance;
mod codec_choice;
mod handle;
mod orders;
mod schedule;
mod state;
mod storing;
mod trouble;

pub use attendance::Receipt;
pub use handle::{Introduction, Membership, Order, StreamHandle};
pub use state::Stream;
