//! Running a third-party codec in a child process, where its bugs can harm nothing.
//!
//! Each handle gets a process of its own. Requests and answers are lines of JSON on a socket, and
//! blocks travel through shared memory. The host trusts nothing that comes back.

mod channel;
mod child;
mod contained;
mod gauge;
mod process;

pub use child::serve;
pub use contained::ContainedCodec;
pub use gauge::release_free_pages;
pub(super) use gauge::{Gauge, Usage};
pub use process::Launcher;
pub(super) use process::Worker;

/// The hidden command of `bitwell` that calls [`serve`].
pub const COMMAND: &str = "codec-worker";
