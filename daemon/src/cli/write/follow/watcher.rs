//! Waiting for files and folders to change, and for a signal to stop.

use std::collections::{BTreeSet, HashSet};
use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::folder_times::FolderTimes;
use crate::cli::output::warn;
use crate::cli::write::signals::unless_ignored;

/// Everything is looked at this often, in case an event or a folder's time has not told of a change.
const SWEEP_INTERVAL: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// NFS, SMB, CIFS, SMB2, FUSE, 9p and Ceph, where inotify misses what other machines write.
const REMOTE_FILE_SYSTEMS: [u32; 7] =
    [0x6969, 0x517B, 0xFF53_4D42, 0xFE53_4D42, 0x6573_5546, 0x0102_1997, 0x00C3_6400];

/// inotify's number for one watched file.
pub type Watch = i32;

#[derive(Default)]
pub struct Changes {
    pub files: HashSet<Watch>,
    /// Whether a name has come or gone in some folder.
    pub names: bool,
    /// Whether events were lost.
    pub everything: bool,
}

pub struct Watcher {
    inotify: Option<OwnedFd>,
    /// Whether inotify cannot see every change.
    must_poll: bool,
    folders: HashSet<Watch>,
    folder_times: FolderTimes,
    /// Becomes readable at a signal to stop.
    stop: UnixStream,
}

impl Watcher {
    pub fn new(must_poll: bool) -> io::Result<Self> {
        let (stop, handlers_end) = UnixStream::pair()?;
        for signal in unless_ignored([SIGINT, SIGTERM, SIGHUP]) {
            signal_hook::low_level::pipe::register(signal, handlers_end.try_clone()?)?;
        }
        let (folders, folder_times) = (HashSet::new(), FolderTimes::new(Instant::now()));
        let mut watcher = Self { inotify: None, must_poll, folders, folder_times, stop };
        if !must_poll {
            let inotify = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK);
            watcher.inotify = inotify.inspect_err(|&error| watcher.fall_back(error)).ok();
        }
        Ok(watcher)
    }

    pub fn sweep_interval(&self) -> Duration {
        if self.must_poll { POLL_INTERVAL } else { SWEEP_INTERVAL }
    }

    /// Whether a sweep can do without listing the folders.
    pub fn are_folders_unchanged(&self) -> bool {
        self.must_poll && self.folder_times.is_current(Instant::now(), SWEEP_INTERVAL)
    }

    /// Watches the file itself, whatever becomes of its name.
    pub fn watch_file(&mut self, file: &File) -> Option<Watch> {
        let events = WatchFlags::MODIFY | WatchFlags::ATTRIB | WatchFlags::CLOSE_WRITE;
        self.watch(format!("/proc/self/fd/{}", file.as_raw_fd()).into(), events)
    }

    pub fn unwatch(&self, watch: Watch) {
        let _ = self.inotify.as_ref().map(|inotify| inotify::remove_watch(inotify, watch));
    }

    /// Watches just these folders, and returns whether one of them is new.
    pub fn watch_folders(&mut self, folders: BTreeSet<PathBuf>) -> bool {
        let events = WatchFlags::CREATE
            | WatchFlags::DELETE
            | WatchFlags::MOVE
            | WatchFlags::MOVE_SELF
            | WatchFlags::ONLYDIR;
        if self.must_poll {
            self.folder_times.record(&folders, Instant::now());
        }
        let watched = folders.into_iter().filter_map(|it| self.watch(it, events)).collect();
        let before = std::mem::replace(&mut self.folders, watched);
        before.iter().filter(|it| !self.folders.contains(it)).for_each(|&it| self.unwatch(it));
        self.folders.iter().any(|watch| !before.contains(watch))
    }

    fn watch(&mut self, path: PathBuf, events: WatchFlags) -> Option<Watch> {
        let added = inotify::add_watch(self.inotify.as_ref()?, &path, events);
        if !added.is_ok_and(|watch| self.folders.contains(&watch)) {
            let kind = rustix::fs::statfs(&path).map(|stat| stat.f_type as u32);
            self.must_poll |= kind.is_ok_and(|kind| REMOTE_FILE_SYSTEMS.contains(&kind));
        }
        match added {
            Err(error) if path.exists() || events.contains(WatchFlags::MODIFY) => {
                self.fall_back(error)
            }
            _ => {}
        }
        added.ok()
    }

    fn fall_back(&mut self, error: rustix::io::Errno) {
        if !std::mem::replace(&mut self.must_poll, true) {
            warn(format_args!("cannot use inotify ({error}), so the files are polled each second"));
        }
    }

    /// Waits up to `timeout` for a signal to stop, and says whether one has come.
    pub fn is_stopping(&self, timeout: Duration) -> bool {
        let mut stop = [PollFd::new(&self.stop, PollFlags::IN)];
        rustix::io::retry_on_intr(|| poll(&mut stop, timeout.try_into().ok().as_ref())) == Ok(1)
    }

    /// Waits up to `timeout` for a change, a signal, or one of `others`.
    pub fn wait<'a>(
        &'a self,
        others: impl Iterator<Item = PollFd<'a>>,
        timeout: Duration,
    ) -> Changes {
        let mut all: Vec<_> = others.chain([PollFd::new(&self.stop, PollFlags::IN)]).collect();
        all.extend(self.inotify.iter().map(|inotify| PollFd::new(inotify, PollFlags::IN)));
        let _ = poll(&mut all, timeout.try_into().ok().as_ref());
        let (mut changes, mut buffer) = (Changes::default(), [MaybeUninit::uninit(); 64 << 10]);
        let Some(inotify) = &self.inotify else { return changes };
        let mut events = inotify::Reader::new(inotify, &mut buffer);
        while let Ok(event) = events.next() {
            changes.everything |= event.events().contains(ReadFlags::QUEUE_OVERFLOW);
            changes.names |= self.folders.contains(&event.wd());
            changes.files.insert(event.wd());
            // A busy writer makes events as fast as they are read, so one bufferful must do.
            if events.is_buffer_empty() {
                break;
            }
        }
        changes
    }
}
