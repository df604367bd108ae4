//! Working out where a stream stands from its files, and cutting off what a crash tore.

use std::collections::BTreeMap;
use std::io::{self, Read};

use super::checkpoints::{CheckpointReader, CheckpointTable};
use super::deletion::{self, Reason};
use super::writer_table::{TableReader, TableWriter};
use super::{FileKind, FileReader, Folder, OpenSegment, Sequence};
use crate::format::{CheckpointList, MAX_OFFSET, Progress, Record, WriterEntry, WriterId};
use crate::{Cause, Millis};

/// More than one commit ever writes.
const MAX_UNSYNCED: u64 = 16 << 20;
/// Covers the run end that is written together with a run's header.
const RUN_END_LEN: u64 = 16;
/// No stream gets this far, and none that goes on from here reaches an offset that readers refuse.
const HIGHEST_OFFSET: u64 = MAX_OFFSET / 2;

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
    /// Whether retention has deleted the last segment, and the table of writers with it.
    pub has_lost_writers: bool,
    pub checkpoints: CheckpointTable,
    /// When the live segment got its first text, if some of that brought its own times.
    pub first_write: Option<Millis>,
    /// Whether somebody had emptied the live segment.
    pub was_emptied: bool,
}

pub(super) fn recover(folder: &Folder) -> io::Result<Recovered> {
    for sequence in folder.files_of(FileKind::New)? {
        folder.remove_for(sequence, FileKind::New, Reason::NoData)?;
    }
    let last_expired = folder.expired()?.pop_last();
    let mut recovered =
        Recovered { sequence: last_expired.unwrap_or_default(), ..Default::default() };
    for sequence in folder.segments()?.into_iter().rev() {
        let Some(segment) = folder.open(sequence)? else { continue };
        let is_last = sequence > recovered.sequence;
        recovered.sequence = recovered.sequence.max(sequence);
        let scan = Scan::of(&segment)?;
        let is_live = segment.kind == FileKind::Live;
        if let Some(damage) = scan.damage.as_ref().filter(|_| is_live) {
            tracing::warn!("{damage}; the file is left as it is, and a new segment will begin");
        }
        if !scan.has_records {
            if is_live && scan.damage.is_none() {
                folder.remove_for(sequence, FileKind::Live, Reason::TornWrite)?;
                recovered.was_emptied = true;
            }
            // The segment before knows the offset.
            continue;
        }
        if is_live && is_last && scan.can_append() {
            make_durable(folder, &segment, &scan)?;
            recovered.live = Some(scan.progress);
        }
        recovered.offset = scan.offset;
        recovered.checkpoints = scan.checkpoints.table;
        recovered.first_write = scan.first_write.filter(|_| scan.has_own_times && scan.has_text);
        recovered.writers = scan.writers.into_offsets();
        break;
    }
    recovered.has_lost_writers =
        last_expired == Some(recovered.sequence) && recovered.live.is_none();
    if recovered.live.is_some() {
        close_before(folder, recovered.sequence)?;
        // The crash may have come before the names were durable.
        folder.sync()?;
    }
    Ok(recovered)
}

/// What the next segment must start with.
pub(super) struct Handover {
    pub writers: Vec<WriterEntry>,
    pub checkpoints: CheckpointList,
}

impl Handover {
    /// `None` if the next segment has it already. A full disk can keep that one from beginning.
    pub fn pending(
        folder: &Folder,
        sequence: Sequence,
        segment: &OpenSegment,
    ) -> io::Result<Option<Self>> {
        if folder.segments()?.last().is_some_and(|&last| last > sequence) {
            return Ok(None);
        }
        let scan = Scan::of(segment)?;
        let (_, writers) = TableWriter::begin(&scan.writers.into_offsets());
        Ok(Some(Self { writers, checkpoints: scan.checkpoints.table.list() }))
    }
}

/// Hands every live segment before `sequence` over to sealing.
pub(super) fn close_before(folder: &Folder, sequence: Sequence) -> io::Result<()> {
    let older = folder.files_of(FileKind::Live)?.into_iter().filter(|&older| older < sequence);
    older.into_iter().try_for_each(|older| folder.rename(older, FileKind::Live, FileKind::Closed))
}

/// What reading a segment's records shows.
#[derive(Default)]
struct Scan {
    progress: Progress,
    offset: u64,
    writers: TableReader,
    checkpoints: CheckpointReader,
    /// The clock's time when the first run with text began, or else the last run so far.
    first_write: Option<Millis>,
    has_text: bool,
    has_own_times: bool,
    has_records: bool,
    /// The length up to a torn tail or a final seal.
    sound_len: u64,
    ends_in_seal: bool,
    last_run_start: u64,
    /// What is wrong with it, other than a torn tail.
    damage: Option<String>,
}

impl Scan {
    fn of(segment: &OpenSegment) -> io::Result<Self> {
        let (mut scanner, mut scan) = (segment.scanner(), Self::default());
        loop {
            let position = scanner.file_position();
            let item = scanner.next_with_checkpoints(|checkpoints| {
                scan.writers.pass_checkpoints();
                scan.checkpoints.take_checkpoints(checkpoints);
            });
            match item {
                None => break,
                Some(Ok(record)) => {
                    scan.writers.take(&record);
                    scan.checkpoints.take(&record);
                    (scan.has_records, scan.ends_in_seal) =
                        (true, matches!(record, Record::Seal(_)));
                    match record {
                        Record::Run(run) => {
                            (scan.offset, scan.last_run_start) = (run.offset, position);
                            scan.has_own_times |= run.clock.is_rounding();
                            scan.first_write =
                                scan.first_write.filter(|_| scan.has_text).or(Some(run.time));
                        }
                        Record::Block(block) => {
                            (scan.offset, scan.has_text) = (block.offsets().end, true)
                        }
                        _ => {}
                    }
                }
                Some(Err(fault)) => match fault.cause {
                    Cause::Io(error) => return Err(error),
                    _ => scan.damage = Some(fault.to_string()),
                },
            }
        }
        (scan.progress, scan.sound_len) = (scanner.progress().clone(), scanner.file_position());
        scan.offset = scan.offset.max(segment.seal().map_or(0, |seal| seal.offsets.end));
        if scan.offset > HIGHEST_OFFSET {
            let damage = format!("{} ends at an impossible offset", segment.path.display());
            return Ok(Self { damage: Some(damage), ..Self::default() });
        }
        Ok(scan)
    }

    fn can_append(&self) -> bool {
        self.damage.is_none() && self.progress.seal.archive_len == self.sound_len
    }
}

/// Cuts off a torn tail, and makes the rest durable before any of it is acknowledged.
///
/// The last process may have died after a failed sync, whose pages can be read but will never be
/// written. So whatever it may not have synced is written again. A run's header is only written
/// when all before it is durable, which bounds that.
fn make_durable(folder: &Folder, segment: &OpenSegment, scan: &Scan) -> io::Result<()> {
    let file = folder.disk.open_to_write(&segment.path)?;
    let reason = if scan.ends_in_seal { Reason::NoData } else { Reason::TornWrite };
    deletion::truncate(&*file, &segment.path, scan.sound_len, reason)?;
    let start = scan.last_run_start.saturating_sub(RUN_END_LEN);
    let mut position = start.max(scan.sound_len.saturating_sub(MAX_UNSYNCED));
    let mut buffer = vec![0; (scan.sound_len - position).min(1 << 20) as usize];
    while position < scan.sound_len {
        let len = buffer.len().min((scan.sound_len - position) as usize);
        FileReader::new(&file, position).read_exact(&mut buffer[..len])?;
        file.write_at(&buffer[..len], position)?;
        position += len as u64;
    }
    file.sync()
}
