//! What streams and their maintenance need of the daemon.

use std::path::PathBuf;
use std::sync::Arc;

use bitwell_archive::store::LockedDisk;
use tokio::sync::{Notify, Semaphore, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::memory::ByteBudget;
use super::rules::Rules;
use super::scheduler::{MemoryShares, SharedScheduler};
use super::uploaders::Uploaders;

/// How many `on_seal` commands start at once.
const HOOK_SLOTS: usize = 8;

pub struct Context {
    pub data_dir: PathBuf,
    pub disk: Arc<LockedDisk>,
    pub rule_changes: watch::Sender<Arc<Rules>>,
    pub shares: MemoryShares,
    pub scheduler: Arc<SharedScheduler>,
    pub partial_lines: Arc<ByteBudget>,
    pub hook_slots: Semaphore,
    pub uploaders: Uploaders,
    /// Some stream's files have changed.
    pub retention_due: Notify,
    /// The first step of stopping: no more input is taken.
    pub stopping: CancellationToken,
    /// The second step, once connections have ended: streams finish their segments.
    pub closing: CancellationToken,
    /// The tasks that write files.
    pub file_tasks: TaskTracker,
}

impl Context {
    pub fn new(rules: Rules, data_dir: PathBuf, disk: LockedDisk) -> Self {
        let shares = MemoryShares::of(rules.config.memory_limit);
        Self {
            data_dir,
            disk: Arc::new(disk),
            rule_changes: watch::Sender::new(Arc::new(rules)),
            shares,
            scheduler: Arc::new(SharedScheduler::new(shares)),
            partial_lines: Arc::new(ByteBudget::new(shares.partial_lines)),
            hook_slots: Semaphore::new(HOOK_SLOTS),
            uploaders: Uploaders::default(),
            retention_due: Notify::new(),
            stopping: CancellationToken::new(),
            closing: CancellationToken::new(),
            file_tasks: TaskTracker::new(),
        }
    }

    pub fn rules(&self) -> Arc<Rules> {
        Arc::clone(&self.rule_changes.borrow())
    }
}
