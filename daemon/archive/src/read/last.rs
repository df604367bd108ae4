//! Finding a source's last lines, by decoding runs from its end until there are enough.

use std::collections::VecDeque;
use std::io;

use super::decoding::{Codecs, Decoding};
use super::scan::{Filter, Output, SegmentScan, SourceScan, StreamScan};
use super::source::{Listed, Listing, Opened, Position, RunExtent, Source, Stream};
use crate::{Cause, Event, Fault, Loss, Text};

/// The most text that is kept from the search. If more is wanted, it is decoded a second time.
const MAX_KEPT: usize = 64 << 20;

/// A length of text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    /// So many lines. An unfinished last line counts as one.
    Lines(u64),
    /// So many bytes.
    Bytes(u64),
}

/// Where a [`Follower`](crate::Follower) begins.
#[derive(Clone, Debug)]
pub enum Start {
    /// This far before the end.
    Last(Amount),
    /// This far after the start.
    After(Amount),
    /// At this place.
    At(Position),
}

impl Amount {
    fn number(self) -> u64 {
        let (Self::Lines(number) | Self::Bytes(number)) = self;
        number
    }

    fn with_number(self, number: u64) -> Self {
        if let Self::Lines(_) = self { Self::Lines(number) } else { Self::Bytes(number) }
    }

    /// How many newlines, or bytes, `text` has.
    fn count_in(self, text: &[u8]) -> u64 {
        match self {
            Self::Lines(_) => memchr::memchr_iter(b'\n', text).count() as u64,
            Self::Bytes(_) => text.len() as u64,
        }
    }

    /// Takes as much of itself as it can off the start of `text`, and shrinks by that.
    pub(crate) fn strip(&mut self, text: &mut Text) {
        if self.number() == 0 {
            return;
        }
        let count = self.count_in(&text.bytes);
        let len = match *self {
            _ if count < self.number() => None,
            Self::Bytes(len) => Some(len as usize),
            Self::Lines(lines) => {
                memchr::memchr_iter(b'\n', &text.bytes).nth(lines as usize - 1).map(|at| at + 1)
            }
        };
        text.split_to(len.unwrap_or(text.bytes.len()));
        *self = self.with_number(self.number().saturating_sub(count));
    }
}

/// The end of some text: at least `wanted`, and a newline before it, if there is that much.
pub(crate) struct Suffix {
    wanted: Amount,
    budget: usize,
    /// Each with its count of newlines or bytes. They are all dropped if they outgrow the budget.
    events: VecDeque<(Event, u64)>,
    size: usize,
    is_over_budget: bool,
    /// The counts of the events that are kept, and of all.
    kept: u64,
    total: u64,
    ends_line: Option<bool>,
    /// The offset at which the text ends, unless a fault follows it.
    end: Option<u64>,
}

impl Suffix {
    pub fn of(events: impl Iterator<Item = Event>, wanted: Amount, budget: usize) -> Self {
        let mut suffix = Self {
            wanted,
            budget,
            events: VecDeque::new(),
            size: 0,
            is_over_budget: false,
            kept: 0,
            total: 0,
            ends_line: None,
            end: None,
        };
        events.for_each(|event| suffix.push(event));
        suffix
    }

    fn push(&mut self, event: Event) {
        let mut count = 0;
        match &event {
            Event::Text(text) => {
                count = self.wanted.count_in(&text.bytes);
                (self.ends_line, self.end) = (Some(text.bytes.ends_with(b"\n")), Some(text.end()));
            }
            Event::Fault(_) => self.end = None,
            Event::Gap(..) => {}
        }
        self.total += count;
        if self.is_over_budget {
            return;
        }
        (self.kept, self.size) = (self.kept + count, self.size + size_of_event(&event));
        self.events.push_back((event, count));
        while let Some((old, count)) =
            self.events.pop_front_if(|(_, count)| self.kept - *count > self.wanted.number())
        {
            (self.kept, self.size) = (self.kept - count, self.size - size_of_event(&old));
        }
        if self.size > self.budget {
            (self.is_over_budget, self.events) = (true, VecDeque::new());
        }
    }

    /// How many newlines or bytes it takes to hold what is wanted.
    fn needed(&self) -> u64 {
        match self.wanted {
            Amount::Lines(lines @ 1..) => {
                lines.saturating_add((self.ends_line != Some(false)).into())
            }
            wanted => wanted.number(),
        }
    }

    /// Takes in the text that comes before it.
    fn prepend(&mut self, mut earlier: Self) {
        self.ends_line = self.ends_line.or(earlier.ends_line);
        (self.kept, self.total) = (self.kept + earlier.kept, self.total + earlier.total);
        self.size += earlier.size;
        self.is_over_budget |= earlier.is_over_budget;
        earlier.events.append(&mut self.events);
        self.events = if self.is_over_budget { VecDeque::new() } else { earlier.events };
    }

    /// How much comes before what is wanted, in text that has `count` newlines or bytes.
    fn excess(&self, count: u64) -> Amount {
        // The newline that ends the line before is stripped too.
        let separator = u64::from(matches!(self.wanted, Amount::Lines(_)));
        self.wanted.with_number((count + separator).saturating_sub(self.needed()))
    }

    pub fn into_events(self) -> VecDeque<Event> {
        self.events.into_iter().map(|(event, _)| event).collect()
    }

    fn into_tail(mut self, rest: Decoding<SourceScan>) -> Tail {
        let mut excess = self.excess(self.kept);
        if self.wanted.number() == 0 {
            (self.events, excess) = (VecDeque::new(), self.wanted);
        }
        Tail { decoded: self.into_events(), rest, excess }
    }
}

fn size_of_event(event: &Event) -> usize {
    size_of::<Event>() + if let Event::Text(text) = event { text.bytes.len() } else { 0 }
}

/// A source from some start on.
pub(crate) struct Tail {
    pub decoded: VecDeque<Event>,
    pub rest: Decoding<SourceScan>,
    /// How much of the two comes before the start.
    pub excess: Amount,
}

impl Tail {
    pub fn of(source: &Source, start: Start, codecs: &Codecs) -> Self {
        let (filter, opened) = (Filter::default(), source.open());
        let from = |start, opened, excess| {
            let scan = SourceScan::of(opened, &source.part(start, None), &filter);
            Self { decoded: VecDeque::new(), rest: codecs.decode(scan), excess }
        };
        match (start, opened) {
            (Start::After(excess), opened) => from(None, opened, excess),
            (Start::At(start), opened) => from(Some(start), opened, Amount::Bytes(0)),
            (Start::Last(wanted), Ok(Opened::Seekable(stream))) => {
                match Self::of_stream(&stream, wanted, codecs) {
                    Ok(Some(tail)) => tail,
                    found => from(None, found.map(|_| Opened::Seekable(stream)), Amount::Bytes(0)),
                }
            }
            (Start::Last(wanted), opened) => {
                let mut rest = from(None, opened, wanted).rest;
                Suffix::of(rest.by_ref().filter_map(Output::into_event), wanted, usize::MAX)
                    .into_tail(rest)
            }
        }
    }

    /// It is `None` if the stream is to be read from its start, because it is empty or was just
    /// removed.
    fn of_stream(stream: &Stream, wanted: Amount, codecs: &Codecs) -> io::Result<Option<Self>> {
        let Listing { folder_id, segments, .. } = stream.listing()?;
        let scan_from = |index: usize, segment, run: &RunExtent, offset| {
            let whole = RunExtent { bytes: run.bytes.start..u64::MAX, header: run.header.clone() };
            let scan = SegmentScan::of_run(segment, &whole, offset..u64::MAX);
            let later: &[Listed] = &segments[index + 1..];
            let scan = StreamScan::after(stream.clone(), folder_id, scan, later);
            codecs.decode(SourceScan::Seekable(Box::new(scan)))
        };
        let Some(last) = segments.last().map(|last| stream.open(last)).transpose()?.flatten()
        else {
            return Ok(None);
        };
        // The scan that reads the last run goes on to follow the stream, with its codec's state.
        let mut runs = last.runs_backward();
        let Some(mut run) = runs.next() else { return Ok(None) };
        let mut rest = scan_from(segments.len() - 1, &last, &run, 0);
        let mut suffix = Suffix::of(rest.by_ref().filter_map(Output::into_event), wanted, MAX_KEPT);

        let (mut index, mut segment) = (segments.len() - 1, last.clone());
        while suffix.total < suffix.needed() {
            let later = (segment.path.clone(), run.header.as_ref().map(|header| header.offset));
            run = match runs.next() {
                Some(run) => run,
                None if index == 0 => break,
                None => {
                    // One that has expired meanwhile is no longer among the last lines.
                    let Some(earlier) = stream.open(&segments[index - 1])? else { break };
                    (index, runs, segment) = (index - 1, earlier.runs_backward(), earlier);
                    runs.next().unwrap_or(RunExtent { bytes: 0..u64::MAX, header: None })
                }
            };
            let more = wanted.with_number(suffix.needed() - suffix.total);
            let events = codecs.decode_run(&segment, &run, 0..u64::MAX);
            let mut earlier = Suffix::of(events, more, MAX_KEPT.saturating_sub(suffix.size));
            if let Some((end, start)) = earlier.end.zip(later.1).filter(|(end, start)| end < start)
                && !stream.is_file
                && !(later.0 != segment.path && segments[index + 1].follows_expired)
            {
                let loss = Loss::Bytes(end..start);
                earlier.push(Event::Fault(Fault { file: later.0, cause: Cause::Missing, loss }));
            }
            suffix.prepend(earlier);
        }
        Ok(Some(match suffix.is_over_budget {
            _ if stream.folder_id() != folder_id => return Ok(None),
            true => Self {
                decoded: VecDeque::new(),
                rest: scan_from(index, &segment, &run, 0),
                excess: suffix.excess(suffix.total),
            },
            false => suffix.into_tail(rest),
        }))
    }
}
