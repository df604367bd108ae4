//! Sealing closed segments, on a thread that gives way to live streams.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bitwell_config::units::rounded_size;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use super::Step;
use crate::server::daemon::Daemon;
use crate::server::memory::{Lease, Purpose, SEALING_BUFFERS};
use crate::server::stream::Stream;
use crate::server::{blocking, lock};
use bitwell_archive::Reading;
use bitwell_archive::store::{FileKind, Sealing, SealingOutcome, Sequence, StoreError};

const NICENESS: i32 = 10;
/// How often a sealing that waits for memory looks whether it is still wanted.
const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(100);

pub(super) async fn seal_next(stream: &Arc<Stream>, daemon: &Arc<Daemon>) -> Result<Step, String> {
    let folder = stream.folder.clone();
    let closed = blocking(move || folder.files_of(FileKind::Closed)).await;
    // If the folder cannot be read, the stream itself says so.
    let Some(&sequence) = closed.unwrap_or_default().first() else { return Ok(Step::Idle) };
    let Some(_turn) = stream.ended.run_until_cancelled(daemon.upkeep.sealers.acquire()).await
    else {
        return Ok(Step::Idle);
    };

    let (sender, mut outcome) = oneshot::channel();
    let (job_stream, job_daemon, runtime) =
        (Arc::clone(stream), Arc::clone(daemon), Handle::current());
    let failure = |error: io::Error| format!("cannot seal segment {}: {error}", sequence.0);
    // A thread of its own, because niceness cannot be taken back.
    let thread = std::thread::Builder::new().name("sealing".into());
    thread
        .spawn(move || sender.send(seal(&job_stream, sequence, &job_daemon, &runtime)))
        .map_err(failure)?;
    let outcome = match stream.ended.run_until_cancelled(&mut outcome).await {
        Some(outcome) => outcome,
        None => {
            stream.sealing_cancelled.store(true, Relaxed);
            outcome.await
        }
    };

    match outcome.unwrap_or_else(|_| Err(io::Error::other("its thread failed"))) {
        Ok(SealingOutcome { len_before, len_after, warning, .. }) => {
            if let Some(warning) = warning {
                stream.report(format_args!(
                    "segment {} is sealed as it stands: {warning}",
                    sequence.0
                ));
            }
            tracing::debug!(stream = %stream.name, len_before, len_after, "sealed segment {}", sequence.0);
        }
        // The stream is being deleted.
        Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::NotFound) => {}
        Err(error) => return Err(failure(error)),
    }
    stream.shipping_due.notify_one();
    daemon.upkeep.note_change(stream);
    Ok(Step::Done)
}

fn seal(
    stream: &Stream,
    sequence: Sequence,
    daemon: &Daemon,
    runtime: &Handle,
) -> io::Result<SealingOutcome> {
    // On Linux this affects only the calling thread.
    let _ = rustix::process::nice(NICENESS);
    let _lock = lock(&stream.sealing_lock);
    let rules = daemon.rules();
    let rule = rules.of(&stream.name);
    let reserve =
        |size| Ok(Box::new(runtime.block_on(reserve(size, stream, daemon))?) as Box<dyn Send>);
    let sealing = Sealing {
        reading: Reading {
            memory_limit: daemon.memory.shares.largest_sealing(),
            ..Reading::new(&rules.registry)
        },
        spec: rule.seal_codec.clone(),
        run_size: rule.settings.run_size,
        parity: rule.settings.parity,
        index: rule.settings.index,
        time_precision: rule.settings.time_precision,
        ships: !rule.settings.on_seal.is_empty(),
        access: rule.access,
        cancelled: &stream.sealing_cancelled,
        reserve: &reserve,
    };
    sealing.seal(&stream.folder, sequence)
}

async fn reserve(size: u64, stream: &Stream, daemon: &Daemon) -> Result<Lease, StoreError> {
    let limit = daemon.memory.shares.largest_sealing();
    if size > limit {
        let [size, limit] = [size, limit].map(rounded_size);
        return Err(bitwell_codec_api::Error::failed(format!(
            "rewriting it may need {size} of memory, and `memory_limit` allows {limit}"
        ))
        .into());
    }
    let mut lease =
        std::pin::pin!(daemon.memory.codecs.lease(size + SEALING_BUFFERS, Purpose::Sealing));
    while !stream.sealing_cancelled.load(Relaxed) {
        if let Ok(mut lease) = tokio::time::timeout(CANCEL_CHECK_INTERVAL, &mut lease).await {
            lease.clear_the_way();
            return Ok(lease);
        }
    }
    Err(io::Error::from(ErrorKind::Interrupted).into())
}
