//! From a closed segment to a sealed one: rewritten if that pays, given parity, and swapped in.
//!
//! The closed file is untouched until the sealed one is durable, so a crash at any step leaves
//! one or both, each complete. A reader that has the closed one open reads on undisturbed.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::deletion::{self, Reason};
use super::rewrite::{self, Rewrite};
use super::{Access, DiskFile, FileKind, FileReader, Folder, OpenSegment, Sequence, StoreError};
use crate::format::{Record, RunHeader};
use crate::{BLOCK_SIZE, Cause, Reading, parity};
use bitwell_host::Spec;

/// With blocks this large on average, and runs this full, a rewrite has nothing to gain.
const BIG_BLOCK: u64 = 64 << 10;
const FULL_RUN_DIVISOR: u64 = 4;

/// How a stream's segments are sealed.
pub struct Sealing<'a> {
    /// How to decode them.
    pub reading: Reading<'a>,
    /// The codec to rewrite them under, if not their own.
    pub spec: Option<Spec>,
    /// The most text in a rewritten run.
    pub run_size: u64,
    /// Parity in hundredths of a percent; zero for none.
    pub parity: u16,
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

/// What a scan of the closed segment shows.
#[derive(Default)]
struct Contents {
    damage: Option<String>,
    /// The header of each different codec that wrote text, the last to do so at the end.
    codecs: Vec<RunHeader>,
    offset: Option<u64>,
    text_len: u64,
    blocks: u64,
    runs: u64,
}

impl Sealing<'_> {
    /// Seals one closed segment. After an error it can be tried again.
    pub fn seal(&self, folder: &Folder, sequence: Sequence) -> io::Result<SealingOutcome> {
        self.seal_with(folder, sequence, true)
    }

    /// Seals it without a rewrite and without parity, which needs no free space.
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

        let (mut copy, mut warning) = (None, contents.damage.clone());
        let may_copy = may_copy && contents.damage.is_none();
        let mut would_have_grown = false;
        if may_copy && contents.text_len > 0 && self.calls_for_rewrite(&contents) {
            match new_copy()
                .map_err(Into::into)
                .and_then(|file| self.rewrite(&source, &contents, file))
            {
                Ok(file) if file.size()? < len_before => copy = Some(file),
                Ok(_) => would_have_grown = self.spec.is_some(),
                // On a full disk the plain segment will do, so that retention can get at it.
                Err(error) if error.is_disk_full() && self.spec.is_none() => {
                    warning = Some(error.to_string())
                }
                Err(StoreError::Disk(error)) => return Err(error),
                Err(StoreError::Codec(error)) => warning = Some(error.to_string()),
            }
        }
        if self.parity > 0 && may_copy {
            let file = copy.map_or_else(|| duplicate(&source.file, new_copy()?), Ok)?;
            parity::protect(&*file, self.parity)?;
            copy = Some(file);
        }

        self.mark_unshipped(folder, sequence)?;
        let len_after = match copy {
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
        Ok(SealingOutcome { len_before, len_after, warning, would_have_grown })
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
        let digest = |segment| rewrite::read(segment, &self.reading, self.cancelled, |_| Ok(()));
        Ok(digest(closed)? == digest(sealed)?)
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

    fn rewrite(
        &self,
        source: &OpenSegment,
        contents: &Contents,
        copy: Arc<dyn DiskFile>,
    ) -> Result<Arc<dyn DiskFile>, StoreError> {
        let decoder_memory = self.decoder_memory(contents)?;
        let own_spec =
            contents.codecs.last().and_then(|run| self.reading.registry.spec(&run.spec).ok());
        let spec = self
            .spec
            .clone()
            .or(own_spec)
            .ok_or_else(|| bitwell_codec_api::Error::failed("it has no codec"))?;
        let _memory = (self.reserve)(decoder_memory.saturating_add(spec.memory_bound()))?;
        let (reading, run_size, cancelled) = (self.reading.clone(), self.run_size, self.cancelled);
        Rewrite { reading, spec: &spec, run_size, cancelled }.run(
            source,
            contents.offset.unwrap_or(0),
            &copy,
        )?;
        Ok(copy)
    }
}

impl Contents {
    fn of(segment: &OpenSegment) -> io::Result<Self> {
        let (mut contents, mut header) = (Self::default(), None);
        for item in segment.scanner() {
            match item {
                Ok(Record::Run(run)) => {
                    contents.offset.get_or_insert(run.offset);
                    contents.runs += 1;
                    header = Some(run);
                }
                Ok(Record::Block(block)) => {
                    contents.text_len += block.len as u64;
                    contents.blocks += 1;
                    if let Some(run) = header.take() {
                        contents.codecs.retain(|old| {
                            (&old.spec, old.codec_version) != (&run.spec, run.codec_version)
                        });
                        contents.codecs.push(run);
                    }
                }
                Ok(_) => {}
                Err(fault) => match fault.cause {
                    Cause::Io(error) => return Err(error),
                    _ => contents.damage = Some(fault.to_string()),
                },
            }
        }
        Ok(contents)
    }
}

fn duplicate(source: &Arc<dyn DiskFile>, copy: Arc<dyn DiskFile>) -> io::Result<Arc<dyn DiskFile>> {
    let (mut reader, mut buffer, mut position) =
        (FileReader::new(source, 0), vec![0; BLOCK_SIZE], 0);
    while let len @ 1.. = reader.read(&mut buffer)? {
        copy.write_at(&buffer[..len], position)?;
        position += len as u64;
    }
    Ok(copy)
}
