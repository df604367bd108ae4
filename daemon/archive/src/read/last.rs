//! Finding a source's last lines, by decoding runs from its end until there are enough.

use std::collections::VecDeque;
use std::io;

use super::decoding::{Codecs, Decoding};
use super::scan::{Filter, Output, SegmentScan, SourceScan, StreamScan};
use super::source::{Listed, Listing, Opened, Position, RunExtent, Source, Stream};
use super::suffix::{Amount, Suffix};
use crate::{Cause, Event, Fault, Loss};

/// The most text that is kept from the search. If more is wanted, it is decoded a second time.
const MAX_KEPT: usize = 64 << 20;

/// Where a [`Follower`](crate::Follower) begins.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Start {
    /// This far before the end.
    Last(Amount),
    /// This far after the start.
    After(Amount),
    /// At this place.
    At(Position),
}

/// A source from some start on.
pub(crate) struct Tail {
    pub decoded: VecDeque<Event>,
    pub rest: Decoding<SourceScan>,
    /// How much of the two comes before the start.
    pub excess: Amount,
}

impl Tail {
    fn of_suffix(suffix: Suffix, rest: Decoding<SourceScan>) -> Self {
        match suffix.wanted.number() {
            0 => Self { decoded: VecDeque::new(), rest, excess: suffix.wanted },
            _ => Self { excess: suffix.excess(suffix.kept), decoded: suffix.into_events(), rest },
        }
    }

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
                Self::of_suffix(
                    Suffix::of(rest.by_ref().filter_map(Output::into_event), wanted, usize::MAX),
                    rest,
                )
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
            false => Self::of_suffix(suffix, rest),
        }))
    }
}
