//! Appending to a stream, and rotating its segments.
//!
//! A commit is one write and one sync. If either fails, the file is cut back, the codec's state
//! is dropped, and a retry encodes and writes everything again in a new run.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bitwell_host::Spec;

use super::batches::{self, Batches, Staged};
use super::gaps::{self, Gaps};
use super::live::LiveSegment;
use super::live_index::LiveIndex;
use super::recovery::{Recovered, close_before, recover};
use super::writer_table::TableWriter;
use super::{Access, DiskFile, FileKind, Folder, Piece, Sequence, piece};
use crate::format::{
    CheckpointList, CheckpointScope, Checkpoints, Clock, Composer, Gap, GapCause, Progress, Record,
    WriterId,
};
use crate::{Millis, RunEncoder};

/// The most text in one commit, give or take a block. With less, syncs slow a fast codec down.
pub const COMMIT_SIZE: u64 = 8 << 20;
/// How far past `rotate_size` a segment waits for a line to end.
const LONGEST_WAIT_FOR_LINE_END: u64 = 16 << 20;
/// The user of an entry in the table of writers that stands beside a writer of the same number. Its
/// offset is how many of that writer's next bytes an earlier process may have dropped and counted.
const DROPPED_USER: u32 = u32::MAX - 1;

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
        matches!(self, Self::Disk(error) if is_disk_full(error))
    }
}

fn is_disk_full(error: &io::Error) -> bool {
    use ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(error.kind(), StorageFull | QuotaExceeded | FileTooLarge)
}

/// What a writer has done since it was last asked.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WriteCounts {
    /// Bytes of text stored.
    pub text_len: u64,
    /// Bytes of archive written.
    pub stored_len: u64,
    /// Whether a segment has been handed over to sealing.
    pub has_closed: bool,
    /// How long the codec took.
    pub encoding_time: Duration,
}

/// The one writer of a stream's folder.
pub struct StreamWriter {
    /// Whether the runs of a busy stream are indexed as they are written.
    pub indexes_runs: bool,
    folder: Folder,
    /// The live segment's number, or the last one's if none is live.
    sequence: Sequence,
    live: Option<LiveSegment>,
    /// Where the next segment starts, while none is live.
    next_offset: u64,
    /// The run that can be continued.
    run: Option<Run>,
    writers: BTreeMap<WriterId, u64>,
    gaps: Gaps,
    batches: Batches,
    /// Whether the live segment has had a batch. Its runs then keep the batches' clock.
    has_batches: bool,
    /// When the live segment got its first text, if some of that brought its own times.
    first_write: Option<Millis>,
    /// `None` until this process has stored something.
    is_mid_line: Option<bool>,
    has_lost_writers: bool,
    /// Whether the last run ended because it was full.
    has_filled_run: bool,
    tally: WriteCounts,
}

struct Run {
    spec: Spec,
    clock: Clock,
    start: u64,
    slots: TableWriter,
    index: LiveIndex,
}

impl Run {
    fn end(mut self, composer: &mut Composer) {
        let departures = self.slots.departures();
        if !departures.is_empty() {
            composer.put(&Record::Writers(departures));
        }
        self.index.finish(composer);
    }
}

impl StreamWriter {
    /// Takes a stream over, cutting off what a crash tore. It creates nothing.
    pub fn open(folder: Folder, now: Millis) -> io::Result<Self> {
        let mut recovered = recover(&folder)?;
        let mut writer = Self {
            gaps: Gaps::recover(&folder)?,
            folder,
            sequence: Sequence::default(),
            live: None,
            next_offset: 0,
            run: None,
            writers: std::mem::take(&mut recovered.writers),
            batches: Batches::new(std::mem::take(&mut recovered.checkpoints)),
            has_batches: false,
            first_write: None,
            is_mid_line: None,
            has_lost_writers: recovered.has_lost_writers,
            indexes_runs: false,
            has_filled_run: false,
            tally: WriteCounts::default(),
        };
        writer.allow_for_dropped();
        if recovered.was_emptied {
            writer.note_gap(Gap { cause: GapCause::Lost, time: now, lines: 0, bytes: 0 });
        }
        writer.resume_from(recovered)?;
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

    /// The stream's checkpoints.
    pub fn checkpoints(&self) -> CheckpointList {
        self.batches.checkpoints.list()
    }

    /// Sets how finely the times that batches bring are kept.
    pub fn set_time_precision(&mut self, precision: Duration) {
        self.batches.clock =
            Clock::rounding_to(precision.as_millis().try_into().unwrap_or(u32::MAX));
    }

    /// The writers that have newly had a batch passed over, because it did not build on the
    /// stream's checkpoints. Their later batches are passed over too.
    pub fn take_conflicts(&mut self) -> Vec<WriterId> {
        std::mem::take(&mut self.batches.conflicts)
    }

    /// Passes over a batch that will never be stored, and over its writer's later ones.
    pub fn skip_batch(&mut self, batch: &Piece) {
        self.batches.refused.extend(batch.origin.map(|origin| origin.writer));
        self.writers.extend(batch.reach());
    }

    /// Forgets a writer.
    pub fn retire(&mut self, writer: WriterId) {
        self.writers.remove(&writer);
        self.batches.refused.remove(&writer);
        self.run.iter_mut().for_each(|run| run.slots.retire(writer));
    }

    /// Records a gap at the start of the next commit.
    pub fn note_gap(&mut self, gap: Gap) {
        self.gaps.add(gap);
    }

    /// Counts text that is acknowledged but waits in memory as dropped, until the next commit.
    pub fn note_held(&mut self, gap: Gap) {
        self.gaps.held = Some(self.gaps.held.map_or(gap, |held| gaps::sum(held, gap)));
    }

    /// Makes the count of dropped lines durable, which needs no free space.
    pub fn save_gaps(&mut self) -> io::Result<()> {
        let offset = self.offset();
        self.gaps.save(&self.folder, offset)
    }

    /// The length of the live segment's file.
    pub fn live_len(&self) -> u64 {
        self.live.as_ref().map_or(0, |live| live.progress.seal.archive_len)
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
        let earliest = *self.live.as_ref()?.progress.seal.arrivals.as_ref()?.start();
        Some(self.first_write.unwrap_or(earliest))
    }

    /// Whether the last stored byte is inside a line.
    pub fn is_mid_line(&self) -> bool {
        self.is_mid_line == Some(true)
    }

    /// Whether it is, or may be: only decoding would tell how an earlier process's text ends.
    pub fn may_be_mid_line(&self) -> bool {
        self.is_mid_line.unwrap_or(self.offset() > 0)
    }

    /// Whether text that [`Self::note_held`] was told of is still to be stored.
    pub fn has_held_text(&self) -> bool {
        self.gaps.held.is_some()
    }

    /// Whether a writer that is not in the table may all the same have written here.
    pub fn has_lost_writers(&self) -> bool {
        self.has_lost_writers
    }

    /// Moves a writer to the offset that it was once told, and records a gap for the bytes up to
    /// there that are neither stored nor counted.
    pub fn catch_up_with(&mut self, writer: WriterId, offset: u64, now: Millis) {
        let stored = self.writers.get(&writer).copied().or(self.has_lost_writers.then_some(offset));
        let missing = offset.saturating_sub(stored.unwrap_or(0));
        let counted = self.take_dropped(writer);
        if missing > counted {
            self.note_gap(Gap {
                cause: GapCause::Lost,
                time: now,
                lines: 0,
                bytes: missing - counted,
            });
        }
        self.skip_to(writer, offset);
    }

    /// What has been done since the last call.
    pub fn take_counts(&mut self) -> WriteCounts {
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
        self.append_with(pieces, model, policy, now, &mut |_| {})
    }

    /// The same, and calls `on_encoded` once the codec's work is done and only the disk's is left.
    pub fn append_with(
        &mut self,
        pieces: &mut VecDeque<Piece>,
        model: &mut Option<RunEncoder>,
        policy: &Policy,
        now: Millis,
        on_encoded: &mut dyn FnMut(Option<&RunEncoder>),
    ) -> Result<(), StoreError> {
        let _ = self.save_gaps();
        let brings_batches = pieces.iter().any(Piece::is_batch);
        let with_batches = (self.has_batches || brings_batches)
            .then(|| Policy { clock: self.batches.clock, ..policy.clone() });
        let policy = with_batches.as_ref().unwrap_or(policy);
        loop {
            if self.is_full(policy) || pieces.front().is_some_and(batches::wants_rotation) {
                self.rotate(policy, now)?;
            }
            if pieces.is_empty() && self.gaps.pending.is_empty() && self.live.is_some() {
                return Ok(());
            }
            let file = self.open_live(policy, now)?;
            // Without a newline, the next line would be joined to the one that lost its end.
            let ends_cut_line = self.gaps.cut_line == Some(self.offset());
            if ends_cut_line {
                pieces.push_front(Piece { origin: None, arrival: now, text: "\n".into() });
            }
            if let Err(error) = self.commit(&*file, pieces, model, policy, now, on_encoded) {
                *model = None;
                pieces.drain(..usize::from(ends_cut_line));
                return Err(error);
            }
        }
    }

    /// Seals the live segment and begins the next, unless it holds no text.
    pub fn rotate(&mut self, policy: &Policy, now: Millis) -> io::Result<()> {
        if self.first_arrival().is_some() {
            self.open_live(policy, now)?;
            self.suspend()?;
            (self.next_offset, self.live) = (self.offset(), None);
        }
        let begun = self.open_live(policy, now);
        if begun.as_ref().is_err_and(is_disk_full) && self.live.is_none() {
            // Retention may find the room for the next segment only by deleting this one.
            close_before(&self.folder, self.sequence.next())?;
            self.tally.has_closed = true;
        }
        begun.map(drop)
    }

    /// Ends the live segment with a seal, so that it is a complete archive while the daemon is
    /// stopped. The next commit replaces the seal.
    pub fn suspend(&mut self) -> io::Result<()> {
        let _ = self.save_gaps();
        let Some(live) = &mut self.live else { return Ok(()) };
        let Some(file) = live.open(&self.folder)? else { return Ok(()) };
        let mut composer = Composer::after(live.progress.clone());
        self.run.take().into_iter().for_each(|run| run.end(&mut composer));
        composer.end_run();
        let seal = composer.progress.seal.to_bytes();
        self.write(&*file, composer, &seal, true)
    }

    /// The count of a gap does not say whose bytes they were, so they may be any known writer's.
    fn allow_for_dropped(&mut self) {
        let Some(Gap { bytes, .. }) = self.gaps.pending.first().copied() else { return };
        let known =
            Vec::from_iter(self.writers.keys().copied().filter(|it| it.user != DROPPED_USER));
        for writer in known {
            let allowed =
                self.writers.entry(WriterId { user: DROPPED_USER, ..writer }).or_default();
            *allowed = allowed.saturating_add(bytes);
        }
    }

    /// Returns how many of a returning writer's bytes may have been dropped, and forgets that.
    pub fn take_dropped(&mut self, writer: WriterId) -> u64 {
        let entry = WriterId { user: DROPPED_USER, ..writer };
        self.writers.get(&entry).copied().inspect(|_| self.retire(entry)).unwrap_or(0)
    }

    /// The stream offset of the next byte.
    fn offset(&self) -> u64 {
        self.live.as_ref().map_or(self.next_offset, |live| live.progress.offset())
    }

    fn is_full(&self, policy: &Policy) -> bool {
        let slack = if self.is_mid_line() { LONGEST_WAIT_FOR_LINE_END } else { 0 };
        let is_full =
            |(live, size): (&LiveSegment, u64)| live.text_len() >= size.saturating_add(slack);
        self.first_arrival().is_some()
            && self.live.as_ref().zip(policy.rotate_size).is_some_and(is_full)
    }

    /// Goes on from where the files end. A number that this writer has left is not used again.
    fn resume_from(&mut self, recovered: Recovered) -> io::Result<()> {
        let live = recovered.live.filter(|_| recovered.sequence >= self.sequence);
        let live =
            live.map(|progress| LiveSegment::new(&self.folder, recovered.sequence, progress));
        (self.live, self.run) = (live.transpose()?, None);
        self.first_write = recovered.first_write;
        (self.sequence, self.next_offset) =
            (self.sequence.max(recovered.sequence), recovered.offset);
        self.tally.has_closed = true;
        Ok(())
    }

    fn open_live(&mut self, policy: &Policy, now: Millis) -> io::Result<Arc<dyn DiskFile>> {
        if let Some(live) = &mut self.live {
            if let Some(file) = live.open(&self.folder)? {
                return Ok(file);
            }
            let (held, sequence) = (live.progress.seal.offsets.clone(), self.sequence);
            let recovered = recover(&self.folder)?;
            let is_same_text = recovered.sequence == sequence
                && recovered.live.as_ref().is_none_or(|now| now.seal.offsets.start == held.start);
            let kept = if is_same_text { recovered.offset.max(held.start) } else { held.start };
            self.resume_from(recovered)?;
            if let bytes @ 1.. = held.end.saturating_sub(kept) {
                tracing::warn!(
                    "{}: somebody else has deleted or changed the live segment, which held {bytes} more bytes",
                    self.folder.path.display()
                );
                self.note_gap(Gap { cause: GapCause::Lost, time: now, lines: 0, bytes });
            }
        } else if self.folder.segments()?.last().is_some_and(|&last| last > self.sequence) {
            // An earlier try got that far, or somebody has put later segments here.
            self.resume_from(recover(&self.folder)?)?;
        }
        match self.live.as_mut().map(|live| live.open(&self.folder)) {
            Some(file) => file?.ok_or_else(|| io::Error::other("the live segment keeps changing")),
            None => self.begin_segment(policy, now),
        }
    }

    fn begin_segment(&mut self, policy: &Policy, now: Millis) -> io::Result<Arc<dyn DiskFile>> {
        let (folder, sequence) = (self.folder.clone(), self.sequence.next());
        folder.disk.create_folder(&folder.path)?;
        folder.grant_folder(policy.access)?;
        folder.path.parent().map_or(Ok(()), |parent| folder.disk.sync_folder(parent))?;

        // The header carries the offsets over, so it is durable before the name says "live".
        let mut composer = Composer::after(Progress::starting_at(self.next_offset));
        let run = self.begin_run(&mut composer, policy, now);
        if let list @ [_, ..] = &self.checkpoints()[..] {
            composer
                .put_checkpoints(&Checkpoints { scope: CheckpointScope::Now, list: list.to_vec() });
        }
        let file = folder.create(sequence, FileKind::New, policy.access)?;
        file.write_at(&composer.bytes, 0)?;
        file.sync()?;
        folder.rename(sequence, FileKind::New, FileKind::Live)?;
        folder.sync()?;
        close_before(&folder, sequence)?;

        let live = LiveSegment::new(&folder, sequence, composer.progress)?;
        (self.sequence, self.live, self.run) = (sequence, Some(live), Some(run));
        (self.has_batches, self.first_write) = (false, None);
        self.tally.stored_len += composer.bytes.len() as u64;
        self.tally.has_closed = true;
        Ok(file)
    }

    fn begin_run(&self, composer: &mut Composer, policy: &Policy, now: Millis) -> Run {
        composer.end_run();
        let index = LiveIndex::new(composer);
        composer.begin_run(&policy.spec, policy.clock, now);
        let (slots, table) = TableWriter::begin(&self.writers);
        if !table.is_empty() {
            composer.put(&Record::Writers(table));
        }
        Run {
            spec: policy.spec.clone(),
            clock: policy.clock,
            start: composer.progress.offset(),
            slots,
            index,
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
        on_encoded: &mut dyn FnMut(Option<&RunEncoder>),
    ) -> Result<(), StoreError> {
        let (live, began) = (self.live.as_ref().expect("its file is open"), Instant::now());
        let (mut composer, text_len) = (Composer::after(live.progress.clone()), live.text_len());
        let start = composer.progress.offset();
        let goes_on = |run: &Run| {
            (&run.spec, run.clock) == (&policy.spec, policy.clock)
                && start - run.start < policy.run_size
                && (run.start == start || model.as_ref().is_some_and(|model| !model.is_spent()))
        };
        if let Some(ended) = self.run.take_if(|run| !goes_on(run)) {
            self.has_filled_run = start - ended.start >= policy.run_size;
            if ended.index.is_complete() {
                // An index is a write of its own, so that all before the next header is durable.
                ended.end(&mut composer);
                let progress = composer.progress.clone();
                self.write(
                    file,
                    std::mem::replace(&mut composer, Composer::after(progress)),
                    &[],
                    policy.fsync,
                )?;
            }
        }
        let mut run = match self.run.take() {
            Some(run) => run,
            None => self.begin_run(&mut composer, policy, now),
        };
        if run.start == start {
            *model = None;
        }
        self.gaps.pending.iter().for_each(|&gap| composer.put(&Record::Gap(gap)));
        run.index.has_gap |= !self.gaps.pending.is_empty();

        let to_rotation = policy.rotate_size.unwrap_or(u64::MAX).saturating_sub(text_len);
        let end =
            start + to_rotation.min(policy.run_size - (start - run.start)).clamp(1, COMMIT_SIZE);
        let (mut taken, mut text, mut scratch) = (0, Vec::new(), Vec::new());
        let (mut staged, mut is_mid_line, mut batch_len) = (Staged::default(), self.is_mid_line, 0);
        while taken < pieces.len()
            && composer.progress.offset() < end
            && !model.as_ref().is_some_and(RunEncoder::is_spent)
        {
            let room = end - composer.progress.offset();
            let (count, block_text, marks, writers) = if pieces[taken].is_batch() {
                let group = self.batches.gather(
                    pieces.range(taken..),
                    (room, taken == 0),
                    &mut staged,
                    &mut text,
                );
                group.gap.iter().for_each(|&gap| composer.put(&Record::Gap(gap)));
                group.checkpoints.iter().for_each(|it| composer.put_checkpoints(it));
                run.index.has_gap |= group.gap.is_some();
                batch_len += text.len();
                // To the table of writers, a batch's text is nobody's.
                let nobodys = Piece { origin: None, ..pieces[taken].clone() };
                let writers =
                    (!text.is_empty()).then(|| run.slots.attribute([&nobodys].into_iter()));
                (group.count, &text[..], group.marks, writers.flatten())
            } else {
                let count = piece::gather(pieces, taken, room);
                let members = pieces.range(taken..taken + count);
                let marks = piece::marks(members.clone(), policy.clock);
                (
                    count,
                    piece::join(members.clone(), &mut text),
                    marks,
                    run.slots.attribute(members),
                )
            };
            if count == 0 {
                break;
            }
            if !block_text.is_empty() {
                let encoder = match model {
                    Some(encoder) => encoder,
                    None => {
                        let encoder = model.insert(RunEncoder::new(&policy.spec, start)?);
                        if self.indexes_runs {
                            let waiting = pieces.iter().map(|piece| piece.text.len()).sum();
                            run.index.start_if_cheap(
                                encoder,
                                &policy.spec,
                                waiting,
                                self.has_filled_run,
                            );
                        }
                        encoder
                    }
                };
                let mut block = encoder.encode(block_text, &mut scratch)?;
                (block.marks, block.writers) = (marks, writers);
                composer.put(&Record::Block(block));
                is_mid_line = Some(!block_text.ends_with(b"\n"));
            }
            taken += count;
        }

        drop((text, scratch));
        self.tally.encoding_time += began.elapsed();
        if taken == pieces.len() {
            on_encoded(model.as_ref());
        }

        let (first_arrival, len) = (self.first_arrival(), composer.progress.offset() - start);
        self.write(file, composer, &[], policy.fsync)?;
        self.run = Some(run);
        self.gaps.recorded(&self.folder);
        self.batches.apply(staged);
        if batch_len > 0 {
            (self.has_batches, self.first_write) = (true, first_arrival.or(Some(now)));
        }
        self.writers.extend(pieces.drain(..taken).filter_map(|piece| piece.reach()));
        self.tally.text_len += len;
        self.is_mid_line = is_mid_line;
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
        let (Composer { progress, bytes }, live) = (composer, self.live.as_mut());
        let len = (bytes.len() + seal.len()) as u64;
        live.expect("its file is open").write(file, (progress, bytes), seal, sync)?;
        self.tally.stored_len += len;
        Ok(())
    }
}
