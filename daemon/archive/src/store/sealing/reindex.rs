//! Copying a segment's runs as they are, with one new index after them or with none.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bitwell_index::{RunIndex, RunIndexer};
use crc_fast::{CrcAlgorithm, Digest};

use super::draft::{FileWriter, as_segment, check_cancelled, check_harmless, failure};
use super::last_run::LastRun;
use crate::decode::RunDecoder;
use crate::encode::run_writer::{ArchiveWriter, Chunk, index_short_run};
use crate::format::{Record, RecordWriter};
use crate::index::StoredIndex;
use crate::parallel::Stage;
use crate::store::{DiskFile, OpenSegment, StoreError};
use crate::{BLOCK_SIZE, Event, FileItem, ReadOptions, Selection};

pub(super) struct Reindex<'a> {
    pub reading: &'a ReadOptions<'a>,
    pub is_indexed: bool,
    pub cancelled: &'a AtomicBool,
}

/// How the run that is being copied gets its entry.
enum Entry {
    Unwanted,
    /// The daemon indexed it while it was live.
    Known(Box<RunIndex>),
    Decoding(Box<RunIndexer>),
}

impl Reindex<'_> {
    /// Fills the empty file `copy` from `source`, whose text starts at `offset`. Only the runs that
    /// `known` does not cover are decoded.
    pub fn run(
        &self,
        source: &OpenSegment,
        offset: u64,
        known: impl Iterator<Item = StoredIndex>,
        copy: &Arc<dyn DiskFile>,
    ) -> Result<(), StoreError> {
        let mut known = known.flat_map(StoredIndex::into_runs).peekable();
        let mut archive = ArchiveWriter::new(FileWriter::new(&**copy), offset);
        let mut decoder =
            RunDecoder::new(self.reading.registry, Selection::ALL, self.reading.memory_limit);
        decoder.splits_by_time = false;
        let (mut records, mut digest) =
            (RecordWriter::default(), Digest::new(CrcAlgorithm::Crc64Nvme));
        let (mut scanner, mut entry, mut run_start) = (source.scanner(), Entry::Unwanted, 0);
        let mut headers = [None, None];
        while let Some(item) = scanner.next_with_checkpoints(|it| records.put_checkpoints(&it)) {
            check_cancelled(self.cancelled)?;
            let record = match item {
                Ok(Record::Seal(_)) => continue,
                Ok(record) => record,
                Err(fault) => {
                    check_harmless(&fault)?;
                    continue;
                }
            };
            if let Record::Run(header) = &record {
                run_start = records.progress.seal.archive_len;
                headers = [headers[1].take(), Some(header.clone())];
                let position = scanner.file_position();
                while known.next_if(|run| run.bytes.end < position).is_some() {}
                entry = match known
                    .next_if(|run| run.bytes.start < position && run.offsets.start == header.offset)
                {
                    _ if !self.is_indexed => Entry::Unwanted,
                    Some(run) => Entry::Known(Box::new(run.index)),
                    None => Entry::Decoding(Box::default()),
                };
            }
            records.put(&record);
            add_to_digest(&mut digest, &record);
            let ends_run = matches!(record, Record::RunEnd(_));
            if let Entry::Decoding(indexer) = &mut entry {
                let mut events = Vec::new();
                decoder.step(
                    FileItem { file: Arc::clone(scanner.file()), item: Ok(record) },
                    &mut events,
                );
                events.into_iter().try_for_each(|event| index_event(indexer, event))?;
            }
            if ends_run || records.bytes.len() >= BLOCK_SIZE {
                let stored_len = records.progress.seal.archive_len - run_start;
                let index = match ends_run.then(|| std::mem::replace(&mut entry, Entry::Unwanted)) {
                    Some(Entry::Known(index)) => Some(RunIndex { stored_len, ..*index }),
                    Some(Entry::Decoding(indexer)) => Some(match &headers {
                        [Some(before), Some(run)]
                            if LastRun::is_one(
                                run,
                                records.progress.offset() - run.offset,
                                before,
                            ) =>
                        {
                            index_short_run(*indexer, run_start..run_start + stored_len)
                        }
                        _ => indexer.finish(stored_len),
                    }),
                    _ => None,
                };
                archive.put(Chunk { records: std::mem::take(&mut records.bytes), index })?;
            }
        }
        archive.finish(records.progress.seal)?;

        let mut copied = Digest::new(CrcAlgorithm::Crc64Nvme);
        for item in as_segment(copy, source).scanner() {
            add_to_digest(&mut copied, &item.map_err(failure)?);
        }
        if copied.finalize() != digest.finalize() {
            return Err(failure("the copy differs from the original"));
        }
        Ok(())
    }
}

fn index_event(indexer: &mut RunIndexer, event: Event) -> Result<(), StoreError> {
    match event {
        Event::Text(text) => indexer.add(&text.bytes),
        Event::Gap(..) => indexer.add_gap(),
        Event::Fault(fault) => return Err(failure(fault)),
    }
    Ok(())
}

/// Takes in all of a record that the text depends on.
fn add_to_digest(digest: &mut Digest, record: &Record) {
    match record {
        Record::Run(header) => {
            digest.update(&header.codec_version.to_le_bytes());
            digest.update(header.spec.as_bytes());
        }
        Record::Block(block) => {
            let fields = [block.offset, block.len as u64, block.is_raw.into()];
            digest.update(fields.map(u64::to_le_bytes).as_flattened());
            digest.update(&block.payload);
        }
        _ => {}
    }
}
