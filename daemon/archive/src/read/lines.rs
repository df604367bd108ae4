//! Cutting text at line ends, and choosing whole lines by time.
//!
//! A line may have arrived in parts, and is wanted if any part is in the time range. Its other
//! parts may lie in runs that the scan left out. Those are decoded here, when such a line is met.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

use bytes::Bytes;

use super::decoding::Codecs;
use super::last::{Amount, Suffix};
use super::scan::Output;
use super::source::{Position, RunExtent, Segment};
use crate::{Event, Millis, Text};

/// A longer line is given in parts, so that no input takes unbounded memory.
pub const LONGEST_LINE: usize = 1 << 30;
/// How many segments are kept open, in case a line began in them.
const RECENT_SEGMENTS: usize = 4;

/// One line.
#[derive(Clone, Debug)]
pub struct Line {
    /// How many bytes of the stream come before it.
    pub offset: u64,
    /// When it began to arrive, if the archive says.
    pub time: Option<Millis>,
    /// Its bytes, with the newline if it has one.
    pub bytes: Bytes,
}

impl Line {
    /// Its bytes without the newline.
    pub fn content(&self) -> &[u8] {
        self.bytes.strip_suffix(b"\n").unwrap_or(&self.bytes)
    }
}

/// One or more whole lines. Only one that ends its source, or comes before a fault, may lack its
/// newline. If the skip index rules out the end of a source, an empty batch says so.
#[derive(Debug)]
#[non_exhaustive]
pub struct LineBatch {
    /// The lines.
    pub text: Text,
    /// How many lines the skip index has ruled out since the batch before.
    pub skipped_lines: u64,
}

impl LineBatch {
    /// When its lines began to arrive, if the archive says.
    pub fn time(&self) -> Option<Millis> {
        self.text.arrivals.as_ref().map(|arrivals| *arrivals.start())
    }

    /// Its lines. They share its memory.
    pub fn into_lines(self) -> impl Iterator<Item = Line> + Send {
        let (time, mut text) = (self.time(), self.text);
        std::iter::from_fn(move || {
            let len = memchr::memchr(b'\n', &text.bytes).map_or(text.bytes.len(), |at| at + 1);
            let Text { offset, bytes, .. } = text.split_to(len);
            (len > 0).then_some(Line { offset, time, bytes })
        })
    }
}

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
            let len = memchr::memchr(b'\n', &text.bytes).map_or(text.bytes.len(), |at| at + 1);
            self.extend_line(text.split_to(len), is_wanted, follows_hole);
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
            let len = memchr::memchr(b'\n', &text.bytes).map_or(text.bytes.len(), |at| at + 1);
            self.append(text.split_to(len), false);
            if self.unfinished.is_none() {
                break;
            }
        }
    }
}

fn text_from(
    segment: &Arc<Segment>,
    offsets: std::ops::Range<u64>,
    codecs: &Codecs,
) -> impl Iterator<Item = Text> + use<> {
    let has_some =
        segment.is_live() || segment.seal().is_some_and(|seal| offsets.start < seal.offsets.end);
    let starts_in_time =
        |run: &RunExtent| run.header.as_ref().is_some_and(|header| header.offset <= offsets.start);
    let run = has_some.then(|| segment.runs_backward().find(starts_in_time)).flatten();
    let events = run.map(|run| {
        let onwards = RunExtent { bytes: run.bytes.start..u64::MAX, ..run };
        codecs.decode_run(segment, &onwards, offsets)
    });
    events.into_iter().flatten().filter_map(|event| event.into_text::<Text>().ok())
}

/// `line`, with whatever comes before it on the same line in `segments`, the latest of which is first.
fn with_line_start(mut line: Text, segments: &VecDeque<Arc<Segment>>, codecs: &Codecs) -> Text {
    let mut parts = vec![line.bytes.clone()];
    let end = line.end();
    'search: for segment in segments {
        if segment.first_offset().is_none_or(|first| first >= line.offset) {
            continue;
        }
        for run in segment.runs_backward() {
            if run.header.as_ref().is_none_or(|header| header.offset >= line.offset) {
                continue;
            }
            let events = codecs.decode_run(segment, &run, 0..line.offset);
            for event in
                Suffix::of(events, Amount::Lines(0), LONGEST_LINE).into_events().into_iter().rev()
            {
                let Event::Text(mut text) = event else { continue };
                if text.end() != line.offset || end - line.offset >= LONGEST_LINE as u64 {
                    break 'search;
                }
                let line_end = memchr::memrchr(b'\n', &text.bytes);
                text.split_to(line_end.map_or(0, |at| at + 1));
                if !text.bytes.is_empty() {
                    (line.offset, line.arrivals) = (text.offset, text.arrivals);
                    parts.push(text.bytes);
                }
                if line_end.is_some() {
                    break 'search;
                }
            }
        }
    }
    parts.reverse();
    Text { bytes: parts.concat().into(), ..line }
}
