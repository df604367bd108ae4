//! Deleting old segments. It runs when files or rules change or a segment comes of age, and never
//! on a timer of its own.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bitwell_client::StreamName;

use crate::server::daemon::Daemon;
use crate::server::{blocking, reach, wait_for_clock};
use bitwell_archive::Millis;
use bitwell_archive::store::retention::{Holding, Stored, plan};

/// The rest after a pass: at least this, and long enough that passes take a fiftieth of the time.
const SHORTEST_REST: Duration = Duration::from_millis(100);
const REST_FACTOR: u32 = 50;

type Inventories = HashMap<StreamName, Vec<Stored>>;

pub async fn enforce_retention(daemon: Arc<Daemon>) {
    let mut rule_changes = daemon.rule_changes.subscribe();
    let mut inventories = Inventories::new();
    while !daemon.stopping.is_cancelled() {
        let (started, shared, next_expiry);
        (started, shared) = (Instant::now(), Arc::clone(&daemon));
        (inventories, next_expiry) = blocking(move || pass(&shared, inventories)).await;
        tokio::time::sleep(
            SHORTEST_REST.max(started.elapsed().min(Duration::from_secs(1)) * REST_FACTOR),
        )
        .await;
        let wait = next_expiry.map(wait_for_clock);
        tokio::select! {
            () = daemon.upkeep.retention_due.notified() => {}
            _ = rule_changes.changed() => inventories.clear(),
            () = reach(wait.map(|wait| Instant::now() + wait)) => {}
        }
    }
}

/// Lists only the streams that have changed, and returns what is left and when to look again.
fn pass(daemon: &Daemon, mut known: Inventories) -> (Inventories, Option<Millis>) {
    let (rules, mut streams, mut holdings) = (daemon.rules(), Vec::new(), Vec::new());
    for stream in daemon.all_streams() {
        let settings = &rules.of(&stream.name).settings;
        if rules.config.max_disk.or(settings.keep_size).is_some() || settings.keep_for.is_some() {
            let is_current = !stream.has_changed.swap(false, Relaxed);
            let segments = known
                .remove(&stream.name)
                .filter(|_| is_current)
                .or_else(|| stream.folder.inventory().ok());
            holdings.push(Holding {
                keep_for: settings.keep_for,
                keep_size: settings.keep_size,
                is_failing: false,
                segments: segments.unwrap_or_default(),
            });
            streams.push(stream);
        }
    }
    let plan = plan(&holdings, rules.config.max_disk, Millis::now());
    let mut left = Inventories::new();
    for ((stream, mut holding), plan) in streams.iter().zip(holdings).zip(plan.streams) {
        holding.segments.retain(|it| plan.deletions.iter().all(|(gone, _)| *gone != it.sequence));
        let deleted = stream.folder.expire(&plan.deletions, rules.of(&stream.name).access);
        match deleted {
            Ok(()) => _ = left.insert(stream.name.clone(), holding.segments),
            Err(error) => stream.report(format_args!("retention cannot delete a segment: {error}")),
        }
    }
    (left, plan.next_expiry)
}
