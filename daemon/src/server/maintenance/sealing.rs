//! Sealing closed segments, as background work that gives way to live streams.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use bitwell_archive::ReadOptions;
use bitwell_archive::store::deletion::Reason;
use bitwell_archive::store::{FileKind, Sealing, SealingOutcome, Sequence, StoreError};
use bitwell_config::units::rounded_size;
use tokio::runtime::Handle;

use super::step::Step;
use crate::server::scheduler::{Lease, Preemption, SEALING_BUFFERS, Work};
use crate::server::stream::Stream;
use crate::server::task::{blocking, in_background, lock};

/// After a segment's sealing has been preempted this often, it is sealed without a rewrite.
const MOST_PREEMPTIONS: u32 = 3;

/// What one sealing of a stream leaves for the next to know.
#[derive(Default)]
pub(super) struct SealingState {
    preemptions: AtomicU32,
    has_told_of_growth: AtomicBool,
}

pub(super) async fn seal_next(
    stream: &Arc<Stream>,
    history: &SealingState,
) -> Result<Step, String> {
    let folder = stream.folder.clone();
    // A resealing holds the lock for as long as it has a draft, so any other is a crash's leftover.
    let exclusion = stream.sealing_lock.try_lock().ok();
    let drafts_are_stale = exclusion.is_some();
    let closed = blocking(move || {
        let files = folder.files()?;
        for &(sequence, kind) in
            files.iter().filter(|file| drafts_are_stale && file.1 == FileKind::Sealing)
        {
            let _ = folder.remove_for(sequence, kind, Reason::NoData);
        }
        io::Result::Ok(files.into_iter().find(|&(_, kind)| kind == FileKind::Closed))
    });
    let closed = closed.await;
    drop(exclusion);
    // If the folder cannot be read, the stream itself says so.
    let Some((sequence, _)) = closed.unwrap_or_default() else { return Ok(Step::Idle) };
    let (folder, is_overdue) = (stream.folder.clone(), lock(&stream.disk).is_overdue);
    let is_crowded_out = history.preemptions.load(Relaxed) >= MOST_PREEMPTIONS;
    let outcome = with_sealing(stream, move |sealing| {
        let as_it_stands = |cause: &str| {
            let mut outcome = sealing.seal_as_it_stands(&folder, sequence)?;
            outcome.warning = Some(cause.to_owned());
            Ok(outcome)
        };
        if is_crowded_out {
            return as_it_stands(
                "live streams need the memory for its rewrite; raise `memory_limit`",
            );
        }
        match sealing.seal(&folder, sequence).map_err(StoreError::Disk) {
            // Retention is waiting for it, and may be the only way to get the space.
            Err(error) if error.is_disk_full() && is_overdue => as_it_stands(&error.to_string()),
            Err(StoreError::Disk(error)) => Err(error),
            outcome => outcome.map_err(io::Error::other),
        }
    });
    match outcome.await {
        Ok(outcome) => report(stream, sequence, outcome, history),
        Err(_) if lock(&stream.sealing_cancel).is_cancelled() => return Ok(Step::Idle),
        Err(error) if error.kind() == ErrorKind::Interrupted => {
            _ = history.preemptions.fetch_add(1, Relaxed)
        }
        // The stream has been deleted.
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => return Err(format!("cannot seal segment {}: {error}", sequence.0)),
    }
    stream.shipping_due.notify_one();
    stream.note_change();
    Ok(Step::Done)
}

fn report(stream: &Stream, sequence: Sequence, outcome: SealingOutcome, history: &SealingState) {
    let SealingOutcome { len_before, len_after, warning, would_have_grown, .. } = outcome;
    history.preemptions.store(0, Relaxed);
    if let Some(warning) = warning {
        stream.report(format_args!("segment {} is sealed as it stands: {warning}", sequence.0));
    }
    if would_have_grown && !history.has_told_of_growth.swap(true, Relaxed) {
        tracing::warn!(stream = %stream.name, "`seal_codec` would make segment {} larger, so it keeps its codec, as will others like it", sequence.0);
    }
    tracing::debug!(stream = %stream.name, len_before, len_after, "sealed segment {}", sequence.0);
}

/// Runs `task` with the stream's settings for sealing, when the scheduler gives it a turn. The
/// error is `Interrupted` if it is preempted, or if the stream is deleted or the daemon stops.
pub(super) async fn with_sealing<T: Send + 'static>(
    stream: &Arc<Stream>,
    task: impl FnOnce(&Sealing) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    let wanted = lock(&stream.sealing_cancel).child_token();
    let preemption = Preemption { wanted: wanted.clone(), ..Preemption::default() };
    let turn = wanted.run_until_cancelled(async {
        let exclusion = stream.sealing_lock.lock().await;
        (
            exclusion,
            stream
                .context
                .scheduler
                .lease_background(Work::Sealing, SEALING_BUFFERS, &preemption)
                .await,
        )
    });
    let (_exclusion, lease) = turn.await.ok_or(ErrorKind::Interrupted)?;
    let (cancelled, runtime) = (Arc::new(AtomicBool::new(false)), Handle::current());
    let (stream, flag) = (Arc::clone(stream), Arc::clone(&cancelled));
    let mut outcome = std::pin::pin!(in_background("sealing", move || {
        let lease = RefCell::new(Some(lease));
        lease.borrow_mut().iter_mut().for_each(Lease::free_evicted);
        let reserve = |size| {
            let larger = runtime.block_on(enlarge(lease.take(), size, &stream, &preemption))?;
            lease.replace(Some(larger));
            Ok(Box::new(()) as Box<dyn Send>)
        };
        let rules = stream.context.rules();
        let (rule, memory_limit) =
            (rules.of(&stream.name), stream.context.shares.largest_sealing());
        task(&Sealing {
            reading: ReadOptions { memory_limit, ..ReadOptions::new(&rules.registry) },
            spec: rule.seal_codec.clone(),
            run_size: rule.settings.run_size,
            parity: rule.settings.parity,
            ships: rule.ships(),
            access: rule.access,
            index: rule.settings.index,
            time_precision: rule.settings.time_precision,
            cancelled: &flag,
            reserve: &reserve,
        })
    }));
    tokio::select! {
        biased;
        outcome = &mut outcome => return outcome?,
        () = wanted.cancelled() => cancelled.store(true, Relaxed),
    }
    outcome.await?
}

/// Exchanges a sealing's lease for one that also covers `size` bytes of codecs.
async fn enlarge(
    lease: Option<Lease>,
    size: u64,
    stream: &Stream,
    preemption: &Preemption,
) -> Result<Lease, StoreError> {
    let limit = stream.context.shares.largest_sealing();
    let interrupted = || io::Error::from(ErrorKind::Interrupted);
    let larger = lease.ok_or_else(interrupted)?.resize(size + SEALING_BUFFERS, preemption);
    if size > limit {
        let [size, limit] = [size, limit].map(rounded_size);
        let cause =
            format!("rewriting it may need {size} of memory, and `memory_limit` allows {limit}");
        return Err(bitwell_codec_api::Error::failed(cause).into());
    }
    let mut larger = preemption.wanted.run_until_cancelled(larger).await.ok_or_else(interrupted)?;
    larger.free_evicted();
    Ok(larger)
}
