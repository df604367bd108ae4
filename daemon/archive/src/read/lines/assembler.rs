//! Cutting text at line ends, and choosing whole lines by time.
//!
//! A line may have arrived in parts, and is wanted if any part is in the time range. Its other
//! parts may lie in runs that the scan left out. Those are decoded when such a line is met.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;

use super::line::{LONGEST_LINE, LineBatch};
use super::lookup::{text_from, with_line_start};
use crate::read::decoding::Codecs;
use crate::read::scan::Output;
use crate::read::source::{Position, Segment};
use crate::{Event, Millis, Text};

/// How many segments are kept open, in case a line began in them.
const RECENT_SEGMENTS: usize = 4;

/// A line whose end has not come yet.
struct Unfinished {
    start: Position,
    arrivals: Option<RangeInclusive<Millis>>,
    bytes: Vec<u8>,
    is_wanted: bool,
    /// Whether it follows text that was left out, where it may have begun.
    may_lack_start: bool,
}

pub(crate) struct LineAssembler {
    pub ready: VecDeque<Event<LineBatch>>,
    /// Whether nothing more is wanted.
    pub is_done: bool,
    codecs: Codecs,
    arrivals: Option<RangeInclusive<Millis>>,
    part: (Option<Position>, Option<Position>),
    segments: VecDeque<Arc<Segment>>,
    segment_name: Arc<str>,
    unfinished: Option<Unfinished>,
    /// The offset after the text so far.
    end: u64,
    skipped_lines: u64,
}

impl LineAssembler {
    pub fn new(
        codecs: &Codecs,
        arrivals: Option<RangeInclusive<Millis>>,
        part: (Option<Position>, Option<Position>),
    ) -> Self {
        Self {
            ready: VecDeque::new(),
            is_done: false,
            codecs: codecs.clone(),
            arrivals,
            part,
            segments: VecDeque::new(),
            segment_name: "".into(),
            unfinished: None,
            end: 0,
            skipped_lines: 0,
        }
    }

    pub fn take(&mut self, output: Output) {
        match output {
            Output::Event(Event::Text(text)) => self.take_text(text),
            Output::Event(Event::Gap(file, gap)) => self.ready.push_back(Event::Gap(file, gap)),
            Output::Event(Event::Fault(fault)) => {
                self.finish_wanted_line(u64::MAX);
                self.end_line();
                self.ready.push_back(Event::Fault(fault));
            }
            Output::Segment(segment) => {
                self.finish_wanted_line(u64::MAX);
                if let Some(first) = segment.first_offset().filter(|&first| first < self.end) {
                    self.restart_at(first);
                }
                self.segment_name = segment.name.clone();
                self.segments.truncate(RECENT_SEGMENTS - 1);
                self.segments.push_front(segment);
                self.is_done = self.is_past_part(0);
            }
            Output::Skipped(offsets, lines, ends_line) => {
                self.finish_wanted_line(offsets.start);
                let is_mid_line = self.unfinished.is_some() && self.end == offsets.start;
                if is_mid_line {
                    self.read_to_line_end(offsets.end);
                }
                self.end_line();
                self.skipped_lines += lines.saturating_sub(is_mid_line.into());
                self.end = offsets.end;
                if !ends_line {
                    let rest = Text { offset: self.end, arrivals: None, bytes: Bytes::new() };
                    self.extend_line(rest, true, true);
                }
                self.is_done = self.is_past_part(offsets.end);
            }
            Output::End => {
                self.finish_wanted_line(u64::MAX);
                self.end_line();
                if self.skipped_lines > 0 {
                    let text = Text { offset: self.end, arrivals: None, bytes: Bytes::new() };
                    self.ready.push_back(Event::Text(LineBatch {
                        text,
                        skipped_lines: self.skipped_lines,
                    }));
                }
                self.is_done = true;
            }
        }
    }

    /// The offsets begin again, as in a folder of archives or a stream that was made anew. Whatever
    /// an unfinished line lacks must be looked up now, while the old offsets still hold.
    fn restart_at(&mut self, offset: u64) {
        let is_incomplete =
            |it: &&mut Unfinished| it.may_lack_start && Some(&it.start) > self.part.0.as_ref();
        if let Some(line) = self.unfinished.as_mut().filter(is_incomplete) {
            let bytes = std::mem::take(&mut line.bytes).into();
            let known = Text { offset: line.start.offset, arrivals: line.arrivals.take(), bytes };
            let whole = with_line_start(known, &self.segments, &self.codecs);
            (line.start.offset, line.arrivals) = (whole.offset, whole.arrivals);
            (line.bytes, line.may_lack_start) = (whole.bytes.into(), false);
        }
        self.segments.clear();
        self.end = offset;
    }

    fn position(&self, offset: u64) -> Position {
        Position { segment: self.segment_name.clone(), offset }
    }

    fn is_past_part(&self, offset: u64) -> bool {
        let is_past = |end: &Position| self.position(offset) > *end;
        self.unfinished.is_none() && self.part.1.as_ref().is_some_and(is_past)
    }

    fn take_text(&mut self, text: Text) {
        let mut follows_hole = false;
        if self.arrivals.is_some() && text.offset > self.end {
            self.finish_wanted_line(text.offset);
            follows_hole = text.offset > self.end;
        }
        if follows_hole {
            self.end_line();
        }
        self.append(text, follows_hole);
        self.is_done = self.is_past_part(self.end);
    }

    fn append(&mut self, mut text: Text, follows_hole: bool) {
        self.end = text.end();
        let times = self.arrivals.as_ref().zip(text.arrivals.as_ref());
        let is_wanted = times.is_none_or(|(wanted, times)| {
            wanted.start() <= times.end() && times.start() <= wanted.end()
        });
        if self.unfinished.is_some() || follows_hole {
            self.extend_line(text.split_line(), is_wanted, follows_hole);
        }
        let lines = text.split_to(memchr::memrchr(b'\n', &text.bytes).map_or(0, |at| at + 1));
        if is_wanted {
            self.give(lines, self.segment_name.clone());
        }
        if !text.bytes.is_empty() {
            self.extend_line(text, is_wanted, false);
        }
    }

    fn extend_line(&mut self, text: Text, is_wanted: bool, may_lack_start: bool) {
        let (start, arrivals) = (self.position(text.offset), text.arrivals);
        let new = || Unfinished { start, arrivals, bytes: Vec::new(), is_wanted, may_lack_start };
        let line = self.unfinished.get_or_insert_with(new);
        line.bytes.extend_from_slice(&text.bytes);
        line.is_wanted |= is_wanted;
        if line.bytes.ends_with(b"\n") || line.bytes.len() >= LONGEST_LINE {
            self.end_line();
        }
    }

    fn end_line(&mut self) {
        let Some(line) = self.unfinished.take().filter(|line| line.is_wanted) else { return };
        let Unfinished { start, arrivals, bytes, may_lack_start, .. } = line;
        if bytes.is_empty() {
            // The line lies wholly in text that the skip index has ruled out.
            return self.skipped_lines += 1;
        }
        let mut text = Text { offset: start.offset, arrivals, bytes: bytes.into() };
        if may_lack_start && Some(&start) > self.part.0.as_ref() {
            text = with_line_start(text, &self.segments, &self.codecs);
        }
        self.give(text, start.segment);
    }

    /// Gives out those of `lines` that start within the part that is read.
    fn give(&mut self, mut lines: Text, segment: Arc<str>) {
        let len_through = |lines: &Text, edge: &Position| {
            let Some(distance) =
                edge.offset.checked_sub(lines.offset).filter(|_| edge.segment == segment)
            else {
                return if edge.segment > segment { lines.bytes.len() } else { 0 };
            };
            let rest = lines.bytes.get(distance as usize..).unwrap_or_default();
            memchr::memchr(b'\n', rest).map_or(lines.bytes.len(), |at| distance as usize + at + 1)
        };
        if let Some(start) = &self.part.0 {
            lines.split_to(len_through(&lines, start));
        }
        if let Some(end) = &self.part.1 {
            lines = lines.split_to(len_through(&lines, end));
        }
        if !lines.bytes.is_empty() {
            let skipped_lines = std::mem::take(&mut self.skipped_lines);
            self.ready.push_back(Event::Text(LineBatch { text: lines, skipped_lines }));
        }
    }

    /// Reads on in what the time range left out, up to `limit`, if a wanted line goes on there.
    fn finish_wanted_line(&mut self, limit: u64) {
        if self.arrivals.is_some() && self.unfinished.as_ref().is_some_and(|line| line.is_wanted) {
            self.read_to_line_end(limit);
        }
    }

    fn read_to_line_end(&mut self, limit: u64) {
        let Some(segment) = self.segments.front().filter(|_| self.end < limit).cloned() else {
            return;
        };
        for mut text in text_from(&segment, self.end..limit, &self.codecs) {
            if text.offset != self.end || self.unfinished.is_none() {
                break;
            }
            self.append(text.split_line(), false);
            if self.unfinished.is_none() {
                break;
            }
        }
    }
}
