//! Selecting the lines of one source, and those around them.

use std::collections::VecDeque;
use std::ops::Range;

use bitwell_archive::{LONGEST_LINE, LineBatch};
use bytes::Bytes;
use memchr::{memchr, memchr_iter, memrchr_iter};

use super::flags::{Grep, Report};
use super::matcher::Matcher;
use crate::cli::read::excerpt::SourceLines;

pub struct Search<'a> {
    /// The lines to print, one to an excerpt, for the owner to take.
    pub found: VecDeque<SourceLines>,
    /// How many lines are selected.
    pub count: u64,
    /// Whether some context lies in lines that the index ruled out, so that `found` is incomplete.
    pub lacks_context: bool,
    /// Whether no line has been selected since such lines.
    follows_skip: bool,
    flags: &'a Grep,
    matcher: &'a Matcher,
    source: usize,
    /// The number of the next line, if lines are counted.
    number: Option<u64>,
    /// The latest lines that were left out, in case a selected one follows, and their length.
    recent: VecDeque<SourceLines>,
    recent_len: usize,
    /// How many more lines are context for the last selected one.
    trailing: usize,
    /// Whether a line has been left out for good since the last that was found.
    has_left_out: bool,
}

impl<'a> Search<'a> {
    pub fn new(flags: &'a Grep, matcher: &'a Matcher, source: usize) -> Self {
        Self {
            found: VecDeque::new(),
            count: 0,
            lacks_context: false,
            follows_skip: false,
            flags,
            matcher,
            source,
            number: (flags.line_number && flags.report() == Report::Lines).then_some(1),
            recent: VecDeque::new(),
            recent_len: 0,
            trailing: 0,
            has_left_out: true,
        }
    }

    /// The same search, back at the start of its source.
    pub fn restarted(&self) -> Self {
        Self::new(self.flags, self.matcher, self.source)
    }

    /// Whether no further line can change the output.
    pub fn is_done(&self) -> bool {
        self.count >= self.flags.limit() && self.trailing == 0
    }

    pub fn take(&mut self, batch: &LineBatch) {
        if batch.skipped_lines > 0 {
            self.lacks_context |= self.trailing > 0;
            self.follows_skip = true;
            self.number = self.number.map(|number| number + batch.skipped_lines);
            (self.recent_len, self.trailing, self.has_left_out) = (0, 0, true);
            self.recent.clear();
        }
        let (lines, mut from) = (&batch.text.bytes[..], 0);
        while from < lines.len() && self.count < self.flags.limit() {
            let matching = self.matcher.next_line(lines, from).unwrap_or(lines.len()..lines.len());
            if self.flags.invert_match {
                let end = self.select(batch, from..matching.start);
                self.pass(batch, end..matching.end);
            } else {
                self.pass(batch, from..matching.start);
                self.select(batch, matching.clone());
            }
            from = matching.end;
        }
        self.pass(batch, from..lines.len());
    }

    /// Selects these lines as far as the limit allows, and returns where it stopped.
    fn select(&mut self, batch: &LineBatch, mut lines: Range<usize>) -> usize {
        while !lines.is_empty() && self.count < self.flags.limit() {
            let line = split_line(&batch.text.bytes, &mut lines);
            self.count += 1;
            if self.flags.report() == Report::Lines {
                let line = self.excerpt(batch, line, false);
                let before = std::mem::take(&mut self.recent);
                let wanted = self.flags.context_lines().map_or(0, |[before, _]| before);
                self.lacks_context |=
                    std::mem::take(&mut self.follows_skip) && before.len() < wanted;
                before.into_iter().chain([line]).for_each(|line| self.give(line));
                (self.recent_len, self.trailing) =
                    (0, self.flags.context_lines().map_or(0, |[_, after]| after));
            }
        }
        lines.start
    }

    /// Passes over these lines, but for those that are or may become context.
    fn pass(&mut self, batch: &LineBatch, mut lines: Range<usize>) {
        let bytes = &batch.text.bytes;
        while !lines.is_empty() && self.trailing > 0 {
            let line = self.excerpt(batch, split_line(bytes, &mut lines), true);
            self.give(line);
            self.trailing -= 1;
        }
        if lines.is_empty() {
            return;
        }
        let wanted = self.flags.context_lines().map_or(0, |[before, _]| before);
        let kept_from = match wanted.checked_sub(1) {
            None => lines.end,
            Some(nth) => memrchr_iter(b'\n', &bytes[lines.start..lines.end - 1])
                .nth(nth)
                .map_or(lines.start, |at| lines.start + at + 1),
        };
        let left_out = &bytes[std::mem::replace(&mut lines.start, kept_from)..kept_from];
        self.number =
            self.number.map(|number| number + memchr_iter(b'\n', left_out).count() as u64);
        self.has_left_out |= !left_out.is_empty();
        while !lines.is_empty() {
            let mut line = self.excerpt(batch, split_line(bytes, &mut lines), true);
            // A copy does not keep the whole block in memory.
            line.bytes = Bytes::copy_from_slice(&line.bytes);
            self.recent_len += size_of::<SourceLines>() + line.bytes.len();
            self.recent.push_back(line);
            while (self.recent.len() > wanted || self.recent_len > LONGEST_LINE)
                && let Some(oldest) = self.recent.pop_front()
            {
                self.recent_len -= size_of::<SourceLines>() + oldest.bytes.len();
                self.has_left_out = true;
            }
        }
    }

    fn excerpt(&mut self, batch: &LineBatch, line: Range<usize>, is_context: bool) -> SourceLines {
        let (number, offset) = (self.number, batch.text.offset + line.start as u64);
        self.number = number.map(|number| number + 1);
        let (time, bytes) = (batch.time(), batch.text.bytes.slice(line));
        SourceLines {
            source: self.source,
            time,
            offset,
            bytes,
            number,
            is_context,
            starts_group: false,
        }
    }

    fn give(&mut self, line: SourceLines) {
        self.found.push_back(SourceLines {
            starts_group: std::mem::take(&mut self.has_left_out),
            ..line
        });
    }
}

/// Removes and returns the first of the `lines` of `bytes`.
fn split_line(bytes: &[u8], lines: &mut Range<usize>) -> Range<usize> {
    let end = memchr(b'\n', &bytes[lines.clone()]).map_or(lines.end, |at| lines.start + at + 1);
    std::mem::replace(&mut lines.start, end)..end
}
