//! What happens to a segment after rotation: sealing, `on_seal`, and in the end deletion.

mod retention;
mod sealing;
mod shipping;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{Notify, Semaphore};

pub use retention::enforce_retention;

use super::daemon::Daemon;
use super::stream::Stream;

/// How many segments are sealed at once, and how many `on_seal` commands run at once.
const SEALERS: usize = 2;
const SHIPPERS: usize = 8;

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(60);

/// What the streams' upkeep shares.
pub struct Upkeep {
    sealers: Semaphore,
    shippers: Semaphore,
    retention_due: Notify,
}

impl Default for Upkeep {
    fn default() -> Self {
        Self {
            sealers: Semaphore::new(SEALERS),
            shippers: Semaphore::new(SHIPPERS),
            retention_due: Notify::new(),
        }
    }
}

impl Upkeep {
    /// Has retention look at a stream's files again.
    pub fn note_change(&self, stream: &Stream) {
        stream.has_changed.store(true, Relaxed);
        self.retention_due.notify_one();
    }
}

/// Starts a stream's upkeep, which ends with the stream.
pub fn start(stream: &Arc<Stream>, daemon: &Arc<Daemon>) {
    let (stream, shared) = (Arc::clone(stream), Arc::clone(daemon));
    daemon.file_tasks.spawn(async move {
        tokio::join!(
            persevere(&stream, &stream.sealing_due, || sealing::seal_next(&stream, &shared)),
            persevere(&stream, &stream.shipping_due, || shipping::ship_next(&stream, &shared)),
        );
    });
}

/// Whether a step found something to do.
enum Step {
    Done,
    Idle,
}

/// Repeats `step` while it has work, and again whenever `due` says so. A step that fails is tried
/// again after ever longer pauses.
async fn persevere<F: Future<Output = Result<Step, String>>>(
    stream: &Stream,
    due: &Notify,
    step: impl Fn() -> F,
) {
    let mut pause = FIRST_RETRY;
    while !stream.ended.is_cancelled() {
        // Boxed, it takes no memory while the stream is idle.
        match Box::pin(step()).await {
            _ if stream.ended.is_cancelled() => return,
            Ok(Step::Done) => pause = FIRST_RETRY,
            Ok(Step::Idle) => _ = stream.ended.run_until_cancelled(due.notified()).await,
            Err(error) => {
                stream.report(format_args!("{error}; trying again in {pause:?}"));
                stream.ended.run_until_cancelled(tokio::time::timeout(pause, due.notified())).await;
                pause = LONGEST_RETRY.min(pause * 2);
            }
        }
    }
}
