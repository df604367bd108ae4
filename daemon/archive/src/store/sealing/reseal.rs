//! Bringing a sealed segment to its stream's present codec, index and parity.
//!
//! The new file takes the old one's name in one rename, once it is durable and has been compared.

use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;

use bitwell_host::Spec;

use super::contents::Contents;
use super::copy::Draft;
use super::rewrite::sealed_clock;
use super::{Sealing, draft};
use crate::store::deletion::{self, Reason};
use crate::store::{DiskFile, FileKind, FileReader, Folder, OpenSegment, Sequence, StoreError};
use crate::{BLOCK_SIZE, parity};

/// What resealing did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ResealOutcome {
    /// The segment's length before.
    pub len_before: u64,
    /// Its length now, or `None` if it was left as it was.
    pub len_after: Option<u64>,
}

impl Sealing<'_> {
    /// Reseals one segment of a stream that is written with `live_spec`. Its text and times stay
    /// the same, and so does whether it counts as shipped. After an error it is unchanged.
    pub fn reseal(
        &self,
        folder: &Folder,
        sequence: Sequence,
        live_spec: &Spec,
    ) -> Result<ResealOutcome, StoreError> {
        let result = self.try_to_reseal(folder, sequence, live_spec);
        let _ = folder.remove_for(sequence, FileKind::Sealing, Reason::NoData);
        result
    }

    fn try_to_reseal(
        &self,
        folder: &Folder,
        sequence: Sequence,
        live_spec: &Spec,
    ) -> Result<ResealOutcome, StoreError> {
        let path = folder.file(sequence, FileKind::Sealed);
        let source = OpenSegment { file: folder.disk.open(&path)?, path, kind: FileKind::Sealed };
        let contents = Contents::in_stream(folder, sequence, &source)?;
        let len_before = source.file.size()?;
        if let Some(damage) = &contents.damage {
            return Err(draft::failure(damage));
        }
        if source.seal().is_none() {
            return Err(draft::failure("it is several archives joined, or its seal is damaged"));
        }
        let is_in = |spec: &Spec| {
            let wanted = (spec.to_string(), spec.format_version());
            contents
                .codecs
                .iter()
                .all(|run| (&run.spec, run.codec_version) == (&wanted.0, wanted.1))
        };
        let new_file = || folder.create(sequence, FileKind::Sealing, self.access);
        let (spec, mut copy) = (self.spec.as_ref().unwrap_or(live_spec), None);
        if !is_in(spec) {
            let clock = match contents.clocks[..] {
                [clock] => clock,
                _ => sealed_clock(Default::default(), &contents.clocks),
            };
            let draft = self.rewrite(&source, &contents, spec, clock, new_file()?)?;
            // As at the first sealing, `seal_codec` must beat the codec that the stream is written in.
            copy = Some(draft)
                .filter(|draft: &Draft| !is_in(live_spec) || draft.runs_len < contents.runs_len);
        }
        // The index is built again even if there is one, which mends one that `verify` found wrong.
        let file = match copy {
            Some(draft) => draft.file,
            None => self.reindex(&source, &contents, false, new_file()?)?,
        };
        if self.parity > 0 {
            parity::protect(&*file, self.parity)?;
        }
        if have_the_same_bytes(&file, &source.file)? {
            return Ok(ResealOutcome { len_before, len_after: None });
        }
        let draft_path = folder.file(sequence, FileKind::Sealing);
        // When root reseals, the daemon's user must still own the file. Nobody else may give it away.
        if let Ok(original) = source.path.metadata() {
            let _ = std::os::unix::fs::lchown(&draft_path, Some(original.uid()), None);
        }
        file.sync()?;
        // Opening it fails if retention has deleted it meanwhile, and then it must stay deleted.
        if folder.disk.open(&source.path)?.identity()? != source.file.identity()? {
            return Err(io::Error::other("it was replaced meanwhile").into());
        }
        deletion::replace(&*folder.disk, &draft_path, &source.path, Reason::CopiedTo(&draft_path))?;
        folder.sync()?;
        Ok(ResealOutcome { len_before, len_after: Some(file.size()?) })
    }
}

fn have_the_same_bytes(left: &Arc<dyn DiskFile>, right: &Arc<dyn DiskFile>) -> io::Result<bool> {
    let part = |file, position| {
        let mut bytes = Vec::new();
        FileReader::new(file, position)
            .take(BLOCK_SIZE as u64)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
    };
    for position in (0..left.size()?.max(right.size()?)).step_by(BLOCK_SIZE) {
        if part(left, position)? != part(right, position)? {
            return Ok(false);
        }
    }
    Ok(true)
}
