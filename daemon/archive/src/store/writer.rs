//! Appending to a stream, and rotating its segments.
//!
//! A commit is one write and one sync. If either fails, the file is cut back, the codec's state
//! is dropped, and a retry encodes and writes everything again in a new run. No descriptor stays
//! open between commits, so an idle stream costs none, and a deleted file is noticed.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::gaps::Gaps;
use super::recovery::{close_before, recover};
use super::roster::Slots;
use super::{Access, DiskFile, FileKind, Folder, Piece, Sequence, piece};
use crate::format::{Clock, Composer, Gap, GapCause, Progress, Record, WriterId};
use crate::{Millis, RunEncoder};
use bitwell_host::Spec;

/// The most text in one commit, give or take a block. With less, syncs slow a fast codec down.
pub const COMMIT_SIZE: u64 = 8 << 20;
/// How far past `rotate_size` a segment waits for a line to end.
const LONGEST_WAIT_FOR_LINE_END: u64 = 16 << 20;

/// How a stream is written.
#[derive(Clone)]
pub struct Policy {
    /// The codec.
    pub spec: Spec,
    /// How finely arrival times are kept.
    pub clock: Clock,
    /// How much text ends a run.
    pub run_size: u64,
    /// How much text ends a segment.
    pub rotate_size: Option<u64>,
    /// Whether a commit waits for the disk.
    pub fsync: bool,
    /// Who may read the files.
    pub access: Access,
}

/// Why something was not stored. The writer is still usable.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The disk failed.
    #[error(transparent)]
    Disk(#[from] io::Error),
    /// The codec failed.
    #[error(transparent)]
    Codec(#[from] bitwell_codec_api::Error),
}

impl StoreError {
    /// Whether the cause is a lack of space.
    pub fn is_disk_full(&self) -> bool {
        use ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self, Self::Disk(error) if matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge))
    }
}

/// What a writer has done since it was last asked.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Bytes of text stored.
    pub text_len: u64,
    /// Bytes of archive written.
    pub stored_len: u64,
    /// Whether a segment has been handed over to sealing.
    pub has_closed: bool,
}

/// The one writer of a stream's folder.
pub struct StreamWriter {
    folder: Folder,
    /// The live segment's number, or the last one's if none is live.
    sequence: Sequence,
    /// The state at the durable end of the live segment. The file may be longer.
    live: Option<Progress>,
    /// Where the next segment starts, while none is live.
    next_offset: u64,
    /// The run that can be continued.
    run: Option<Run>,
    writers: BTreeMap<WriterId, u64>,
    gaps: Gaps,
    is_mid_line: bool,
    tally: Tally,
}

struct Run {
    spec: Spec,
    clock: Clock,
    start: u64,
    slots: Slots,
}

impl StreamWriter {
    /// Takes a stream over, mending what a crash left. It creates nothing.
    pub fn open(folder: Folder, now: Millis) -> io::Result<Self> {
        let recovered = recover(&folder)?;
        let mut writer = Self {
            gaps: Gaps::recover(&folder)?,
            folder,
            sequence: recovered.sequence,
            live: recovered.live,
            next_offset: recovered.offset,
            run: None,
            writers: recovered.writers,

            is_mid_line: false,
            tally: Tally { has_closed: true, ..Tally::default() },
        };
        if recovered.cut_garbage {
            writer.note_gap(Gap { cause: GapCause::Lost, time: now, lines: 0, bytes: 0 });
        }
        Ok(writer)
    }

    /// How many bytes of each writer are dealt with.
    pub fn writers(&self) -> &BTreeMap<WriterId, u64> {
        &self.writers
    }

    /// Moves a writer past bytes that will never be stored.
    pub fn skip_to(&mut self, writer: WriterId, offset: u64) {
        self.writers.insert(writer, offset);
        // The next run's table records it.
        self.run = None;
    }

    /// Forgets a writer.
    pub fn retire(&mut self, writer: WriterId) {
        self.writers.remove(&writer);
        self.run.iter_mut().for_each(|run| run.slots.retire(writer));
    }

    /// Records a gap at the start of the next commit.
    pub fn note_gap(&mut self, gap: Gap) {
        self.gaps.add(gap);
    }

    /// Whether there is a live segment.
    pub fn is_live(&self) -> bool {
        self.live.is_some()
    }

    /// Whether a gap awaits a commit.
    pub fn has_unrecorded_gap(&self) -> bool {
        !self.gaps.pending.is_empty()
    }

    /// When the live segment's first byte arrived, if it has one.
    pub fn first_arrival(&self) -> Option<Millis> {
        Some(*self.live.as_ref()?.seal.arrivals.as_ref()?.start())
    }

    /// Whether the last stored byte is inside a line.
    pub fn is_mid_line(&self) -> bool {
        self.is_mid_line
    }

    /// What has been done since the last call.
    pub fn take_tally(&mut self) -> Tally {
        std::mem::take(&mut self.tally)
    }

    /// Stores `pieces`, removing each once it is durable. With none, it still makes sure of a
    /// live segment. `model` carries the codec's state between calls; without it a new run starts.
    pub fn append(
        &mut self,
        pieces: &mut VecDeque<Piece>,
        model: &mut Option<RunEncoder>,
        policy: &Policy,
        now: Millis,
    ) -> Result<(), StoreError> {
        self.gaps.save(&self.folder);
        loop {
            if self.is_full(policy) {
                self.rotate(policy, now)?;
            }
            if pieces.is_empty() && self.gaps.pending.is_empty() && self.live.is_some() {
                return Ok(());
            }
            let file = self.open_live(policy, now)?;
            self.commit(&*file, pieces, model, policy, now).inspect_err(|_| *model = None)?;
        }
    }

    /// Seals the live segment and begins the next, unless it holds no text.
    pub fn rotate(&mut self, policy: &Policy, now: Millis) -> io::Result<()> {
        if self.first_arrival().is_some() {
            self.open_live(policy, now)?;
            self.suspend()?;
            self.next_offset = self.live.take().map_or(self.next_offset, |live| live.offset());
        }
        self.open_live(policy, now).map(drop)
    }

    /// Ends the live segment with a seal, so that it is a complete archive while the daemon is
    /// stopped. The next commit replaces the seal.
    pub fn suspend(&mut self) -> io::Result<()> {
        self.gaps.save(&self.folder);
        let Some(live) = self.live.clone() else { return Ok(()) };
        let Some(file) = self.reopen(&live)? else { return Ok(()) };
        let mut composer = Composer::after(live);
        let departures = self.run.take().map(|mut run| run.slots.departures());
        if let Some(entries) = departures.filter(|entries| !entries.is_empty()) {
            composer.put(&Record::Writers(entries));
        }
        composer.end_run();
        let seal = composer.progress.seal.to_bytes();
        self.write(&*file, composer, &seal, true)
    }

    fn is_full(&self, policy: &Policy) -> bool {
        let slack = if self.is_mid_line { LONGEST_WAIT_FOR_LINE_END } else { 0 };
        let is_full = |(live, size): (&Progress, u64)| text_len(live) >= size.saturating_add(slack);
        self.first_arrival().is_some()
            && self.live.as_ref().zip(policy.rotate_size).is_some_and(is_full)
    }

    /// Opens the live segment's file, cut to its durable end; `None` if it has lost data.
    fn reopen(&self, live: &Progress) -> io::Result<Option<Arc<dyn DiskFile>>> {
        let file = match self
            .folder
            .disk
            .open_to_write(&self.folder.file(self.sequence, FileKind::Live))
        {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            result => result?,
        };
        let size = file.size()?;
        if size > live.seal.archive_len {
            file.truncate(live.seal.archive_len)?;
        }
        Ok((size >= live.seal.archive_len).then_some(file))
    }

    fn open_live(&mut self, policy: &Policy, now: Millis) -> io::Result<Arc<dyn DiskFile>> {
        if let Some(live) = &self.live {
            if let Some(file) = self.reopen(live)? {
                return Ok(file);
            }
            let recovered = recover(&self.folder)?;
            (self.next_offset, self.run) = (recovered.offset, None);
            self.live = recovered.live.filter(|_| recovered.sequence == self.sequence);
            self.note_gap(Gap { cause: GapCause::Lost, time: now, lines: 0, bytes: 0 });
            return self.open_live(policy, now);
        }
        let (folder, sequence) = (self.folder.clone(), self.sequence.next());
        folder.disk.create_folder(&folder.path)?;
        folder.grant_folder(policy.access)?;
        folder.path.parent().map_or(Ok(()), |parent| folder.disk.sync_folder(parent))?;

        // The header carries the offsets over, so it is durable before the name says "live".
        let mut composer = Composer::after(Progress::starting_at(self.next_offset));
        let run = self.begin_run(&mut composer, policy, now);
        let file = folder.create(sequence, FileKind::New, policy.access)?;
        file.write_at(&composer.bytes, 0)?;
        file.sync()?;
        folder.rename(sequence, FileKind::New, FileKind::Live)?;
        folder.sync()?;
        close_before(&folder, sequence)?;

        (self.sequence, self.live, self.run) = (sequence, Some(composer.progress), Some(run));
        self.tally.stored_len += composer.bytes.len() as u64;
        self.tally.has_closed = true;
        Ok(file)
    }

    fn begin_run(&self, composer: &mut Composer, policy: &Policy, now: Millis) -> Run {
        composer.begin_run(&policy.spec, policy.clock, now);
        let (slots, table) = Slots::begin(&self.writers);
        if !table.is_empty() {
            composer.put(&Record::Writers(table));
        }
        Run {
            spec: policy.spec.clone(),
            clock: policy.clock,
            start: composer.progress.offset(),
            slots,
        }
    }

    /// Stores some of `pieces`, all within one run. A run thus begins only at the start of a
    /// commit, when everything before it is durable; recovery relies on that.
    fn commit(
        &mut self,
        file: &dyn DiskFile,
        pieces: &mut VecDeque<Piece>,
        model: &mut Option<RunEncoder>,
        policy: &Policy,
        now: Millis,
    ) -> Result<(), StoreError> {
        let mut composer = Composer::after(self.live.clone().unwrap_or_default());
        let start = composer.progress.offset();
        let goes_on = |run: &Run| {
            (&run.spec, run.clock) == (&policy.spec, policy.clock)
                && start - run.start < policy.run_size
                && (run.start == start || model.as_ref().is_some_and(|model| !model.is_spent()))
        };
        let mut run = match self.run.take().filter(goes_on) {
            Some(run) => run,
            None => self.begin_run(&mut composer, policy, now),
        };
        if run.start == start {
            *model = None;
        }
        self.gaps.pending.iter().for_each(|&gap| composer.put(&Record::Gap(gap)));

        let to_rotation =
            policy.rotate_size.unwrap_or(u64::MAX).saturating_sub(text_len(&composer.progress));
        let end =
            start + to_rotation.min(policy.run_size - (start - run.start)).clamp(1, COMMIT_SIZE);
        let (mut taken, mut text, mut scratch) = (0, Vec::new(), Vec::new());
        while taken < pieces.len() && composer.progress.offset() < end {
            let encoder = match model {
                Some(encoder) if encoder.is_spent() => break,
                Some(encoder) => encoder,
                None => model.insert(RunEncoder::new(&policy.spec, start)?),
            };
            let count = piece::gather(pieces, taken, end - composer.progress.offset());
            let members = pieces.range(taken..taken + count);
            let marks = piece::marks(members.clone(), policy.clock);
            let mut block =
                encoder.encode(piece::join(members.clone(), &mut text), &mut scratch)?;
            (block.marks, block.writers) = (marks, run.slots.attribute(members));
            composer.put(&Record::Block(block));
            taken += count;
        }

        self.write(file, composer, &[], policy.fsync)?;
        self.run = Some(run);
        self.gaps.recorded(&self.folder);
        for piece in pieces.drain(..taken) {
            self.writers.extend(piece.reach());
            self.tally.text_len += piece.text.len() as u64;
            self.is_mid_line = !piece.text.ends_with(b"\n");
        }
        Ok(())
    }

    /// Appends the composer's bytes, and then `seal`, which the progress does not count.
    fn write(
        &mut self,
        file: &dyn DiskFile,
        composer: Composer,
        seal: &[u8],
        sync: bool,
    ) -> io::Result<()> {
        let Composer { progress, mut bytes } = composer;
        let position = progress.seal.archive_len - bytes.len() as u64;
        bytes.extend(seal);
        let written =
            file.write_at(&bytes, position).and_then(|()| if sync { file.sync() } else { Ok(()) });
        if written.is_err() {
            // If this fails too, the next opening of the file tries again.
            let _ = file.truncate(position);
        }
        written?;
        self.tally.stored_len += bytes.len() as u64;
        self.live = Some(progress);
        Ok(())
    }
}

fn text_len(progress: &Progress) -> u64 {
    progress.seal.offsets.end - progress.seal.offsets.start
}
