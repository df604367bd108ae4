//! Telling from folders' times that listing them again would find nothing new.

use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::context::{FileId, file_id};

/// Some file systems keep times in steps of two seconds, within which a second change does not show.
const SETTLING: Duration = Duration::from_millis(2500);

type Stamp = Option<(FileId, [i64; 4])>;

/// The folders of the last listing. Their times are never compared with this machine's clock,
/// because a file server has its own.
pub struct FolderTimes {
    stamps: Vec<(PathBuf, Stamp)>,
    changed: Instant,
    listed: Instant,
}

impl FolderTimes {
    pub fn new(now: Instant) -> Self {
        Self { stamps: Vec::new(), changed: now, listed: now }
    }

    /// Notes that just these folders have been listed.
    pub fn record(&mut self, folders: &BTreeSet<PathBuf>, now: Instant) {
        let stamps = folders.iter().map(|folder| (folder.clone(), stamp(folder))).collect();
        if stamps != self.stamps {
            (self.stamps, self.changed) = (stamps, now);
        }
        self.listed = now;
    }

    /// Whether the last listing is younger than `max_age` and still holds.
    pub fn is_current(&self, now: Instant, max_age: Duration) -> bool {
        self.listed - self.changed >= SETTLING
            && now - self.listed < max_age
            && self.stamps.iter().all(|(folder, known)| stamp(folder) == *known)
    }
}

fn stamp(folder: &Path) -> Stamp {
    let stat = folder.metadata().ok()?;
    Some((file_id(&stat), [stat.mtime(), stat.mtime_nsec(), stat.ctime(), stat.ctime_nsec()]))
}

#[cfg(test)]
mod tests {
    use std::fs::{self, File};
    use std::time::UNIX_EPOCH;

    use super::*;

    #[test]
    fn a_listing_holds_from_when_its_folders_settle_until_one_changes_or_it_is_old() {
        let (root, start) = (tempfile::tempdir().unwrap(), Instant::now());
        File::open(root.path()).unwrap().set_modified(UNIX_EPOCH).unwrap();
        let folders = BTreeSet::from([root.path().to_owned()]);
        let (at, max_age) = (|secs| start + Duration::from_secs(secs), Duration::from_secs(10));
        let mut times = FolderTimes::new(start);
        let mut list = |secs| {
            times.record(&folders, at(secs));
            [1, 10].map(|later| times.is_current(at(secs + later), max_age))
        };
        assert_eq!([list(0), list(2), list(3)], [[false, false], [false, false], [true, false]]);

        fs::write(root.path().join("new.log"), "").unwrap();
        assert!(!times.is_current(at(4), max_age));
        times.record(&folders, at(4));
        assert!(!times.is_current(at(5), max_age));
    }
}
