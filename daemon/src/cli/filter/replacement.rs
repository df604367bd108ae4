//! A file that takes its name only when it is whole and durable.

use std::fs::{File, FileTimes, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once, PoisonError};

use bitwell_archive::store::deletion::{self, Reason};
use bitwell_archive::store::{Disk, RealDisk};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tempfile::NamedTempFile;

use super::paths::folder_of;
use crate::cli::write::signals::unless_ignored;

/// The latest draft, for a signal to delete.
static DRAFT: Mutex<Option<PathBuf>> = Mutex::new(None);

pub struct Replacement {
    draft: NamedTempFile,
    path: PathBuf,
    model: Option<Metadata>,
}

impl Replacement {
    /// Starts a draft in the folder of `path`. It is private until it gets the owner, mode and times
    /// of `model`. With no model, it has the mode of any new file.
    pub fn of(path: &Path, model: Option<Metadata>) -> io::Result<Self> {
        static WATCH: Once = Once::new();
        WATCH.call_once(|| {
            _ = Signals::new(unless_ignored([SIGHUP, SIGINT, SIGTERM])).map(delete_draft_on)
        });
        let mut latest = DRAFT.lock().unwrap_or_else(PoisonError::into_inner);
        let mode = Permissions::from_mode(if model.is_some() { 0o600 } else { 0o666 });
        let draft = tempfile::Builder::new()
            .prefix(".bitwell-")
            .permissions(mode)
            .tempfile_in(folder_of(path))?;
        *latest = Some(draft.path().to_owned());
        Ok(Self { draft, path: path.to_owned(), model })
    }

    pub fn file(&self) -> &File {
        self.draft.as_file()
    }

    /// Gives it its name.
    pub fn install(self, may_overwrite: bool) -> io::Result<()> {
        let file = self.file();
        if let Some(model) = &self.model {
            // Only root may give a file away. A group that differs must not inherit the rights.
            let owned = fchown(file, Some(model.uid()), Some(model.gid()))
                .or_else(|_| fchown(file, None, Some(model.gid())));
            let mask = if owned.is_ok() { 0o777 } else { 0o707 };
            // Some file systems have no modes.
            let _ = file.set_permissions(Permissions::from_mode(model.mode() & mask));
            file.set_times(
                FileTimes::new().set_accessed(model.accessed()?).set_modified(model.modified()?),
            )?;
        }
        file.sync_all()?;
        match may_overwrite {
            true => self.draft.persist(&self.path)?,
            false => self.draft.persist_noclobber(&self.path)?,
        };
        RealDisk.sync_folder(folder_of(&self.path))
    }
}

fn delete_draft_on(mut signals: Signals) {
    std::thread::spawn(move || {
        for signal in signals.forever() {
            let latest = DRAFT.lock().unwrap_or_else(PoisonError::into_inner);
            let _ = latest.as_ref().map(|draft| deletion::remove(&RealDisk, draft, Reason::NoData));
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
}
