//! The daemon.
//!
//! One thread runs every socket and timer. Each stream is a task that hands its codec and disk
//! work to other threads, so a slow stream holds up nobody but its own writers.

mod accounts;
mod admission;
mod daemon;
mod endpoint;
mod lifecycle;
pub mod listener;
mod memory;
mod metrics;
mod part_line;
mod peer;
pub mod request;
mod rules;
mod stats;
mod stream;
mod systemd;
mod upkeep;

pub use lifecycle::{Launch, StartError, serve};
pub use rules::{ConfigSource, Rules};
pub use stats::{DaemonStats, StreamStats};

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bitwell_client::wire::Refusal;

use bitwell_archive::Millis;

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits for a deadline, or for ever if there is none.
async fn reach(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

/// Runs codec or disk work on another thread.
///
/// A panic there has taken a stream's state with it. Ending the process is then the safe course:
/// writers resend to its successor.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| std::process::abort())
}

/// How long to wait for a time of day. The wait is cut into hours, in case the clock is set meanwhile.
fn wait_for_clock(time: Millis) -> Duration {
    Millis::now().until(time).min(Duration::from_secs(3600))
}

/// The answer to whoever waits for a task that has ended.
fn stopped() -> Refusal {
    Refusal::busy("the daemon is stopping")
}
