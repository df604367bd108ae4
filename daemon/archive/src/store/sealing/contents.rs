//! What a scan of a segment shows, without decoding it.

use std::io::{self, Read};
use std::ops::Range;

use super::last_run::LastRun;
use crate::format::{Clock, Record, RecordWriter, RunHeader, SEAL_LEN};
use crate::index::StoredIndex;
use crate::parity::{Layout, PART_LEN};
use crate::store::recovery::Handover;
use crate::store::{FileReader, Folder, OpenSegment, Sequence};
use crate::{Cause, Loss};

#[derive(Default)]
pub(super) struct Contents {
    /// Damage to its runs.
    pub damage: Option<String>,
    /// Damage after a run's end that cost no text, as in an index or in parity.
    pub damage_between_runs: Option<String>,
    /// The header of each different codec that wrote text, the last to do so at the end. A
    /// [`LastRun`] does not count.
    pub codecs: Vec<RunHeader>,
    /// The different clocks of the runs that have text.
    pub clocks: Vec<Clock>,
    pub offset: Option<u64>,
    pub text_len: u64,
    pub blocks: u64,
    pub runs: u64,
    /// Where each stretch of records that are outside runs ends. An index may end there.
    pub index_ends: Vec<u64>,
    /// The length of its runs alone.
    pub runs_len: u64,
    /// What a rewrite must keep, because no later segment has it.
    pub handover: Option<Handover>,
}

impl Contents {
    /// The contents of a segment that may be rewritten.
    pub fn in_stream(
        folder: &Folder,
        sequence: Sequence,
        segment: &OpenSegment,
    ) -> io::Result<Self> {
        Ok(Self { handover: Handover::pending(folder, sequence, segment)?, ..Self::of(segment)? })
    }

    pub fn of(segment: &OpenSegment) -> io::Result<Self> {
        let (mut contents, mut header) = (Self::default(), None);
        // Where the last run ended, if no other has begun since.
        let (mut scanner, mut start, mut run_end) = (segment.scanner(), 0, None);
        let (mut earlier_codecs, mut last_run_start) = (Vec::new(), 0);
        while let Some(item) = scanner.next() {
            match item {
                Ok(Record::Run(run)) => {
                    start = scanner.file_position().saturating_sub(header_len(&run));
                    contents
                        .index_ends
                        .extend(run_end.take().filter(|&end| end < start).and(Some(start)));
                    contents.offset.get_or_insert(run.offset);
                    contents.runs += 1;
                    header = Some(run);
                }
                Ok(Record::Block(block)) => {
                    contents.text_len += block.len as u64;
                    contents.blocks += 1;
                    if let Some(run) = header.take() {
                        earlier_codecs.clone_from(&contents.codecs);
                        last_run_start = contents.text_len - block.len as u64;
                        contents.note_run_with_text(run);
                    }
                }
                Ok(Record::RunEnd(_)) => {
                    run_end = Some(scanner.file_position());
                    contents.runs_len += scanner.file_position() - start;
                }
                Ok(_) => {}
                Err(fault) => match (&fault.cause, &fault.loss) {
                    (Cause::Io(error), _) => {
                        return Err(io::Error::new(error.kind(), error.to_string()));
                    }
                    (Cause::Damaged(_), Loss::Bytes(lost))
                        if lost.is_empty() && run_end.is_some() =>
                    {
                        contents.damage_between_runs = Some(fault.to_string());
                    }
                    _ => contents.damage = Some(fault.to_string()),
                },
            }
        }
        if let Some((last, before)) = contents.codecs.last().zip(earlier_codecs.last())
            && LastRun::is_one(last, contents.text_len - last_run_start, before)
        {
            contents.codecs = earlier_codecs;
        }
        let size = segment.file.size()?;
        let tail = read(segment, size.saturating_sub((PART_LEN + SEAL_LEN) as u64)..size);
        let layout = tail.and_then(|tail| Layout::at_end_of(&tail, size));
        let end = layout.map_or(size.saturating_sub(SEAL_LEN as u64), |layout| layout.runs_len);
        contents.index_ends.extend(run_end.filter(|&run_end| run_end < end).and(Some(end)));
        Ok(contents)
    }

    /// Its sound indexes, in order.
    pub fn indexes<'a>(&'a self, segment: &'a OpenSegment) -> impl Iterator<Item = StoredIndex> {
        self.index_ends
            .iter()
            .filter_map(|&end| StoredIndex::ending_at(end, 0, |bytes| read(segment, bytes)))
    }

    fn note_run_with_text(&mut self, run: RunHeader) {
        if !self.clocks.contains(&run.clock) {
            self.clocks.push(run.clock);
        }
        self.codecs.retain(|old| (&old.spec, old.codec_version) != (&run.spec, run.codec_version));
        self.codecs.push(run);
    }
}

fn header_len(header: &RunHeader) -> u64 {
    let mut records = RecordWriter::default();
    records.put(&Record::Run(header.clone()));
    records.bytes.len() as u64
}

fn read(segment: &OpenSegment, bytes: Range<u64>) -> Option<Vec<u8>> {
    let mut content = vec![0; (bytes.end - bytes.start) as usize];
    FileReader::new(&segment.file, bytes.start).read_exact(&mut content).ok().map(|()| content)
}
