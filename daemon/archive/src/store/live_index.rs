//! Indexing a live segment's runs as they are written, where that is cheap.
//!
//! It is cheap for a busy stream under `log`: indexing takes a fraction of that codec's time, and
//! the segment's sealing then need not decode it. A quiet stream would hold an indexer's memory for
//! hours, and is decoded by its sealing anyway.

use std::sync::{Mutex, Weak};

use bitwell_host::Spec;
use bitwell_index::RunIndexer;

use crate::RunEncoder;
use crate::format::RecordWriter;
use crate::index::IndexWriter;

/// A run that starts with this much text belongs to a busy stream.
const BUSY_LEN: usize = 64 << 10;

/// The index of the open run, if it is to have one.
pub(super) struct LiveIndex {
    pub has_gap: bool,
    /// Where the run starts in the file, and in the stream.
    position: u64,
    offset: u64,
    indexer: Weak<Mutex<RunIndexer>>,
}

impl LiveIndex {
    /// For a run whose header is the next of `records`.
    pub fn new(records: &RecordWriter) -> Self {
        let (position, offset) = (records.progress.seal.archive_len, records.progress.offset());
        Self { has_gap: false, position, offset, indexer: Weak::new() }
    }

    /// Has the run's new encoder index it, if that is cheap. `waiting` is the text at hand.
    pub fn start_if_cheap(
        &mut self,
        encoder: &mut RunEncoder,
        spec: &Spec,
        waiting: usize,
        follows_full_run: bool,
    ) {
        if spec.codec().info.name == "log" && (waiting >= BUSY_LEN || follows_full_run) {
            self.indexer = encoder.start_indexing();
        }
    }

    /// Whether all of the run's text is indexed.
    pub fn is_complete(&self) -> bool {
        self.indexer.strong_count() > 0
    }

    /// Ends the run in `records`, and adds its index.
    pub fn finish(self, records: &mut RecordWriter) {
        records.end_run();
        let indexer = self.indexer.upgrade();
        let Some(Ok(mut indexer)) = indexer.as_ref().map(|it| it.lock()) else { return };
        if self.has_gap {
            indexer.add_gap();
        }
        let stored_len = records.progress.seal.archive_len - self.position;
        let mut index = IndexWriter::new(self.offset);
        index.push(&std::mem::take(&mut *indexer).finish(stored_len));
        let bytes = index.take_records();
        records.progress.seal.archive_len += bytes.len() as u64;
        records.bytes.extend(bytes);
    }
}
