//! The records of one segment that have to be decoded.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::records::{Records, Retracted};
use super::step::{Filter, Output, ScanItem};
use crate::decode::Selector;
use crate::format::{Gap, Item, Record};
use crate::read::skip::{SkippableRange, count};
use crate::read::source::{RunExtent, Segment};
use crate::{FileItem, Loss, Selection};

/// More than one run's last commit can record.
const REMEMBERED_GAPS: usize = 8;

pub(crate) struct SegmentScan {
    pub segment: Arc<Segment>,
    pub given: Emitted,
    /// The stream offset at which the scan stands, unless damage has hidden that.
    pub offset: Option<u64>,
    filter: Filter,
    records: Records,
    selector: Selector,
    skips: VecDeque<SkippableRange>,
    /// The place in the file, and the offset, at which the scan ends.
    limits: (u64, u64),
    /// Where the scanned run starts, and the offset before which gaps are not wanted.
    run_start: u64,
    first_gap_offset: u64,
    ready: VecDeque<ScanItem>,
    is_done: bool,
}

/// What has been given out, so that a second pass over the segment repeats none of it.
#[derive(Clone, Default)]
pub(crate) struct Emitted {
    pub offset: u64,
    /// Each with its offset, since followed files can leave equal gaps within a millisecond.
    gaps: VecDeque<(Option<u64>, Gap)>,
    /// The place in the file of the last fault.
    fault_position: Option<u64>,
}

impl Emitted {
    pub fn up_to(offset: u64) -> Self {
        Self { offset, ..Self::default() }
    }
}

impl SegmentScan {
    /// Scans for what comes after `given`, but for `skips`.
    pub fn new(
        segment: &Arc<Segment>,
        filter: &Filter,
        given: Emitted,
        skips: Vec<SkippableRange>,
    ) -> Self {
        // In a file of several archives an offset may occur twice, so that the start of a line
        // could not be looked up in a run that was left out.
        let is_one_archive = || segment.is_live() || segment.seal().is_some();
        let arrivals = filter.arrivals.clone().filter(|_| is_one_archive());
        let arrivals = arrivals.unwrap_or(Selection::ALL.arrivals);
        let scan = Self {
            segment: Arc::clone(segment),
            offset: None,
            filter: filter.clone(),
            records: Records::at(segment, 0, 0),
            selector: Selector::new(Selection { arrivals, offsets: given.offset..u64::MAX }),
            skips: skips.into(),
            limits: (u64::MAX, u64::MAX),
            run_start: 0,
            first_gap_offset: given.offset,
            given,
            ready: VecDeque::new(),
            is_done: false,
        };
        scan.announce_reads();
        scan
    }

    /// Scans an extent for the text at `offsets`.
    pub fn of_run(segment: &Arc<Segment>, run: &RunExtent, offsets: Range<u64>) -> Self {
        let mut scan =
            Self::new(segment, &Filter::default(), Emitted::up_to(offsets.start), vec![]);
        let start = run.header.as_ref().map_or(0, |header| header.offset);
        (scan.records, scan.run_start) = (Records::at(segment, run.bytes.start, start), start);
        scan.limits = (run.bytes.end, offsets.end);
        scan.announce_reads();
        scan
    }

    /// Has it go on to whatever was written since it ended.
    pub fn resume(&mut self) {
        if self.segment.is_live() && self.is_done {
            self.records.resume();
            self.is_done = false;
        }
    }

    fn file_position(&self) -> u64 {
        self.records.scanner.file_position()
    }

    fn announce_reads(&self) {
        let end = self.skips.front().map_or(self.limits.0, SkippableRange::last_needed_byte);
        self.segment.file.will_read(self.file_position()..end);
    }

    /// Takes the next skip, if the scan has come to it.
    fn take_skip(&mut self) -> bool {
        let position = self.file_position();
        // Damage can carry a scan past a skip.
        while self.skips.pop_front_if(|skip| skip.bytes.end <= position).is_some() {}
        self.selector.selection.offsets.end = self.limits.1;
        let Some(skip) = self.skips.front().filter(|skip| skip.bytes.contains(&position)) else {
            return false;
        };
        let is_reached = position > skip.bytes.start && self.offset >= Some(skip.from);
        if !skip.is_whole_run() && !is_reached {
            self.selector.selection.offsets.end = skip.from;
            return false;
        }
        let (Range { end, .. }, counters) = (skip.offsets.clone(), &self.filter.counters);
        count(&counters.text_skipped, end.saturating_sub(skip.from));
        count(if is_reached { &counters.runs_stopped_early } else { &counters.runs_skipped }, 1);
        self.ready.push_back(ScanItem::Ready(Output::Skipped(
            skip.from..end,
            skip.lines,
            skip.ends_line,
        )));
        (self.records, self.offset) = (Records::at(&self.segment, skip.bytes.end, end), Some(end));
        // What follows the last run need not be fetched.
        self.is_done = !self.segment.is_live()
            && self.segment.seal().is_some_and(|seal| seal.offsets.end <= end);
        self.skips.pop_front();
        self.announce_reads();
        true
    }

    fn advance(&mut self) {
        let position = self.file_position();
        self.is_done = position >= self.limits.0 || self.offset >= Some(self.limits.1);
        if self.is_done || self.take_skip() {
            return;
        }
        match self.records.next() {
            Ok(None) => self.is_done = true,
            Ok(Some(item)) => self.take_item(item, position),
            // The daemon stores the same text again at the same offsets, or records a gap.
            Err(Retracted) => {
                self.given.offset = self.given.offset.max(self.run_start);
                self.selector.selection.offsets.start = self.given.offset;
                self.first_gap_offset = self.first_gap_offset.max(self.run_start);
                (self.records, self.offset) = (Records::at(&self.segment, 0, 0), None);
                self.filter.keeps_all_records = false;
                self.skips.clear();
            }
        }
    }

    fn take_item(&mut self, item: Item, position: u64) {
        let offset_before = self.offset;
        match &item {
            Ok(Record::Run(header)) => {
                (self.offset, self.run_start) = (Some(header.offset), header.offset)
            }
            Ok(Record::Block(block)) => self.offset = Some(block.offsets().end),
            Ok(Record::Seal(seal)) => self.offset = Some(seal.offsets.end),
            Ok(_) => {}
            Err(_) => self.offset = None,
        }
        let found = FileItem { file: Arc::clone(&self.segment.path), item };
        if self.filter.keeps_all_records {
            return self.ready.push_back(ScanItem::Record(found));
        }
        let first = self.selector.selection.offsets.start;
        match &found.item {
            Ok(Record::Gap(gap)) if first > 0 || self.segment.is_live() => {
                let placed = (offset_before, *gap);
                if offset_before < Some(self.first_gap_offset) || self.given.gaps.contains(&placed)
                {
                    return;
                }
                self.given.gaps.truncate(REMEMBERED_GAPS);
                self.given.gaps.push_front(placed);
                if offset_before < Some(first) {
                    return self.ready.push_back(ScanItem::Record(found));
                }
            }
            Err(fault) => {
                let is_before_start = matches!(fault.loss,
                    Loss::Bytes(Range { end, .. }) | Loss::Before(end) if first > 0 && end <= first);
                let is_repeated =
                    self.segment.is_live() && self.given.fault_position >= Some(position);
                if is_before_start || is_repeated {
                    return;
                }
                self.given.fault_position = Some(position);
            }
            _ => {}
        }
        self.selector.offer(found);
        for found in self.selector.passed.drain(..) {
            let starts_run = matches!(found.item, Ok(Record::Run(_)));
            if let Ok(Record::Block(block)) = &found.item {
                self.given.offset = self.given.offset.max(block.offsets().end);
                count(&self.filter.counters.text_decoded, block.len as u64);
            }
            self.ready.push_back(ScanItem::Record(found));
            if starts_run {
                count(&self.filter.counters.runs_decoded, 1);
                self.ready.push_back(ScanItem::Offsets(self.selector.selection.offsets.clone()));
            }
        }
    }
}

impl Iterator for SegmentScan {
    type Item = ScanItem;

    fn next(&mut self) -> Option<ScanItem> {
        while self.ready.is_empty() && !self.is_done {
            self.advance();
        }
        self.ready.pop_front()
    }
}
