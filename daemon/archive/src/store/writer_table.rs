//! A stream's writers and how far each has got, as the records tell it.
//!
//! Every run starts with the whole table, so the last run alone is enough to recover it.

use std::collections::{BTreeMap, HashMap};

use super::Piece;
use crate::format::{Record, WriterEntry, WriterId};

/// Writes the entries of one run.
#[derive(Default)]
pub(super) struct TableWriter {
    taken: HashMap<WriterId, u32>,
    /// Slots of retired writers, whose leaving is not yet written. It costs least inside a block.
    leaving: Vec<u32>,
    free: Vec<u32>,
    /// The writer to whom a block without entries belongs.
    sole: Option<WriterId>,
}

impl TableWriter {
    /// Starts a run's table, and returns the entries that open it.
    pub fn begin(offsets: &BTreeMap<WriterId, u64>) -> (Self, Vec<WriterEntry>) {
        let (mut slots, mut entries) = (Self::default(), Vec::new());
        let resumable = offsets.iter().filter(|(writer, _)| writer.user != WriterId::BATCH_USER);
        resumable.for_each(|(&writer, &offset)| _ = slots.slot(writer, offset, &mut entries));
        (slots, entries)
    }

    pub fn retire(&mut self, writer: WriterId) {
        self.leaving.extend(self.taken.remove(&writer));
    }

    /// The entries for writers retired since the last call.
    pub fn departures(&mut self) -> Vec<WriterEntry> {
        if !self.leaving.is_empty() {
            self.sole = None;
        }
        self.free.extend(&self.leaving);
        self.leaving.drain(..).map(|slot| WriterEntry::Left { slot }).collect()
    }

    /// The entries of a block made of `pieces`; `None` if they go without saying.
    pub fn attribute<'a>(
        &mut self,
        pieces: impl Iterator<Item = &'a Piece>,
    ) -> Option<Vec<WriterEntry>> {
        let mut entries = self.departures();
        let mut shares = BTreeMap::new();
        for piece in pieces {
            let owner = piece.origin.map(|origin| {
                (self.slot(origin.writer, origin.offset, &mut entries), origin.writer)
            });
            *shares.entry(owner).or_insert(0) += piece.text.len() as u64;
        }
        let only_owner = shares.keys().next().filter(|_| shares.len() == 1);
        let sole = only_owner.and_then(|owner| owner.map(|(_, writer)| writer));
        if entries.is_empty() && only_owner.is_some() && sole == self.sole {
            return None;
        }
        self.sole = sole;
        let wrote =
            |(owner, len): (Option<(u32, _)>, _)| Some(WriterEntry::Wrote { slot: owner?.0, len });
        entries.extend(shares.into_iter().filter_map(wrote));
        Some(entries)
    }

    fn slot(&mut self, writer: WriterId, offset: u64, entries: &mut Vec<WriterEntry>) -> u32 {
        let unused = (self.taken.len() + self.leaving.len()) as u32;
        *self.taken.entry(writer).or_insert_with(|| {
            let slot = self.free.pop().unwrap_or(unused);
            entries.push(WriterEntry::Joined { slot, writer, offset });
            slot
        })
    }
}

/// Reads the entries back.
#[derive(Default)]
pub(super) struct TableReader {
    slots: BTreeMap<u32, (WriterId, u64)>,
    sole: Option<u32>,
    /// A run's header has been read, and the table that must follow it has not.
    is_table_due: bool,
}

impl TableReader {
    pub fn take(&mut self, record: &Record) {
        // If a crash tore the table off a run's header, the last run's still holds.
        if std::mem::replace(&mut self.is_table_due, matches!(record, Record::Run(_))) {
            if matches!(record, Record::Writers(_) | Record::Block(_)) {
                self.slots.clear();
            }
            self.sole = None;
        }
        match record {
            Record::Writers(entries) => self.apply(entries, 0),
            Record::Block(block) => match (&block.writers, self.sole) {
                (Some(entries), _) => self.apply(entries, block.len as u64),
                (None, Some(slot)) => self.credit(slot, block.len as u64),
                (None, None) => {}
            },
            _ => {}
        }
    }

    /// Checkpoints come after a run's table, so a run that starts with them has no writers.
    pub fn pass_checkpoints(&mut self) {
        if self.is_table_due {
            *self = Self::default();
        }
    }

    pub fn into_offsets(self) -> BTreeMap<WriterId, u64> {
        self.slots.into_values().collect()
    }

    fn apply(&mut self, entries: &[WriterEntry], block_len: u64) {
        self.sole = None;
        for &entry in entries {
            match entry {
                WriterEntry::Joined { slot, writer, offset } => {
                    _ = self.slots.insert(slot, (writer, offset))
                }
                WriterEntry::Left { slot } => _ = self.slots.remove(&slot),
                WriterEntry::Wrote { slot, len } => {
                    self.credit(slot, len);
                    self.sole = (len == block_len).then_some(slot);
                }
            }
        }
    }

    fn credit(&mut self, slot: u32, len: u64) {
        self.slots.entry(slot).and_modify(|(_, offset)| *offset = offset.saturating_add(len));
    }
}
