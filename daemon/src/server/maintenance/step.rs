//! Repeating a step of maintenance until it has nothing left to do.

use std::time::Duration;

use tokio::sync::Notify;

use crate::server::stream::{DiskStatus, Stream};
use crate::server::task::{backoff, lock};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// The same for a stream with `ship_to`, whose backlog should drain soon after an outage.
const LONGEST_UPLOAD_RETRY: Duration = Duration::from_secs(5);

/// Whether a step found something to do.
pub enum Step {
    Done,
    Idle,
}

/// Repeats `step` while it has work, and again whenever `due` says so. A step that fails is tried
/// again after ever longer pauses, and `flag` tells retention of that.
pub async fn retry_with_backoff<F: Future<Output = Result<Step, String>>>(
    stream: &Stream,
    due: &Notify,
    flag: fn(&mut DiskStatus) -> &mut bool,
    step: impl Fn() -> F,
) {
    let mut pauses = None;
    while !stream.ended.is_cancelled() {
        // Boxed, it takes no memory while the stream is idle.
        let outcome = Box::pin(step()).await;
        if std::mem::replace(flag(&mut lock(&stream.disk)), outcome.is_err()) != outcome.is_err() {
            stream.note_change();
        }
        match outcome {
            _ if stream.ended.is_cancelled() => return,
            Ok(Step::Done) => pauses = None,
            Ok(Step::Idle) => _ = stream.ended.run_until_cancelled(due.notified()).await,
            Err(error) => {
                let pauses =
                    pauses.get_or_insert_with(|| Box::new(backoff(FIRST_RETRY, LONGEST_RETRY)));
                let mut pause = pauses.next().unwrap_or(LONGEST_RETRY);
                if stream.context.rules().of(&stream.name).upload.is_some() {
                    pause = pause.min(LONGEST_UPLOAD_RETRY);
                }
                stream.report(format_args!("{error}; trying again in {pause:?}"));
                stream.ended.run_until_cancelled(tokio::time::timeout(pause, due.notified())).await;
            }
        }
    }
}
