//! Waiting, locking and moving to other threads, as all of the daemon's tasks do it.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use bitwell_archive::Millis;
use bitwell_client::wire::Refusal;

/// Background work gives way to live streams by this much.
const NICENESS: i32 = 10;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits for a deadline, or for ever if there is none.
pub async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

/// Runs codec or disk work on another thread.
///
/// A panic there has taken a stream's state with it. Ending the process is then the safe course:
/// writers resend to its successor.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|_| std::process::abort())
}

/// Runs long work at a low priority. It gets a thread of its own, because niceness cannot be
/// taken back.
pub async fn in_background<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<T> {
    let (sender, outcome) = tokio::sync::oneshot::channel();
    std::thread::Builder::new().name(name.into()).spawn(move || {
        // On Linux this affects only the calling thread.
        let _ = rustix::process::nice(NICENESS);
        sender.send(work())
    })?;
    outcome.await.map_err(|_| std::io::Error::other("its thread failed"))
}

/// Endless pauses between retries, each twice the last up to `longest`.
pub fn backoff(first: Duration, longest: Duration) -> ExponentialBackoff {
    ExponentialBuilder::new()
        .with_min_delay(first)
        .with_max_delay(longest)
        .without_max_times()
        .build()
}

/// How long to wait for a time of day. The wait is cut into hours, in case the clock is set meanwhile.
pub fn wait_for_clock(time: Millis) -> Duration {
    Millis::now().until(time).min(Duration::from_secs(3600))
}

/// The answer to whoever waits for a task that has ended.
pub fn stopped() -> Refusal {
    Refusal::busy("the daemon is stopping")
}
