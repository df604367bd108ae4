//! The loop that serves every log and every stream.

mod connections;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bitwell_client::batch::Header;
use bitwell_client::{BatchWriter, Options, StreamName};

use super::context::{Context, FileId, Settings};
use super::log::{Log, Need};
use super::pattern::Patterns;
use super::siblings::Listings;
use super::watcher::Watcher;
use crate::cli::output::warn;
use crate::logfile::checkpoint::Checkpoint;
use crate::logfile::text_file::Identity;

/// How much text may await acknowledgement, in one stream and in all. Past the second, only a
/// stream that has none waiting may send.
const WINDOW: usize = 8 << 20;
const TOTAL_WINDOW: usize = 32 << 20;
/// A pause that lets a busy writer's lines gather into one batch.
const GATHERING: Duration = Duration::from_millis(10);
/// How often a log that waits for something is looked at.
const TICK: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Stream {
    writer: Option<BatchWriter>,
    held: HashSet<u64>,
    logs: usize,
    retry_at: Option<Instant>,
    is_refused: bool,
    last_error: String,
}

impl Stream {
    fn must_connect(&self) -> bool {
        self.writer.as_ref().is_none_or(|it| !it.is_connected() && it.queued_len() > 0)
    }
}

pub struct Follower {
    patterns: Patterns,
    options: Options,
    settings: Settings,
    watcher: Watcher,
    logs: BTreeMap<PathBuf, Log>,
    streams: HashMap<StreamName, Stream>,
    open: HashSet<FileId>,
    matched: HashSet<FileId>,
    listings: Listings,
    /// While the daemon is away: when to try again, and the pauses after that.
    outage: Option<(Instant, Box<dyn Iterator<Item = Duration>>)>,
}

impl Follower {
    pub fn new(patterns: Patterns, options: Options, settings: Settings, watcher: Watcher) -> Self {
        let (logs, streams, open, matched, listings) = Default::default();
        Self {
            patterns,
            options,
            settings,
            watcher,
            logs,
            streams,
            open,
            matched,
            listings,
            outage: None,
        }
    }

    /// Runs until a signal asks it to stop.
    pub fn run(mut self, from_end: bool) -> Result<()> {
        let mut must_scan = self.scan(false);
        if self.logs.keys().all(|path| !path.exists()) {
            warn("no file is there yet; waiting for one");
        }
        self.start(from_end)?;
        let (mut next_scan, mut swept, mut ticked) =
            (Instant::now(), Instant::now(), Instant::now());
        while !self.watcher.is_stopping(Duration::ZERO) {
            let is_sweep = swept.elapsed() >= self.watcher.sweep_interval();
            if is_sweep || must_scan && Instant::now() >= next_scan {
                let began = Instant::now();
                let is_done = !must_scan
                    && self.watcher.are_folders_unchanged()
                    && self.logs.values_mut().all(Log::check_growth);
                must_scan = !is_done && self.scan(is_sweep);
                // In a folder that never rests, scanning takes at most a tenth of the time.
                next_scan = began + 10 * began.elapsed();
                swept = if is_sweep { began } else { swept };
            }
            let is_tick = ticked.elapsed() >= TICK;
            ticked = if is_tick { Instant::now() } else { ticked };
            self.exchange();
            let (has_served, mut timeout) =
                self.serve(if is_tick { Need::Soon } else { Need::Now });
            self.exchange();
            if has_served && !timeout.is_zero() {
                self.watcher.is_stopping(GATHERING);
            }
            timeout = timeout.min(self.watcher.sweep_interval().saturating_sub(swept.elapsed()));
            let deadlines = must_scan
                .then_some(next_scan)
                .into_iter()
                .chain(self.outage.as_ref().map(|it| it.0));
            timeout = deadlines
                .map(|at| at.saturating_duration_since(Instant::now()))
                .fold(timeout, Duration::min);
            if self.streams.values().any(Stream::must_connect) {
                timeout = timeout.min(TICK);
            }
            let sockets = self.streams.values().filter_map(|it| it.writer.as_ref()?.poll_fd());
            let changes = self.watcher.wait(sockets, timeout);
            must_scan |= changes.names || changes.everything;
            self.logs.values_mut().for_each(|log| {
                if changes.everything { log.need = Need::Now } else { log.notice(&changes) }
            });
        }
        self.stop();
        Ok(())
    }

    /// Waits for the daemon, and then serves first the logs that it knows, so that each finds its
    /// renamed files before another log can take them for new.
    fn start(&mut self, from_end: bool) -> Result<()> {
        loop {
            self.exchange();
            let pause =
                self.outage.as_ref().map(|it| it.0.saturating_duration_since(Instant::now()));
            if pause.is_none_or(|pause| self.watcher.is_stopping(pause)) {
                break;
            }
        }
        if !self.streams.is_empty() && self.streams.values().all(|it| it.is_refused) {
            bail!("there is no stream that the daemon accepts");
        }
        let writers = self.streams.values().filter_map(|stream| stream.writer.as_ref());
        let known: HashMap<_, _> = writers
            .flat_map(|it| Checkpoint::all(it.checkpoints()))
            .filter(|it| it.1.log != 0)
            .map(|(_, it)| (it.log, it.modified))
            .fold(HashMap::new(), |mut known, (log, modified)| {
                known
                    .entry(log)
                    .and_modify(|it: &mut i64| *it = modified.max(*it))
                    .or_insert(modified);
                known
            });
        // A file that has appeared since the last run has no past to leave out.
        let last_run = known.values().max();
        for (path, log) in &mut self.logs {
            let is_old = |stat: std::fs::Metadata| {
                last_run.is_none_or(|&it| (1..it).contains(&(Identity::of(&stat).born / 1_000_000)))
            };
            let is_known = known.contains_key(&log.id);
            log.from_end = from_end && !is_known && path.metadata().is_ok_and(is_old);
            log.need = if is_known { Need::Now } else { Need::Soon };
        }
        self.serve(Need::Now);
        self.serve(Need::Soon);
        Ok(())
    }

    /// Finds new logs and rotations. Returns whether a folder may have changed before it was watched.
    fn scan(&mut self, is_sweep: bool) -> bool {
        let mut expansion = self.patterns.expand();
        for (path, found) in &expansion.logs {
            self.logs.entry(path.clone()).or_insert_with(|| Log::new(path.clone(), found.clone()));
        }
        self.listings = Listings::default();
        self.matched.clear();
        self.streams.values_mut().for_each(|stream| stream.logs = 0);
        self.logs.retain(|path, log| {
            let found = expansion.logs.remove(path);
            if found.is_none() && log.is_spent() {
                return false;
            }
            self.matched.extend(log.check(found, is_sweep, &mut self.listings));
            if !expansion.folders.contains(log.folder()) {
                expansion.folders.insert(log.folder().to_owned());
            }
            self.streams.entry(log.stream.clone()).or_default().logs += 1;
            true
        });
        self.streams.retain(|_, it| {
            it.logs > 0 || it.writer.as_ref().is_some_and(|it| it.queued_len() > 0)
        });
        self.watcher.watch_folders(expansion.folders)
    }

    /// Gives a turn to each log with at least this need. Returns whether there was one, and how long
    /// the next round can wait.
    fn serve(&mut self, least: Need) -> (bool, Duration) {
        let (mut has_served, mut timeout) = (false, Duration::MAX);
        let mut total: usize = self
            .streams
            .values()
            .filter_map(|it| it.writer.as_ref())
            .map(BatchWriter::queued_len)
            .sum();
        // The log whose turn is longest ago goes first, so that none can keep a shared window full.
        let mut due: Vec<_> =
            self.logs.values_mut().filter(|log| log.need > Need::OnChange).collect();
        due.sort_by_key(|log| log.last_sent);
        for log in due {
            timeout = timeout.min(TICK);
            let Some(Stream { writer: Some(writer), held, logs, .. }) =
                self.streams.get_mut(&log.stream).filter(|_| log.need >= least)
            else {
                continue;
            };
            let (before, window) =
                (writer.queued_len(), if total < TOTAL_WINDOW { WINDOW } else { 1 });
            let is_shared = *logs > 1 || self.patterns.mixes_files();
            let (settings, watcher, open, matched) =
                (&self.settings, &mut self.watcher, &mut self.open, &self.matched);
            log.serve(
                &mut self.listings,
                &mut Context { settings, watcher, writer, held, open, matched, is_shared, window },
            );
            if writer.queued_len() > before {
                log.last_sent = Some(Instant::now());
                if writer.queued_len() >= window {
                    writer.push(Header { flush: true, ..Header::default() }, Vec::new(), &[]);
                }
            }
            total += writer.queued_len() - before;
            has_served |= writer.queued_len() < window;
            if log.need == Need::Now && writer.queued_len() < window {
                timeout = Duration::ZERO;
            }
        }
        (has_served, timeout)
    }
}
