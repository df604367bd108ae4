//! A stream's checkpoints: small values that its clients set together with their text.
//!
//! Each segment starts with all of them, so the last segment alone is enough to recover them.

use std::collections::HashMap;

use crate::format::{CheckpointList, CheckpointScope, Checkpoints, Record};

/// The most that a stream's checkpoints take, as a list. Past it, the longest unchanged go.
const CAPACITY: usize = 1 << 20;
/// What an entry of the list takes beside its value.
const ENTRY_OVERHEAD: usize = 9;

#[derive(Default)]
pub(super) struct CheckpointTable {
    /// Each value, after the count of changes before it was set.
    entries: HashMap<u64, (u64, Vec<u8>)>,
    changes: u64,
    size: usize,
}

impl CheckpointTable {
    /// Empty if there is none.
    pub fn get(&self, key: u64) -> &[u8] {
        self.entries.get(&key).map_or(&[], |(_, value)| value)
    }

    pub fn set(&mut self, list: CheckpointList) {
        for (key, value) in list {
            self.changes += 1;
            self.size += ENTRY_OVERHEAD + value.len();
            let old = self.entries.insert(key, (self.changes, value));
            self.size -= old.map_or(0, |(_, old)| ENTRY_OVERHEAD + old.len());
        }
        if self.size > CAPACITY {
            // Making some room spares a sort at every change.
            for (key, value) in self.list() {
                if self.size > CAPACITY - CAPACITY / 16 {
                    self.entries.remove(&key);
                    self.size -= ENTRY_OVERHEAD + value.len();
                }
            }
        }
    }

    /// All of them, the longest unchanged first.
    pub fn list(&self) -> CheckpointList {
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort_by_key(|(_, (changes, _))| *changes);
        entries.into_iter().map(|(&key, (_, value))| (key, value.clone())).collect()
    }
}

/// Reads the table back from a segment's records.
#[derive(Default)]
pub(super) struct CheckpointReader {
    pub table: CheckpointTable,
    /// These count only if their block comes next. A crash may have torn it off.
    awaiting_block: CheckpointList,
}

impl CheckpointReader {
    pub fn take(&mut self, record: &Record) {
        let awaiting = std::mem::take(&mut self.awaiting_block);
        if let Record::Block(_) = record {
            self.table.set(awaiting);
        }
    }

    pub fn take_checkpoints(&mut self, Checkpoints { scope, list }: Checkpoints) {
        self.awaiting_block.clear();
        match scope {
            CheckpointScope::Now => self.table.set(list),
            CheckpointScope::NextBlock => self.awaiting_block = list,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_table_drops_what_has_been_unchanged_longest() {
        let mut table = CheckpointTable::default();
        for key in 1..10_000 {
            table.set(vec![(key, vec![1; 200]), (0, vec![2])]);
        }
        assert_eq!([0, 1, 9999].map(|key| table.get(key).len()), [1, 0, 200]);
        assert!(
            table.list().iter().map(|it| ENTRY_OVERHEAD + it.1.len()).sum::<usize>() <= CAPACITY
        );
    }
}
