//! From a closed segment to a sealed one: rewritten if that pays, given parity, and swapped in.
//!
//! The closed file is untouched until the sealed one is durable, so a crash at any step leaves
//! one or both, each complete. A reader that has the closed one open reads on undisturbed.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::rewrite::Rewrite;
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
}

/// What a scan of the closed segment shows.
#[derive(Default)]
struct Survey {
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
        let result = self.try_to_seal(folder, sequence);
        if result.is_err() {
            let _ = folder.remove(sequence, FileKind::Sealing);
        }
        result
    }

    fn try_to_seal(&self, folder: &Folder, sequence: Sequence) -> io::Result<SealingOutcome> {
        if folder.files()?.contains(&(sequence, FileKind::Sealed)) {
            // An earlier try got as far as the swap.
            folder.sync()?;
            folder.remove(sequence, FileKind::Closed)?;
            return Ok(SealingOutcome::default());
        }
        let path = folder.file(sequence, FileKind::Closed);
        let source = OpenSegment { file: folder.disk.open(&path)?, path, kind: FileKind::Closed };
        let survey = Survey::of(&source)?;
        let len_before = source.file.size()?;
        let new_copy = || folder.create(sequence, FileKind::Sealing, self.access);

        let (mut copy, mut warning) = (None, survey.damage.clone());
        if survey.damage.is_none() && survey.text_len > 0 && self.calls_for_rewrite(&survey) {
            match new_copy()
                .map_err(Into::into)
                .and_then(|file| self.rewrite(&source, &survey, file))
            {
                Ok(file) if self.spec.is_some() || file.size()? < len_before => copy = Some(file),
                Ok(_) => {}
                // On a full disk the plain segment will do, so that retention can get at it.
                Err(error) if error.is_disk_full() && self.spec.is_none() => {
                    warning = Some(error.to_string())
                }
                Err(StoreError::Disk(error)) => return Err(error),
                Err(StoreError::Codec(error)) => warning = Some(error.to_string()),
            }
        }
        if self.parity > 0 && survey.damage.is_none() {
            let file = copy.map_or_else(|| duplicate(&source.file, new_copy()?), Ok)?;
            parity::protect(&*file, self.parity)?;
            copy = Some(file);
        }

        if self.ships {
            folder.create(sequence, FileKind::Unshipped, self.access)?;
            folder.sync()?;
        }
        let len_after = match copy {
            Some(file) => {
                file.sync()?;
                folder.rename(sequence, FileKind::Sealing, FileKind::Sealed)?;
                folder.sync()?;
                folder.remove(sequence, FileKind::Closed)?;
                file.size()?
            }
            None => {
                folder.remove(sequence, FileKind::Sealing)?;
                folder.rename(sequence, FileKind::Closed, FileKind::Sealed)?;
                len_before
            }
        };
        folder.sync()?;
        Ok(SealingOutcome { len_before, len_after, warning })
    }

    fn calls_for_rewrite(&self, survey: &Survey) -> bool {
        let is_own_codec =
            |spec: &Spec| survey.codecs.iter().all(|run| run.spec == spec.to_string());
        !self.spec.as_ref().is_none_or(is_own_codec)
            || survey.blocks > survey.text_len.div_ceil(BIG_BLOCK)
            || survey.runs > survey.text_len.div_ceil(self.run_size / FULL_RUN_DIVISOR)
    }

    fn rewrite(
        &self,
        source: &OpenSegment,
        survey: &Survey,
        copy: Arc<dyn DiskFile>,
    ) -> Result<Arc<dyn DiskFile>, StoreError> {
        let failed = |cause: String| bitwell_codec_api::Error::failed(cause);
        let registry = self.reading.registry;
        let (mut decoder_memory, mut own_spec) = (0, None);
        for run in &survey.codecs {
            let stored = registry.stored_spec(&run.spec, run.codec_version);
            decoder_memory =
                decoder_memory.max(stored.map_err(|e| failed(e.to_string()))?.memory_bound());
            own_spec = registry.spec(&run.spec).ok();
        }
        let spec =
            self.spec.clone().or(own_spec).ok_or_else(|| failed("it has no codec".into()))?;
        let _memory = (self.reserve)(decoder_memory.saturating_add(spec.memory_bound()))?;
        let (reading, run_size, cancelled) = (self.reading.clone(), self.run_size, self.cancelled);
        Rewrite { reading, spec: &spec, run_size, cancelled }.run(
            source,
            survey.offset.unwrap_or(0),
            &copy,
        )?;
        Ok(copy)
    }
}

impl Survey {
    fn of(segment: &OpenSegment) -> io::Result<Self> {
        let (mut survey, mut header) = (Self::default(), None);
        for item in segment.scanner() {
            match item {
                Ok(Record::Run(run)) => {
                    survey.offset.get_or_insert(run.offset);
                    survey.runs += 1;
                    header = Some(run);
                }
                Ok(Record::Block(block)) => {
                    survey.text_len += block.len as u64;
                    survey.blocks += 1;
                    if let Some(run) = header.take() {
                        survey.codecs.retain(|old| {
                            (&old.spec, old.codec_version) != (&run.spec, run.codec_version)
                        });
                        survey.codecs.push(run);
                    }
                }
                Ok(_) => {}
                Err(fault) => match fault.cause {
                    Cause::Io(error) => return Err(error),
                    _ => survey.damage = Some(fault.to_string()),
                },
            }
        }
        Ok(survey)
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
