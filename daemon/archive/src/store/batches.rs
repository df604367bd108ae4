//! Storing batches: text that brings its own times, and sets checkpoints in the same write.
//!
//! A batch's piece holds the whole batch as its client sent it. It is never split.

use std::collections::{BTreeMap, HashSet};

use bitwell_client::batch::Header;

use super::Piece;
use super::checkpoints::CheckpointTable;
use crate::format::{Block, CheckpointScope, Checkpoints, Clock, Gap, GapCause, Mark, WriterId};
use crate::{BLOCK_SIZE, Millis};

/// What a stream's writer knows about batches.
pub(super) struct Batches {
    pub checkpoints: CheckpointTable,
    /// The clock of runs that hold batches.
    pub clock: Clock,
    /// Writers of which a batch was not stored. No later one of theirs may be.
    pub refused: HashSet<WriterId>,
    /// Those of them that are yet to be told.
    pub conflicts: Vec<WriterId>,
}

/// What a commit does to [`Batches`] once it is durable.
#[derive(Default)]
pub(super) struct Staged {
    checkpoints: BTreeMap<u64, Vec<u8>>,
    conflicts: Vec<WriterId>,
}

/// The batches of one block.
#[derive(Default)]
pub(super) struct Group {
    /// How many pieces they are. It is zero if the first must wait for a rotation.
    pub count: usize,
    /// These two come before the block, or stand alone if there is no text.
    pub gap: Option<Gap>,
    pub checkpoints: Option<Checkpoints>,
    pub marks: Vec<Mark>,
}

pub(super) fn wants_rotation(piece: &Piece) -> bool {
    piece.is_batch() && Header::decode(&piece.text).is_ok_and(|(header, _)| header.rotate)
}

impl Batches {
    pub fn new(checkpoints: CheckpointTable) -> Self {
        Self {
            checkpoints,
            clock: Clock::rounding_to(1000),
            refused: HashSet::new(),
            conflicts: Vec::new(),
        }
    }

    /// Takes the leading batches of `pieces`, up to about `room` bytes, and joins their text in
    /// `text`. `is_first` says that they open a commit, before which any rotation has been done.
    pub fn gather<'a>(
        &self,
        pieces: impl Iterator<Item = &'a Piece>,
        (room, is_first): (u64, bool),
        staged: &mut Staged,
        text: &mut Vec<u8>,
    ) -> Group {
        let (mut group, mut updates) = (Group::default(), BTreeMap::new());
        text.clear();
        for piece in pieces.take_while(|piece| piece.is_batch()) {
            let Some(writer) = piece.origin.map(|origin| origin.writer) else { break };
            let batch = Header::decode(&piece.text).ok();
            let is_full = text.len() as u64 >= room.min(BLOCK_SIZE as u64);
            let ends_group = batch.as_ref().is_some_and(|(header, _)| {
                header.rotate && !(is_first && group.count == 0)
                    || header.gap && group.count > 0
                    || group.marks.len() + header.times.len() >= Block::MAX_MARKS
            });
            if is_full || ends_group {
                break;
            }
            group.count += 1;
            if self.refused.contains(&writer) || staged.conflicts.contains(&writer) {
                continue;
            }
            let value =
                |key| staged.checkpoints.get(&key).map_or(self.checkpoints.get(key), Vec::as_slice);
            let Some((header, own_text)) =
                batch.filter(|(it, _)| it.updates.iter().all(|it| value(it.key) == it.old))
            else {
                staged.conflicts.push(writer);
                continue;
            };
            for update in header.updates {
                staged.checkpoints.insert(update.key, update.new.clone());
                updates.insert(update.key, update.new);
            }
            if header.gap {
                group.gap =
                    Some(Gap { cause: GapCause::Missed, time: piece.arrival, lines: 0, bytes: 0 });
            }
            let starts_untimed =
                !own_text.is_empty() && header.times.first().is_none_or(|it| it.0 > 0);
            for (position, time) in
                starts_untimed.then_some((0, piece.arrival.0)).into_iter().chain(header.times)
            {
                let time = self.clock.floor(Millis(time));
                if group.marks.last().is_none_or(|mark| mark.time != time) {
                    group.marks.push(Mark { position: text.len() + position as usize, time });
                }
            }
            text.extend_from_slice(own_text);
        }
        if !updates.is_empty() {
            let scope =
                if text.is_empty() { CheckpointScope::Now } else { CheckpointScope::NextBlock };
            group.checkpoints = Some(Checkpoints { scope, list: updates.into_iter().collect() });
        }
        group
    }

    pub fn apply(&mut self, Staged { checkpoints, conflicts }: Staged) {
        self.checkpoints.set(checkpoints.into_iter().collect());
        self.refused.extend(&conflicts);
        self.conflicts.extend(conflicts);
    }
}
