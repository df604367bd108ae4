//! Working out where a stream stands from its files, and mending what a crash left.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::Arc;

use super::roster::Replay;
use super::{DiskFile, FileKind, FileReader, Folder, OpenSegment, Sequence};
use crate::Cause;
use crate::format::{Progress, Record, WriterId};

/// More than one commit ever writes.
const MAX_UNSYNCED: u64 = 16 << 20;
/// Covers the run end that is written together with a run's header.
const RUN_END_LEN: u64 = 16;

/// What the files say.
#[derive(Default)]
pub(super) struct Recovered {
    /// The last segment's number.
    pub sequence: Sequence,
    /// The state at its end, if it is live and can be written on.
    pub live: Option<Progress>,
    /// The stream offset of the next byte.
    pub offset: u64,
    pub writers: BTreeMap<WriterId, u64>,
    /// Whether bytes were cut off that no torn write explains.
    pub cut_garbage: bool,
}

pub(super) fn recover(folder: &Folder) -> io::Result<Recovered> {
    for sequence in folder.files_of(FileKind::New)? {
        folder.remove(sequence, FileKind::New)?;
    }
    let mut recovered = Recovered::default();
    for sequence in folder.segments()?.into_iter().rev() {
        let Some(segment) = folder.open(sequence)? else { continue };
        let is_last = recovered.sequence == Sequence::default();
        recovered.sequence = recovered.sequence.max(sequence);
        let survey = Survey::of(&segment)?;
        if survey.sound_len == 0 && segment.kind == FileKind::Live {
            // Only somebody else can have emptied it; the segment before knows the offset.
            folder.remove(sequence, FileKind::Live)?;
            recovered.cut_garbage = true;
            continue;
        }
        if segment.kind == FileKind::Live && is_last && survey.is_sound {
            mend(&folder.disk.open_to_write(&segment.path)?, &survey)?;
            recovered.live = Some(survey.progress);
        }
        recovered.offset = survey.offset;
        recovered.writers = survey.replay.into_offsets();
        recovered.cut_garbage |= survey.has_garbage;
        break;
    }
    if recovered.live.is_some() {
        close_before(folder, recovered.sequence)?;
        // The crash may have come before the names were durable.
        folder.sync()?;
    }
    Ok(recovered)
}

/// Hands every live segment before `sequence` over to sealing.
pub(super) fn close_before(folder: &Folder, sequence: Sequence) -> io::Result<()> {
    let older = folder.files_of(FileKind::Live)?.into_iter().filter(|&older| older < sequence);
    older.into_iter().try_for_each(|older| folder.rename(older, FileKind::Live, FileKind::Closed))
}

struct Survey {
    progress: Progress,
    offset: u64,
    replay: Replay,
    /// The length up to a torn tail or a final seal.
    sound_len: u64,
    last_run_start: u64,
    /// Whether the scan ended in step with the file, so that more can be appended. If not, the
    /// file is left exactly as it is.
    is_sound: bool,
    has_garbage: bool,
}

impl Survey {
    fn of(segment: &OpenSegment) -> io::Result<Self> {
        let mut scanner = segment.scanner();
        let (mut replay, mut offset, mut last_run_start) = (Replay::default(), 0, 0);
        let (mut is_damaged, mut has_garbage) = (false, false);
        loop {
            let position = scanner.file_position();
            match scanner.next() {
                None => break,
                Some(Ok(record)) => {
                    replay.take(&record);
                    match record {
                        Record::Run(header) => (offset, last_run_start) = (header.offset, position),
                        Record::Block(block) => offset = block.offsets().end,
                        _ => {}
                    }
                }
                Some(Err(fault)) => match fault.cause {
                    Cause::Io(error) => return Err(error),
                    Cause::DamagedTail(_) => has_garbage = true,
                    _ => is_damaged = true,
                },
            }
        }
        let (progress, sound_len) = (scanner.progress().clone(), scanner.file_position());
        let is_sound = !is_damaged && progress.seal.archive_len == sound_len;
        let offset = offset.max(segment.seal().map_or(0, |seal| seal.offsets.end));
        Ok(Self { progress, offset, replay, sound_len, last_run_start, is_sound, has_garbage })
    }
}

/// Cuts off a torn tail, and makes the rest durable before any of it is acknowledged.
///
/// The last process may have died after a failed sync, whose pages can be read but will never be
/// written. So whatever it may not have synced is written again. A run's header is only written
/// when all before it is durable, which bounds that.
fn mend(file: &Arc<dyn DiskFile>, survey: &Survey) -> io::Result<()> {
    file.truncate(survey.sound_len)?;
    let start = survey.last_run_start.saturating_sub(RUN_END_LEN);
    let mut position = start.max(survey.sound_len.saturating_sub(MAX_UNSYNCED));
    let mut buffer = vec![0; (survey.sound_len - position).min(1 << 20) as usize];
    while position < survey.sound_len {
        let len = buffer.len().min((survey.sound_len - position) as usize);
        FileReader::new(file, position).read_exact(&mut buffer[..len])?;
        file.write_at(&buffer[..len], position)?;
        position += len as u64;
    }
    file.sync()
}
