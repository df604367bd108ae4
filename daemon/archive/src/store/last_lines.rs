//! Finding where a stream's last lines begin, decoding runs from the end until there are enough.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::ops::Range;

use super::{Folder, OpenSegment, Place};
use crate::format::Record;
use crate::{Event, Reading, Selection, Sourced};

impl Folder {
    /// Where its last `lines` lines begin. An unfinished last line counts as one.
    pub fn place_of_last(&self, mut lines: usize, reading: &Reading) -> io::Result<Place> {
        let mut is_last_run = true;
        for sequence in self.segments()?.into_iter().rev() {
            let Some(segment) = self.open(sequence)? else { continue };
            for mut run in runs_in(&segment).into_iter().rev() {
                if lines == 0 {
                    return Ok(Place { sequence, offset: run.end });
                }
                // A newline at the very end starts no line.
                run.end -= u64::from(std::mem::take(&mut is_last_run));
                let starts = last_line_starts(&segment, run, lines, reading);
                lines -= starts.len();
                if let (0, Some(&offset)) = (lines, starts.front()) {
                    return Ok(Place { sequence, offset });
                }
            }
        }
        Ok(Place::default())
    }
}

/// The stream offsets of each run that holds text.
fn runs_in(segment: &OpenSegment) -> Vec<Range<u64>> {
    let mut runs: Vec<Range<u64>> = Vec::new();
    for record in segment.scanner().flatten() {
        match (record, runs.last_mut()) {
            (Record::Run(header), _) => runs.push(header.offset..header.offset),
            (Record::Block(block), Some(run)) => run.end = block.offsets().end,
            _ => {}
        }
    }
    runs.retain(|run| !run.is_empty());
    runs
}

/// The offsets just after the last `count` newlines within `offsets`.
fn last_line_starts(
    segment: &OpenSegment,
    offsets: Range<u64>,
    count: usize,
    reading: &Reading,
) -> VecDeque<u64> {
    let reading = Reading { selection: Selection { offsets, ..Selection::ALL }, ..reading.clone() };
    let mut starts = VecDeque::new();
    // Faults are reported when the lines are read.
    let Ok(()) = reading.items(Sourced::all_of(segment.scanner()), |event| {
        if let Event::Text(text) = event {
            starts.extend(
                memchr::memchr_iter(b'\n', &text.bytes).map(|at| text.offset + at as u64 + 1),
            );
            starts.drain(..starts.len().saturating_sub(count));
        }
        Ok::<_, Infallible>(())
    });
    starts
}
