//! Deleting old segments, and keeping count of the disk in use. It runs when files or rules change
//! or a segment comes of age, and on a timer only while `max_disk` is exceeded.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime};

use bitwell_archive::Millis;
use bitwell_archive::store::FileKind;
use bitwell_archive::store::retention::{
    Plan, SegmentState, SegmentUsage, StreamPlan, StreamUsage, plan,
};

use crate::server::context::Context;
use crate::server::rules::Rules;
use crate::server::scheduler::StreamId;
use crate::server::stream::Stream;
use crate::server::task::{blocking, lock, sleep_until, wait_for_clock};

/// The rest after a pass, which keeps passes to a twentieth of the time within these bounds.
const REST: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));
const REST_FACTOR: u32 = 20;
/// How long, and by how much, a stream may be over `max_disk` before it is held back. Sealing and
/// shipping always trail a burst a little.
const OVERRUN_TIME: Duration = Duration::from_secs(3);
const OVERRUN_SIZE: u64 = 16 << 20;
/// How soon a pass is repeated while a stream is over `max_disk`, or after a failed deletion.
const RECHECK: Duration = Duration::from_secs(1);

/// What is known of a stream's folder.
#[derive(Default)]
struct Listing {
    segments: Vec<SegmentUsage>,
    /// The folder's time when it was listed.
    modified: Option<SystemTime>,
    /// The destination for which its segments had been marked by then.
    marked_for: Option<String>,
    over_since: Option<Instant>,
    has_failed: bool,
}

type Listings = HashMap<StreamId, Listing>;

pub async fn enforce_retention(context: Arc<Context>, all_streams: impl Fn() -> Vec<Arc<Stream>>) {
    let (mut rule_changes, mut listings) = (context.rule_changes.subscribe(), Listings::new());
    while !context.stopping.is_cancelled() {
        let (started, streams, rules, wait);
        (started, streams, rules) = (Instant::now(), all_streams(), context.rules());
        (listings, wait) = blocking(move || pass(&streams, &rules, listings)).await;
        let due = wait.map(|wait| Instant::now() + wait);
        tokio::time::sleep((started.elapsed() * REST_FACTOR).clamp(REST.0, REST.1)).await;
        tokio::select! {
            () = context.retention_due.notified() => {}
            _ = rule_changes.changed() => all_streams().iter().for_each(|it| it.has_changed.store(true, Relaxed)),
            () = sleep_until(due) => {}
        }
    }
}

/// Lists only the streams that have changed. Returns the listings, and when to look again.
fn pass(
    streams: &[Arc<Stream>],
    rules: &Rules,
    mut known: Listings,
) -> (Listings, Option<Duration>) {
    let mut listings: Vec<_> =
        streams.iter().map(|it| known.remove(&it.id).unwrap_or_default()).collect();
    let mut make_plan = |is_stale: fn(&Stream, &Listing) -> bool| -> Plan {
        let usage = |(stream, listing): (&Arc<Stream>, &mut Listing)| {
            if is_stale(stream, listing) {
                listing.refresh(stream);
            }
            listing.usage(stream, rules)
        };
        let usages: Vec<_> = streams.iter().zip(&mut listings).map(usage).collect();
        plan(&usages, rules.config.max_disk, Millis::now())
    };
    let mut plan = make_plan(|stream, _| stream.has_changed.swap(false, Relaxed));
    if plan.streams.iter().any(|stream| *stream != StreamPlan::default()) {
        // Somebody else may have freed the space, so nothing is done on the word of an old listing.
        plan = make_plan(|stream, listing| modified(stream.folder.path()) != listing.modified);
    }
    for ((stream, listing), of_stream) in streams.iter().zip(&mut listings).zip(&plan.streams) {
        listing.carry_out(of_stream, plan.overrun, stream, rules);
    }
    let is_unsettled =
        listings.iter().any(|listing| listing.has_failed || listing.over_since.is_some());
    let wait = plan
        .next_expiry
        .map(wait_for_clock)
        .into_iter()
        .chain(is_unsettled.then_some(RECHECK))
        .min();
    (streams.iter().map(|stream| stream.id).zip(listings).collect(), wait)
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|stat| stat.modified()).ok()
}

impl Listing {
    fn refresh(&mut self, stream: &Stream) {
        self.marked_for.clone_from(&lock(&stream.marked_for));
        self.modified = modified(stream.folder.path());
        self.segments = stream.folder.usage().unwrap_or_default();
        let mut unshipped = self.segments.iter().filter(|it| it.state == SegmentState::Unshipped);
        let count = unshipped.clone().count() as u64;
        let since = unshipped
            .next()
            .and_then(|it| modified(&stream.folder.file(it.sequence, FileKind::Unshipped)));
        let finished = self.segments.iter().filter(|it| it.state != SegmentState::Live);
        let mut disk = lock(&stream.disk);
        (disk.unshipped, disk.unshipped_since) = (count, since.map(Millis::from));
        disk.finished_len = finished.map(|segment| segment.size).sum();
    }

    fn usage(&mut self, stream: &Stream, rules: &Rules) -> StreamUsage {
        let (settings, disk) = (&rules.of(&stream.name).settings, *lock(&stream.disk));
        if rules.config.max_disk.or(settings.keep_size).is_none() && settings.keep_for.is_none() {
            return StreamUsage::default();
        }
        // If the live segment is not the one listed, the next pass has the new listing.
        if let Some(live) = self.segments.last_mut().filter(|it| it.state == SegmentState::Live) {
            live.size = live.size.max(disk.live_len);
        }
        let mut segments = self.segments.clone();
        let upload = rules.of(&stream.name).upload.as_ref();
        if upload.is_some_and(|upload| self.marked_for != Some(upload.destination_id())) {
            // Which of them the new destination lacks is not known yet.
            let finished = segments.iter_mut().filter(|it| it.state == SegmentState::Finished);
            finished.for_each(|segment| segment.state = SegmentState::Unshipped);
        }
        StreamUsage {
            keep_for: settings.keep_for,
            keep_size: settings.keep_size,
            is_failing: disk.is_sealing_failing || disk.is_shipping_failing,
            segments,
        }
    }

    fn carry_out(&mut self, plan: &StreamPlan, overrun: u64, stream: &Stream, rules: &Rules) {
        let had_failed = std::mem::take(&mut self.has_failed);
        if !plan.deletions.is_empty() {
            if let Err(error) = stream.folder.expire(&plan.deletions, rules.of(&stream.name).access)
            {
                self.has_failed = true;
                if !had_failed {
                    stream.report(format_args!("retention cannot delete a segment: {error}"));
                }
            }
            self.refresh(stream);
        }
        self.over_since =
            plan.exceeds_max_disk.then(|| self.over_since.unwrap_or_else(Instant::now));
        let mut disk = lock(&stream.disk);
        disk.exceeds_max_disk = self
            .over_since
            .is_some_and(|since| overrun > OVERRUN_SIZE || since.elapsed() >= OVERRUN_TIME);
        if plan.is_overdue && !disk.is_overdue {
            stream.sealing_due.notify_one();
        }
        disk.is_overdue = plan.is_overdue;
    }
}
