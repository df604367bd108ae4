//! Choosing what kind of copy a segment needs, and reserving the memory to make it.

use std::io;
use std::sync::Arc;

use bitwell_host::Spec;

use super::contents::Contents;
use super::draft::{self, FileWriter};
use super::reindex::Reindex;
use super::rewrite::{Rewrite, sealed_clock};
use super::{Sealing, SealingOutcome};
use crate::format::{Clock, SEAL_LEN};
use crate::parity;
use crate::store::{DiskFile, FileReader, OpenSegment, StoreError};

/// With blocks this large on average, and runs this full, a rewrite has nothing to gain.
const BIG_BLOCK: u64 = 64 << 10;
const FULL_RUN_DIVISOR: u64 = 4;
/// Even an empty index would be too large a share of less than this, so it is not tried.
const SMALLEST_INDEXED: u64 = 256;

/// A rewritten segment.
pub(super) struct Draft {
    pub file: Arc<dyn DiskFile>,
    /// The length of its runs alone.
    pub runs_len: u64,
}

impl Sealing<'_> {
    /// Makes the sealed file, unless the closed one will do as it is.
    pub(super) fn improve(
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

    pub(super) fn decoder_memory(&self, contents: &Contents) -> Result<u64, StoreError> {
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

    pub(super) fn rewrite(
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
    pub(super) fn reindex(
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
