//! Decoding the parts of a line that lie in runs which a scan left out.

use std::collections::VecDeque;
use std::sync::Arc;

use super::line::LONGEST_LINE;
use crate::read::decoding::Codecs;
use crate::read::source::{RunExtent, Segment};
use crate::read::suffix::{Amount, Suffix};
use crate::{Event, Text};

/// The text of `segment` at `offsets`, as far as it can be read.
pub(super) fn text_from(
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
pub(super) fn with_line_start(
    mut line: Text,
    segments: &VecDeque<Arc<Segment>>,
    codecs: &Codecs,
) -> Text {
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
