//! Bringing a stream's sealed segments to its present settings, in the daemon or without it.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bitwell_archive::ReadOptions;
use bitwell_archive::store::{FileKind, Folder, ResealOutcome, Sealing, Sequence, StoreError};
use bitwell_client::StreamName;
use bitwell_config::units::rounded_size;

use super::sealing::with_sealing;
use crate::server::rules::{Rules, StreamRule};
use crate::server::stream::Stream;
use crate::server::task::blocking;

/// The sealed segments of one stream that are still to be done.
pub struct Resealing {
    name: StreamName,
    left: std::vec::IntoIter<Sequence>,
    count: usize,
    failures: usize,
}

/// A segment that awaits its upload may be in the bucket already. With other bytes it would get
/// another name there, and the bucket would hold its text twice.
fn reseal(
    sealing: &Sealing,
    folder: &Folder,
    sequence: Sequence,
    rule: &StreamRule,
) -> Result<ResealOutcome, StoreError> {
    if rule.upload.is_some() && folder.files_of(FileKind::Unshipped)?.contains(&sequence) {
        return Err(io::Error::other("it awaits its upload; reseal it after that").into());
    }
    sealing.reseal(folder, sequence, &rule.codec)
}

impl Resealing {
    /// Lists them.
    pub fn new(name: &StreamName, folder: &Folder) -> io::Result<Self> {
        let sealed = folder.files_of(FileKind::Sealed)?;
        Ok(Self { name: name.clone(), count: sealed.len(), left: sealed.into_iter(), failures: 0 })
    }

    pub(in crate::server) async fn of(stream: &Stream) -> io::Result<Self> {
        let (name, folder) = (stream.name.clone(), stream.folder.clone());
        blocking(move || Self::new(&name, &folder)).await
    }

    /// Reseals the next segment in this process, which must hold the data directory's lock.
    /// Returns a line of progress, or `None` at the end.
    pub fn next_offline(&mut self, folder: &Folder, rules: &Rules) -> Option<String> {
        let (sequence, rule) = (self.left.next()?, rules.of(&self.name));
        let sealing = Sealing {
            reading: ReadOptions::new(&rules.registry),
            spec: rule.seal_codec.clone(),
            run_size: rule.settings.run_size,
            parity: rule.settings.parity,
            index: rule.settings.index,
            time_precision: rule.settings.time_precision,
            ships: rule.ships(),
            access: rule.access,
            cancelled: &AtomicBool::new(false),
            reserve: &|_| Ok(Box::new(())),
        };
        Some(self.describe(sequence, reseal(&sealing, folder, sequence, rule)))
    }

    /// The same as the daemon's background work, which takes turns with the stream's sealing.
    pub(in crate::server) async fn next(&mut self, stream: &Arc<Stream>) -> Option<String> {
        let sequence = self.left.next()?;
        let (folder, name, rules) =
            (stream.folder.clone(), self.name.clone(), stream.context.rules());
        let outcome = with_sealing(stream, move |sealing| {
            Ok(reseal(sealing, &folder, sequence, rules.of(&name)))
        });
        let outcome = outcome.await.unwrap_or_else(|error| Err(error.into()));
        stream.note_change();
        Some(self.describe(sequence, outcome))
    }

    fn describe(
        &mut self,
        sequence: Sequence,
        outcome: Result<ResealOutcome, StoreError>,
    ) -> String {
        let result = match outcome {
            Ok(ResealOutcome { len_after: None, .. }) => "unchanged".to_owned(),
            Ok(ResealOutcome { len_before, len_after: Some(len_after), .. }) => {
                format!("{} to {}", rounded_size(len_before), rounded_size(len_after))
            }
            Err(StoreError::Disk(error)) if error.kind() == ErrorKind::NotFound => {
                "deleted meanwhile".to_owned()
            }
            Err(error) => {
                self.failures += 1;
                match error {
                    StoreError::Disk(error) if error.kind() == ErrorKind::Interrupted => {
                        "left as it is: the daemon is stopping, or live streams need the memory"
                            .to_owned()
                    }
                    error => format!("left as it is: {error}"),
                }
            }
        };
        let done = self.count - self.left.len();
        format!("{}: segment {} ({done} of {}): {result}", self.name, sequence.0, self.count)
    }

    /// Fails unless every segment is now as its stream's settings say.
    pub fn finish(self) -> Result<(), String> {
        match self.failures {
            0 => Ok(()),
            count => Err(format!(
                "`{}`: {count} of {} segments could not be resealed",
                self.name, self.count
            )),
        }
    }
}
