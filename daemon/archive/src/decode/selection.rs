//! Choosing part of a log, and keeping the other runs away from the codec.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};

use super::event::FileItem;
use crate::Millis;
use crate::format::{Block, Clock, Record};

/// The most that is held back of a run. Past this it is decoded, needed or not.
const MAX_HELD: usize = 64 << 20;

/// Which bytes are wanted. A byte that may have arrived in range is always among them.
#[derive(Clone, Debug)]
pub struct Selection {
    /// When they arrived. Bytes with no recorded time always match.
    pub arrivals: RangeInclusive<Millis>,
    /// Their place in the stream.
    pub offsets: Range<u64>,
}

impl Selection {
    /// Everything.
    pub const ALL: Self =
        Self { arrivals: Millis(i64::MIN)..=Millis(i64::MAX), offsets: 0..u64::MAX };

    /// Whether something that arrived within `arrivals` may be wanted.
    pub fn overlaps(&self, arrivals: &RangeInclusive<Millis>) -> bool {
        arrivals.start() <= self.arrivals.end() && self.arrivals.start() <= arrivals.end()
    }

    /// The wanted stretches of a block, each with its times.
    pub(super) fn parts<'a>(
        &'a self,
        block: &'a Block,
        clock: Clock,
    ) -> impl Iterator<Item = (Range<usize>, Option<RangeInclusive<Millis>>)> + 'a {
        let in_block =
            |offset: u64| offset.saturating_sub(block.offset).min(block.len as u64) as usize;
        let wanted = in_block(self.offsets.start)..in_block(self.offsets.end);
        (0..block.marks.len().max(1)).filter_map(move |index| {
            let mark = block.marks.get(index);
            let start = mark.map_or(0, |mark| mark.position).max(wanted.start);
            let end = block.marks.get(index + 1).map_or(block.len, |next| next.position);
            let arrivals = mark.map(|mark| clock.arrivals(mark.time));
            let is_in_time = arrivals.as_ref().is_none_or(|arrivals| self.overlaps(arrivals));
            let part = start..end.min(wanted.end);
            (is_in_time && !part.is_empty()).then_some((part, arrivals))
        })
    }
}

/// Holds a run's blocks back until one is wanted, since only then must they be decoded.
pub(crate) struct Selector {
    pub selection: Selection,
    /// What has been let through, for the owner to take.
    pub passed: VecDeque<FileItem>,
    clock: Clock,
    offset: u64,
    held: Vec<FileItem>,
    held_size: usize,
}

impl Selector {
    pub fn new(selection: Selection) -> Self {
        let (passed, held) = Default::default();
        Self { selection, passed, clock: Clock::NONE, offset: 0, held, held_size: 0 }
    }

    pub fn offer(&mut self, found: FileItem) {
        let selection = &self.selection;
        let is_wanted = match &found.item {
            Ok(Record::Run(header)) => {
                (self.clock, self.offset) = (header.clock, header.offset);
                self.held.clear();
                self.held_size = 0;
                false
            }
            Ok(Record::Block(block)) => {
                self.offset = block.offsets().end;
                self.held_size > MAX_HELD || selection.parts(block, self.clock).next().is_some()
            }
            // A run's text can be checked only if all of it was decoded.
            Ok(Record::RunEnd(_)) => self.held.is_empty(),
            Ok(Record::Gap(gap)) => {
                // A gap has no recorded end, so it goes by the time of the text around it too.
                let is_in_time = selection.arrivals.contains(&gap.time) || self.held.is_empty();
                if is_in_time && selection.offsets.contains(&self.offset) {
                    self.passed.push_back(found);
                }
                return;
            }
            Ok(Record::Writers(_) | Record::Seal(_)) => return,
            Err(_) => return self.passed.push_back(found),
        };
        self.held_size += found.size();
        self.held.push(found);
        if is_wanted {
            self.passed.extend(self.held.drain(..));
            self.held_size = 0;
        }
    }
}
