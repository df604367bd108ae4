//! The sizes of idle streams' models, in the order of their last use.

use std::collections::{BTreeMap, HashMap};

use super::work::StreamId;

#[derive(Default)]
pub struct ModelCache {
    by_age: BTreeMap<u64, (StreamId, u64)>,
    ages: HashMap<StreamId, u64>,
    clock: u64,
    size: u64,
}

impl ModelCache {
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn insert(&mut self, stream: StreamId, size: u64) {
        self.remove(stream);
        self.clock += 1;
        self.by_age.insert(self.clock, (stream, size));
        self.ages.insert(stream, self.clock);
        self.size += size;
    }

    pub fn remove(&mut self, stream: StreamId) {
        let entry = self.ages.remove(&stream).and_then(|age| self.by_age.remove(&age));
        self.size -= entry.map_or(0, |(_, size)| size);
    }

    /// Removes the longest idle until the rest fit `room`, and returns whose they were.
    pub fn shrink_to(&mut self, room: u64) -> Vec<StreamId> {
        let mut evicted = Vec::new();
        while self.size > room
            && let Some(&(stream, _)) = self.by_age.values().next()
        {
            self.remove(stream);
            evicted.push(stream);
        }
        evicted
    }
}
