//! Matching a log's files to the stream's checkpoints, at the start and after every rotation.
//!
//! A file is known by its identity, or else by its content, which survives copying and compressing.
//! A rotated file that is unknown, and newer than one that is known, was missed and must be read. A
//! checkpoint whose file is nowhere to be found is a gap.

use std::io::Read;
use std::path::Path;

use bitwell_archive::Millis;
use bitwell_client::batch::Header;

use super::context::Context;
use super::generation::{Generation, SHORTEST_PROOF};
use super::siblings::Opened;
use crate::cli::output::warn;
use crate::logfile::checkpoint::{Checkpoint, new_key};
use crate::logfile::fingerprint::{Fingerprinter, longest_match, read_head};
use crate::logfile::lines::LONGEST_LINE;

/// A copy may be this much older than the last write to its original, in milliseconds.
const COPY_DURATION: i64 = 60_000;

/// A file that a log may have had.
pub struct Candidate {
    pub opened: Opened,
    /// Whether it has the log's own path.
    pub is_live: bool,
    /// Whether its name makes it this log's. Otherwise only its identity can.
    pub is_related: bool,
    /// Whether it is to be read even if it is older than all that is known.
    pub is_wanted: bool,
}

/// What was seen of a file before it was truncated.
pub struct Truncation {
    pub key: u64,
    pub size: u64,
    /// Whether it was being written just before, and again just after.
    pub was_busy: bool,
}

enum Verdict {
    Unknown,
    /// A generation has it open, or it has been read to its end.
    Done {
        is_ours: bool,
    },
    Resume(u64, Checkpoint, Fingerprinter),
}

pub struct Recovery<'a> {
    pub path: &'a Path,
    pub log: u64,
    /// The open generations, which are all intact.
    pub generations: &'a [Generation],
    pub truncations: &'a [Truncation],
    pub from_end: bool,
    /// Whether some file could not be judged yet.
    pub is_undecided: bool,
    /// Whether the live file still begins as it did when the candidates were listed.
    pub is_live_intact: &'a dyn Fn() -> bool,
    /// Whether a truncation came in between, so that the files must be looked at again.
    pub is_interrupted: bool,
}

impl Recovery<'_> {
    /// Takes `candidates` oldest first, and returns those that need reading, in that order.
    pub fn run(&mut self, candidates: Vec<Candidate>, cx: &mut Context) -> Vec<Generation> {
        let all: Vec<_> = Checkpoint::all(cx.writer.checkpoints()).collect();
        let mut free: Vec<_> =
            all.iter().copied().filter(|(key, _)| !cx.held.contains(key)).collect();
        let mut verdicts: Vec<_> =
            candidates.iter().map(|it| self.by_identity(it, &mut free, cx)).collect();
        // When the last known file before the present one was written.
        let mut known_until = i64::MIN;
        for (candidate, verdict) in
            candidates.iter().zip(&mut verdicts).filter(|it| it.0.is_related)
        {
            if matches!(verdict, Verdict::Unknown) {
                *verdict = self.by_content(candidate, known_until, &mut free);
            }
            let checkpoint = match verdict {
                Verdict::Resume(_, it, _) => Some(*it),
                Verdict::Done { is_ours: true } => {
                    all.iter().map(|it| it.1).find(|it| it.identity == candidate.opened.identity)
                }
                Verdict::Done { .. } | Verdict::Unknown => None,
            };
            // The file's own time may be that of its compression.
            if let Some(checkpoint) = checkpoint {
                known_until = checkpoint.modified.min(candidate.opened.modified);
            }
        }
        dismiss_copies_of_live(&candidates, &mut verdicts);
        let mut lost: Vec<_> =
            free.into_iter().filter(|(_, it)| it.log == self.log && !it.is_finished).collect();
        let own = all.iter().map(|it| it.1).filter(|it| it.log == self.log);
        let newest_known = lost
            .iter()
            .map(|it| it.1)
            .min_by_key(|it| it.modified)
            .or(own.max_by_key(|it| it.modified));

        let (mut adopted, mut is_past_known, mut found_missed) = (Vec::new(), false, false);
        for (candidate, verdict) in candidates.into_iter().zip(verdicts) {
            let Candidate { opened, is_live, is_related, is_wanted } = candidate;
            let (key, checkpoint, position) = match verdict {
                Verdict::Done { is_ours } => {
                    is_past_known |= is_ours && is_related;
                    continue;
                }
                Verdict::Resume(key, checkpoint, position) => {
                    is_past_known |= checkpoint.log == self.log && is_related;
                    let gap_follows =
                        checkpoint.gap_follows || self.was_copied_in_flight(key, &opened);
                    (key, Checkpoint { log: self.log, gap_follows, ..checkpoint }, position)
                }
                Verdict::Unknown if !is_related => continue,
                Verdict::Unknown if is_live => self.start(&opened, Millis::now().0, cx),
                Verdict::Unknown if self.is_copy_of_open(&opened, cx) => continue,
                Verdict::Unknown => match take_original(&opened, &mut lost) {
                    Some(original) => {
                        is_past_known = true;
                        original
                    }
                    None => {
                        let is_newer = |known: Checkpoint| {
                            opened.modified > known.modified
                                && opened.identity.born >= known.identity.born
                        };
                        let is_missed = is_past_known || newest_known.is_some_and(is_newer);
                        if !is_missed && !is_wanted {
                            continue;
                        }
                        // A copy looks like a missed file once its original is truncated.
                        if !(self.is_live_intact)()
                            || self.generations.iter().any(Generation::is_truncated)
                        {
                            self.is_interrupted = true;
                            return adopted;
                        }
                        found_missed |= is_missed;
                        self.start(&opened, opened.modified - 1, cx)
                    }
                },
            };
            // The gap comes after all that was found of the older files.
            if is_live {
                self.record_gaps(&mut lost, found_missed, cx);
            }
            adopted.push(Generation::adopt(opened, key, checkpoint, position, cx));
        }
        self.record_gaps(&mut lost, found_missed, cx);
        let was_emptied_unread = |it: &Truncation| {
            adopted
                .iter()
                .any(|generation| generation.key == it.key && generation.checkpoint.read.len == 0)
        };
        if !found_missed && self.truncations.iter().any(was_emptied_unread) {
            self.record_gap(Vec::new(), cx);
        }
        adopted
    }

    fn by_identity(
        &self,
        Candidate { opened, is_live, is_wanted, .. }: &Candidate,
        free: &mut Vec<(u64, Checkpoint)>,
        cx: &Context,
    ) -> Verdict {
        if cx.open.contains(&opened.id) {
            return Verdict::Done { is_ours: self.generations.iter().any(|it| it.id == opened.id) };
        }
        let mut same: Vec<_> =
            free.iter().copied().filter(|it| it.1.identity == opened.identity).collect();
        same.sort_by_key(|it| std::cmp::Reverse(it.1.read.len));
        for (key, checkpoint) in same {
            let is_done = checkpoint.is_finished && !checkpoint.gap_follows;
            let position = match opened.is_plain() {
                true => checkpoint.read.resume_in(&opened.file.file),
                false if is_done && checkpoint.read.fits_head(&opened.head()) => {
                    Some(Fingerprinter::default())
                }
                false if checkpoint.read.len == 0 => Some(Fingerprinter::default()),
                false => None,
            };
            let Some(position) = position else { continue };
            free.retain(|it| it.0 != key);
            let may_grow = *is_live
                || *is_wanted
                || opened.stat.len() > checkpoint.read.len
                || cx.matched.contains(&opened.id)
                || Millis::now().0 - opened.modified < 86_400_000;
            return match is_done && !(opened.is_plain() && may_grow) {
                true => Verdict::Done { is_ours: checkpoint.log == self.log },
                false => Verdict::Resume(key, checkpoint, position),
            };
        }
        Verdict::Unknown
    }

    fn by_content(
        &self,
        Candidate { opened, is_live, .. }: &Candidate,
        known_until: i64,
        free: &mut Vec<(u64, Checkpoint)>,
    ) -> Verdict {
        let is_proof = |it: &Checkpoint| {
            !is_live || it.read.len >= SHORTEST_PROOF || it.log == 0 || !opened.is_plain()
        };
        // Short files repeat, as when a job logs one line a day. Rotating keeps the order, so
        // this cannot be one from before the file ahead of it, unless it still has that one's time.
        let is_earlier_file = |it: &Checkpoint| {
            it.read.len < SHORTEST_PROOF
                && it.is_finished
                && it.modified < known_until
                && it.modified != opened.modified
        };
        let mut known = free.clone();
        known.retain(|(_, it)| is_proof(it) && !is_earlier_file(it));
        known.sort_by_key(|(_, it)| {
            (it.log != self.log, it.modified != opened.modified, it.is_finished, it.modified)
        });
        let known = known.into_iter().map(|it| (it, it.1.read));
        let Some(found) = opened.file.text(0).ok().and_then(|text| longest_match(text, known))
        else {
            return Verdict::Unknown;
        };
        let (key, checkpoint) = found.key;
        free.retain(|it| it.0 != key);
        match found.is_whole && checkpoint.log != self.log && !is_live {
            true => Verdict::Done { is_ours: false },
            false => Verdict::Resume(key, checkpoint, found.position),
        }
    }

    /// Whether the writer wrote between logrotate's copy and its truncation. Those lines are gone.
    fn was_copied_in_flight(&self, key: u64, copy: &Opened) -> bool {
        let is_short = |it: &Truncation| copy.is_plain() && copy.stat.len() < it.size;
        self.truncations.iter().any(|it| it.key == key && (it.was_busy || is_short(it)))
    }

    /// Whether a rotated file holds only the beginning of an open generation, as a copy does.
    fn is_copy_of_open(&mut self, copy: &Opened, cx: &mut Context) -> bool {
        let head = copy.head();
        let is_alike = |it: &&Generation| {
            it.is_plain()
                && copy.identity.born >= it.checkpoint.identity.born
                && read_head(it.file.raw(0)).starts_with(&head)
        };
        let alike: Vec<_> = self.generations.iter().filter(is_alike).collect();
        if alike.is_empty() {
            return false;
        }
        let read = copy.whole().fingerprint();
        let Some(original) = alike.into_iter().find(|it| read.resume_in(&it.file.file).is_some())
        else {
            return false;
        };
        // The original may have more, and be deleted. Only a checkpoint would then tell this file
        // from one that was missed.
        if !copy.is_plain() && original.checkpoint.read.len > read.len {
            let checkpoint = Checkpoint {
                read,
                is_finished: true,
                ..Checkpoint::new(copy.identity, self.log, original.checkpoint.modified)
            };
            let key = new_key(cx.writer.checkpoints(), copy.identity);
            cx.writer.push(Header::default(), vec![(key, checkpoint.encode())], &[]);
        } else {
            self.is_undecided |= read.len == 0;
        }
        true
    }

    /// A new checkpoint: at the file's start or, under `--from-end`, after its last whole line.
    fn start(
        &self,
        opened: &Opened,
        modified: i64,
        cx: &Context,
    ) -> (u64, Checkpoint, Fingerprinter) {
        let mut position = Fingerprinter::default();
        if self.from_end && opened.is_plain() {
            let (mut last, from) =
                (Vec::new(), opened.stat.len().saturating_sub(LONGEST_LINE as u64));
            // After a failed read, less is left out.
            let _ = opened.file.raw(from).take(opened.stat.len() - from).read_to_end(&mut last);
            let _ = position.read_to(
                opened.file.raw(0),
                from + memchr::memrchr(b'\n', &last).map_or(0, |at| at as u64 + 1),
            );
        } else if self.from_end {
            position = opened.whole();
        }
        let checkpoint = Checkpoint {
            skipped: position.offset(),
            ..Checkpoint::new(opened.identity, self.log, modified)
        };
        (new_key(cx.writer.checkpoints(), opened.identity), checkpoint, position)
    }

    /// A file of which nothing was read cannot be known by its content, so a missed one stands for it.
    fn record_gaps(&self, lost: &mut Vec<(u64, Checkpoint)>, found_missed: bool, cx: &mut Context) {
        for (key, checkpoint) in lost.drain(..) {
            let update = vec![(
                key,
                Checkpoint { is_finished: true, gap_follows: false, ..checkpoint }.encode(),
            )];
            match checkpoint.read.len == 0 && found_missed {
                true => cx.writer.push(Header::default(), update, &[]),
                false => self.record_gap(update, cx),
            }
        }
    }

    fn record_gap(&self, update: Vec<(u64, Vec<u8>)>, cx: &mut Context) {
        let path = self.path.display();
        warn(format_args!(
            "{path} was truncated or deleted, and no copy is found; a gap is recorded"
        ));
        cx.writer.push(Header { gap: true, ..Header::default() }, update, &[]);
    }
}

/// A copy that was made while nobody looked holds only the beginning of the live file, which goes
/// on from its own checkpoint. It must not pass for a file that was missed.
fn dismiss_copies_of_live(candidates: &[Candidate], verdicts: &mut [Verdict]) {
    let (Some(live), Some(Verdict::Resume(_, checkpoint, _))) =
        (candidates.last(), verdicts.last())
    else {
        return;
    };
    if !live.is_live || !live.opened.is_plain() || checkpoint.read.len == 0 {
        return;
    }
    let (live, head) = (&live.opened, live.opened.head());
    for (Candidate { opened, is_wanted, .. }, verdict) in candidates.iter().zip(verdicts) {
        let is_copy = || {
            let read = opened.whole().fingerprint();
            read.len > 0 && read.resume_in(&live.file.file).is_some()
        };
        let may_be_copy = !is_wanted && opened.identity.born >= live.identity.born;
        if matches!(verdict, Verdict::Unknown)
            && may_be_copy
            && head.starts_with(&opened.head())
            && is_copy()
        {
            *verdict = Verdict::Done { is_ours: false };
        }
    }
}

/// If `copy` was made of a lost file before the last lines that were read from that, moves the
/// lost file's checkpoint to the copy's end. The writer was busy then, so more may be missing.
fn take_original(
    copy: &Opened,
    lost: &mut Vec<(u64, Checkpoint)>,
) -> Option<(u64, Checkpoint, Fingerprinter)> {
    let head = copy.head();
    let is_alike = |(_, it): &(u64, Checkpoint)| {
        it.read.len > 0
            && it.read.fits_head(&head)
            && copy.modified > it.modified.saturating_sub(COPY_DURATION)
            && copy.identity.born >= it.identity.born
    };
    let index = lost.iter().position(is_alike)?;
    let position = copy.whole();
    if position.offset() >= lost[index].1.read.len {
        return None;
    }
    let (key, checkpoint) = lost.remove(index);
    let skipped = checkpoint.skipped.min(position.offset());
    Some((
        key,
        Checkpoint { gap_follows: true, partials: [None; 2], skipped, ..checkpoint },
        position,
    ))
}
