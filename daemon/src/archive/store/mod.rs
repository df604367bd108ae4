//! A stream on disk.

pub mod retention;

use std::io;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bitwell_archive::ReadOptions;
pub use bitwell_archive::store::*;
pub use bitwell_archive::{FolderFollower as Follower, Place, Summary};
use bitwell_host::Spec;

/// A [`bitwell_archive::store::Sealing`] that works as the first release's did: it keeps times to
/// the minute, and builds no index.
#[allow(missing_docs)]
pub struct Sealing<'a> {
    pub reading: ReadOptions<'a>,
    pub spec: Option<Spec>,
    pub run_size: u64,
    pub parity: u16,
    pub ships: bool,
    pub access: Access,
    pub cancelled: &'a AtomicBool,
    pub reserve: &'a dyn Fn(u64) -> Result<Box<dyn Send>, StoreError>,
}

/// The part of a [`bitwell_archive::store::SealingOutcome`] that the first release had.
#[derive(Debug, Default)]
#[allow(missing_docs)]
pub struct SealingOutcome {
    pub len_before: u64,
    pub len_after: u64,
    pub warning: Option<String>,
}

impl Sealing<'_> {
    /// Seals one closed segment. After an error it can be tried again.
    pub fn seal(&self, folder: &Folder, sequence: Sequence) -> io::Result<SealingOutcome> {
        let Self { run_size, parity, ships, access, cancelled, reserve, .. } = *self;
        let (reading, spec) = (self.reading.clone(), self.spec.clone());
        let sealing = bitwell_archive::store::Sealing {
            reading,
            spec,
            run_size,
            parity,
            index: false,
            time_precision: Duration::from_secs(60),
            ships,
            access,
            cancelled,
            reserve,
        };
        let bitwell_archive::store::SealingOutcome { len_before, len_after, warning, .. } =
            sealing.seal(folder, sequence)?;
        Ok(SealingOutcome { len_before, len_after, warning })
    }
}
