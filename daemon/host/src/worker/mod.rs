//! Running a third-party codec in a child process, where its bugs can harm nothing.
//!
//! Each handle gets a process of its own. Requests and answers are lines of JSON on a socket, and
//! blocks travel through shared memory. The host trusts nothing that comes back.

mod child;
mod contained;
mod process;
mod protocol;

pub use crate::memory::release_free_pages;
pub use child::serve;
pub use contained::ContainedCodec;
pub use process::Launcher;
pub(super) use process::Worker;

/// The hidden command of `bitwell` that calls [`serve`].
pub const COMMAND: &str = "codec-worker";
