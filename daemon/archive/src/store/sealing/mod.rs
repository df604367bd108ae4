//! From a closed segment to a sealed one: rewritten if that pays, indexed, given parity, and swapped in.
//!
//! The closed file is untouched until the sealed one is durable, so a crash at any step leaves
//! one or both, each complete. A reader that has the closed one open reads on undisturbed.

mod contents;
mod copy;
mod draft;
mod last_run;
mod reindex;
mod reseal;
mod rewrite;

use std::io;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bitwell_host::Spec;

use super::deletion::{self, Reason};
use super::{Access, FileKind, Folder, OpenSegment, Sequence, StoreError};
use crate::ReadOptions;
use contents::Contents;
pub use reseal::ResealOutcome;

/// How a stream's segments are sealed.
pub struct Sealing<'a> {
    /// How to decode them.
    pub reading: ReadOptions<'a>,
    /// The codec to rewrite them under, if not their own.
    pub spec: Option<Spec>,
    /// The most text in a rewritten run.
    pub run_size: u64,
    /// Parity in hundredths of a percent; zero for none.
    pub parity: u16,
    /// Whether it gets a skip index.
    pub index: bool,
    /// How exactly a rewrite keeps arrival times.
    pub time_precision: Duration,
    /// Whether a command awaits each sealed segment.
    pub ships: bool,
    /// Who may read the files.
    pub access: Access,
    /// Once set, a rewrite stops with `Interrupted`.
    pub cancelled: &'a AtomicBool,
    /// Is told how much memory a rewrite needs, and returns what keeps that reserved, or why
    /// there will never be that much.
    pub reserve: &'a dyn Fn(u64) -> Result<Box<dyn Send>, StoreError>,
}

/// What sealing did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct SealingOutcome {
    /// The closed segment's length.
    pub len_before: u64,
    /// The sealed segment's length.
    pub len_after: u64,
    /// Why it was sealed as it stood, if a rewrite was called for.
    pub warning: Option<String>,
    /// Whether it keeps its codec because `seal_codec` would have made it larger.
    pub would_have_grown: bool,
}

impl Sealing<'_> {
    /// Seals one closed segment. After an error it can be tried again.
    pub fn seal(&self, folder: &Folder, sequence: Sequence) -> io::Result<SealingOutcome> {
        self.seal_with(folder, sequence, true)
    }

    /// Seals it without a rewrite, an index or parity, which needs no free space.
    pub fn seal_as_it_stands(
        &self,
        folder: &Folder,
        sequence: Sequence,
    ) -> io::Result<SealingOutcome> {
        self.seal_with(folder, sequence, false)
    }

    fn seal_with(
        &self,
        folder: &Folder,
        sequence: Sequence,
        may_copy: bool,
    ) -> io::Result<SealingOutcome> {
        let result = self.try_to_seal(folder, sequence, may_copy);
        if result.is_err() {
            let _ = folder.remove_for(sequence, FileKind::Sealing, Reason::NoData);
        }
        result
    }

    fn try_to_seal(
        &self,
        folder: &Folder,
        sequence: Sequence,
        may_copy: bool,
    ) -> io::Result<SealingOutcome> {
        let open = |kind| {
            let path = folder.file(sequence, kind);
            io::Result::Ok(OpenSegment { file: folder.disk.open(&path)?, path, kind })
        };
        let (source, sealed_path) =
            (open(FileKind::Closed)?, folder.file(sequence, FileKind::Sealed));
        if folder.files()?.contains(&(sequence, FileKind::Sealed)) {
            // An earlier try got as far as the swap, or somebody has put another file there.
            let sealed = open(FileKind::Sealed)?;
            match self.hold_the_same(&source, &sealed) {
                Ok(true) => {
                    sealed.file.sync()?;
                    self.mark_unshipped(folder, sequence)?;
                    folder.sync()?;
                    folder.remove_for(
                        sequence,
                        FileKind::Closed,
                        Reason::CopiedTo(&sealed_path),
                    )?;
                    return Ok(SealingOutcome::default());
                }
                Err(StoreError::Disk(error)) => return Err(error),
                Ok(false) | Err(StoreError::Codec(_)) => {
                    deletion::set_aside(&*folder.disk, &sealed_path)?
                }
            }
        }
        let contents = Contents::in_stream(folder, sequence, &source)?;
        let len_before = source.file.size()?;
        let new_copy = || folder.create(sequence, FileKind::Sealing, self.access);

        let damage = contents.damage.clone().or(contents.damage_between_runs.clone());
        let mut outcome =
            SealingOutcome { len_before, warning: damage, ..SealingOutcome::default() };
        let copy = match may_copy && outcome.warning.is_none() {
            true => self.improve(&source, &contents, new_copy, &mut outcome)?,
            false => None,
        };

        self.mark_unshipped(folder, sequence)?;
        outcome.len_after = match copy {
            Some(file) => {
                file.sync()?;
                folder.rename(sequence, FileKind::Sealing, FileKind::Sealed)?;
                folder.sync()?;
                folder.remove_for(sequence, FileKind::Closed, Reason::CopiedTo(&sealed_path))?;
                file.size()?
            }
            None => {
                folder.remove_for(sequence, FileKind::Sealing, Reason::NoData)?;
                folder.rename(sequence, FileKind::Closed, FileKind::Sealed)?;
                len_before
            }
        };
        folder.sync()?;
        Ok(outcome)
    }

    fn mark_unshipped(&self, folder: &Folder, sequence: Sequence) -> io::Result<()> {
        // A marker that is there stays there, so that retention never sees the segment without it.
        if self.ships && !folder.files()?.contains(&(sequence, FileKind::Unshipped)) {
            folder.create(sequence, FileKind::Unshipped, self.access)?;
        }
        if self.ships { folder.sync() } else { Ok(()) }
    }

    /// Whether two files are sound and hold the same text at the same offsets.
    fn hold_the_same(
        &self,
        closed: &OpenSegment,
        sealed: &OpenSegment,
    ) -> Result<bool, StoreError> {
        let (ours, theirs) = (Contents::of(closed)?, Contents::of(sealed)?);
        let shape = |contents: &Contents| (contents.offset, contents.text_len);
        if ours.damage.is_some() || theirs.damage.is_some() || shape(&ours) != shape(&theirs) {
            return Ok(false);
        }
        let _memory =
            (self.reserve)(self.decoder_memory(&ours)?.max(self.decoder_memory(&theirs)?))?;
        let digest =
            |segment| draft::digest_text(segment, &self.reading, self.cancelled, |_| Ok(()));
        Ok(digest(closed)? == digest(sealed)?)
    }

    /// The most memory that decoding a segment may need.
    pub fn decoder_memory_of(&self, segment: &OpenSegment) -> Result<u64, StoreError> {
        self.decoder_memory(&Contents::of(segment)?)
    }
}
