//! What the records so far mean for the next one. Writing and reading share it, so a daemon can
//! go on writing wherever a scan ends.

use super::frame;
use super::{Clock, Record, Seal};
use crate::Millis;

/// The state between two records of one archive.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    /// The seal that would end the archive here.
    pub seal: Seal,
    pub(super) has_begun: bool,
    pub(super) run: Option<OpenRun>,
}

#[derive(Clone, Debug)]
pub(super) struct OpenRun {
    pub chain: u32,
    pub clock: Clock,
    pub start: u64,
    /// The latest mark's time, which the next one counts from.
    pub time: Millis,
    /// The check of its text so far, if every block's is known.
    pub text_check: Option<u32>,
}

impl Progress {
    /// The state before an archive whose text starts at `offset` in its stream.
    pub fn starting_at(offset: u64) -> Self {
        Self { seal: Seal { offsets: offset..offset, ..Seal::default() }, ..Self::default() }
    }

    /// The stream offset of the next byte of text.
    pub fn offset(&self) -> u64 {
        self.seal.offsets.end
    }

    pub(super) fn chain(&self) -> u32 {
        self.run.as_ref().map_or(0, |run| run.chain)
    }

    /// Takes in a record of `len` bytes. `None` stands for one that was skipped.
    pub(super) fn advance(&mut self, record: Option<&Record>, len: usize, checksum: u32) {
        self.seal.archive_len += len as u64;
        match (record, &mut self.run) {
            (Some(Record::Run(header)), run) => {
                let (clock, start, time) = (header.clock, header.offset, header.time);
                *run = Some(OpenRun { chain: 0, clock, start, time, text_check: Some(0) });
                let first = if self.has_begun { self.seal.offsets.start } else { start };
                self.seal.offsets = first.min(start)..start;
                self.has_begun = true;
            }
            (Some(Record::Block(block)), Some(run)) => {
                self.seal.offsets.end = block.offsets().end;
                let checks = run.text_check.zip(block.check);
                run.text_check = checks.map(|(chain, check)| frame::fold(chain, check));
                for mark in &block.marks {
                    run.time = mark.time;
                    let (mut earliest, mut latest) = run.clock.arrivals(mark.time).into_inner();
                    if let Some(known) = &self.seal.arrivals {
                        (earliest, latest) =
                            (earliest.min(*known.start()), latest.max(*known.end()));
                    }
                    self.seal.arrivals = Some(earliest..=latest);
                }
            }
            (Some(Record::RunEnd(_)), run) => *run = None,
            (Some(Record::Seal(_)), _) => *self = Self::default(),
            _ => {}
        }
        if let Some(run) = &mut self.run {
            run.chain = checksum;
        }
    }
}
