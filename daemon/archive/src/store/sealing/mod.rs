//! From a closed segment to a sealed one: rewritten if that pays, indexed, given parity, and swapped in.
//!
//! The closed file is untouched until the sealed one is durable, so a crash at any step leaves
//! one or both, each complete. A reader that has the closed one open reads on undisturbed.

mod contents;
mod draft;
mod last_run;
mod reindex;
mod reseal;
mod rewrite;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bitwell_host::Spec;

use super::deletion::{self, Reason};
use super::{Access, DiskFile, FileKind, FileReader, Folder, OpenSegment, Sequence, StoreError};
use crate::format::{Clock, SEAL_LEN};
use crate::{ReadOptions, parity};
use contents::Contents;
use draft::FileWriter;
use reindex::Reindex;
pub use reseal::ResealOutcome;
use rewrite::{Rewrite, sealed_clock};

/// With blocks this large on average, and runs this full, a rewrite has nothing to gain.
const BIG_BLOCK: u64 = 64 << 10;
const FULL_RUN_DIVISOR: u64 = 4;
/// Even an empty index would be too large a share of less than this, so it is not tried.
const SMALLEST_INDEXED: u64 = 256;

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

/// A rewritten segment.
struct Draft {
    file: Arc<dyn DiskFile>,
    /// The length of its runs alone.
    runs_len: u64,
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
        let contents = Contents::of(&source)?;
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

    /// Makes the sealed file, unless the closed one will do as it is.
    fn improve(
        &self,
        source: &OpenSegment,
        contents: &Contents,
        new_file: impl Fn() -> io::Result<Arc<dyn DiskFile>>,
        outcome: &mut SealingOutcome,
    ) -> io::Result<Option<Arc<dyn DiskFile>>> {
        let mut make_copy = || {
            if contents.text_len > 0 && self.calls_for_rewrite(contents) {
                let clock = sealed_clock(self.time_precision, &contents.clocks);
                let draft =
                    self.rewrite(source, contents, &self.spec_for(contents)?, clock, new_file()?)?;
                if draft.runs_len < contents.runs_len {
                    return Ok(Some(draft.file));
                }
                outcome.would_have_grown = self.spec.is_some();
            }
            let changes_index = if self.index {
                bitwell_index::budget_base(contents.runs_len, contents.text_len) >= SMALLEST_INDEXED
            } else {
                !contents.index_ends.is_empty()
            };
            changes_index.then(|| self.reindex(source, contents, true, new_file()?)).transpose()
        };
        let copy = match make_copy() {
            Ok(copy) => copy,
            // On a full disk the plain segment will do, so that retention can get at it.
            Err(error) if error.is_disk_full() && self.spec.is_none() => {
                outcome.warning = Some(error.to_string());
                None
            }
            Err(StoreError::Disk(error)) => return Err(error),
            Err(StoreError::Codec(error)) => {
                outcome.warning = Some(error.to_string());
                None
            }
        };
        if self.parity == 0 {
            return Ok(copy);
        }
        let file = copy.map_or_else(|| duplicate(&source.file, new_file()?), Ok)?;
        parity::protect(&*file, self.parity)?;
        Ok(Some(file))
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

    fn decoder_memory(&self, contents: &Contents) -> Result<u64, StoreError> {
        contents.codecs.iter().try_fold(0, |most, run| {
            let spec = self.reading.registry.stored_spec(&run.spec, run.codec_version);
            let spec = spec.map_err(|error| bitwell_codec_api::Error::failed(error.to_string()))?;
            Ok(spec.memory_bound().max(most))
        })
    }

    fn calls_for_rewrite(&self, contents: &Contents) -> bool {
        let is_own_codec =
            |spec: &Spec| contents.codecs.iter().all(|run| run.spec == spec.to_string());
        !self.spec.as_ref().is_none_or(is_own_codec)
            || contents.blocks > contents.text_len.div_ceil(BIG_BLOCK)
            || contents.runs > contents.text_len.div_ceil(self.run_size / FULL_RUN_DIVISOR)
    }

    /// The codec to rewrite it under: the stream's `seal_codec`, or else the last that wrote to it.
    fn spec_for(&self, contents: &Contents) -> Result<Spec, StoreError> {
        self.decoder_memory(contents)?;
        let own =
            || contents.codecs.last().and_then(|run| self.reading.registry.spec(&run.spec).ok());
        self.spec.clone().or_else(own).ok_or_else(|| draft::failure("it has no codec"))
    }

    fn rewrite(
        &self,
        source: &OpenSegment,
        contents: &Contents,
        spec: &Spec,
        clock: Clock,
        file: Arc<dyn DiskFile>,
    ) -> Result<Draft, StoreError> {
        let _memory =
            (self.reserve)(self.decoder_memory(contents)?.saturating_add(spec.memory_bound()))?;
        let Self { reading, run_size, index, cancelled, .. } = self;
        let rewrite =
            Rewrite { reading, spec, clock, run_size: *run_size, is_indexed: *index, cancelled };
        let index_len = rewrite.run(source, contents, &file)?;
        Ok(Draft { runs_len: file.size()? - index_len - SEAL_LEN as u64, file })
    }

    /// Copies the runs. With `reuses_entries`, those that are indexed already are not decoded.
    fn reindex(
        &self,
        source: &OpenSegment,
        contents: &Contents,
        reuses_entries: bool,
        file: Arc<dyn DiskFile>,
    ) -> Result<Arc<dyn DiskFile>, StoreError> {
        let known = || contents.indexes(source).take(if reuses_entries { usize::MAX } else { 0 });
        let known_len: u64 = known().map(|index| index.offsets.end - index.offsets.start).sum();
        let decodes = self.index && known_len < contents.text_len;
        let _memory =
            decodes.then(|| (self.reserve)(self.decoder_memory(contents)?)).transpose()?;
        let reindex =
            Reindex { reading: &self.reading, is_indexed: self.index, cancelled: self.cancelled };
        reindex.run(source, contents.offset.unwrap_or(0), known(), &file)?;
        Ok(file)
    }
}

fn duplicate(source: &Arc<dyn DiskFile>, copy: Arc<dyn DiskFile>) -> io::Result<Arc<dyn DiskFile>> {
    io::copy(&mut FileReader::new(source, 0), &mut FileWriter::new(&*copy))?;
    Ok(copy)
}
