//! What a source holds, without decoding any of it.

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::scan::{Filter, ScanItem, SegmentScan};
use super::source::{Listed, Opened, Position, Segment, Source, Stream};
use crate::format::{Record, Seal};
use crate::store::FileKind;
use crate::{Cause, Millis, map_concurrently};

/// The totals of a stream.
#[derive(Debug, Default)]
pub struct Summary {
    /// How many segments it has.
    pub segments: usize,
    /// The length of its text.
    pub text_len: u64,
    /// The length of its files.
    pub stored_len: u64,
    /// The earliest that any of its bytes arrived.
    pub earliest: Option<Millis>,
    /// The latest that any may have arrived.
    pub latest: Option<Millis>,
    /// The spec of its last run.
    pub spec: Option<String>,
}

/// A stream's sealed segments that have yet to be shipped.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Unshipped {
    /// How many there are.
    pub segments: usize,
    /// The length of their files.
    pub stored_len: u64,
    /// When the first of them began to wait.
    pub since: Option<Millis>,
}

/// What [`Source::info`] finds.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct StreamInfo {
    /// The totals.
    pub summary: Summary,
    /// The specs with which its segments begin, and those of the live segment's runs, oldest first.
    pub specs: Vec<String>,
    /// What waits to be shipped.
    pub unshipped: Unshipped,
}

/// A stretch of a source that decodes without any other.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// Where it begins, for [`Source::part`].
    pub start: Position,
    /// The length of its text.
    pub text_len: u64,
    /// About how many bytes it takes as stored.
    pub stored_len: u64,
    /// When its bytes arrived, if the archive says.
    pub arrivals: Option<RangeInclusive<Millis>>,
    /// Its codec's spec.
    pub spec: String,
}

impl Source {
    /// Sums up a stream or an archive: sealed segments by their seals, and the others by a scan.
    pub fn info(&self) -> io::Result<StreamInfo> {
        let mut info = StreamInfo::default();
        if let Some(file) = self.stored().filter(|_| self.is_shipped_text()) {
            let segment = Segment::new("".into(), &file.path, file.storage.open(&file.path)?);
            return info.add(&segment, contents_of_zstd(&segment)?).map(|()| info);
        }
        let stream = self.seekable()?;
        let markers = if stream.is_file { Vec::new() } else { stream.entries()? };
        let markers: BTreeSet<_> =
            markers.iter().filter_map(|entry| FileKind::of(&entry.name)).collect();
        let segments = stream.list()?;
        let measure = |listed| -> io::Result<_> {
            stream
                .open(listed)?
                .map(|segment| Ok((listed, contents_of(&segment)?, segment)))
                .transpose()
        };
        for measured in map_concurrently(&segments, self.concurrency(), measure) {
            let Some((listed, contents, segment)) = measured? else { continue };
            info.add(&segment, contents)?;
            if let Some(sequence) = listed.sequence()
                && markers.contains(&(sequence, FileKind::Unshipped))
            {
                let marker = stream.path.join(FileKind::Unshipped.file_name(sequence));
                let since = stream.storage.open(&marker).ok().and_then(|marker| marker.modified());
                info.unshipped.segments += 1;
                info.unshipped.stored_len += segment.size()?;
                info.unshipped.since = info.unshipped.since.into_iter().chain(since).min();
            }
        }
        Ok(info)
    }

    /// The [`Self::info`] of each source. Those in a bucket are asked for several at once.
    pub fn infos(sources: &[Self]) -> impl Iterator<Item = io::Result<StreamInfo>> {
        let threads = sources.iter().map(Self::concurrency).max().unwrap_or(1);
        map_concurrently(sources, threads.isqrt(), Self::info)
    }

    /// Its runs that hold text, in order. This scans every segment, and decodes none. A file that
    /// joins several archives cannot be read in parts, and counts as one run.
    pub fn runs(&self) -> io::Result<Vec<Run>> {
        self.runs_or_segments(0)
    }

    /// The same, but a sealed segment with at most `whole_up_to` bytes of text counts as one run,
    /// with no spec. That takes only its last bytes, and no scan.
    pub fn runs_or_segments(&self, whole_up_to: u64) -> io::Result<Vec<Run>> {
        let mut runs = Vec::new();
        let stream = self.seekable()?;
        for segment in
            stream.list()?.iter().filter_map(|listed: &Listed| stream.open(listed).transpose())
        {
            let segment = segment?;
            let is_small = |seal: &Seal| {
                !segment.is_live() && seal.offsets.end - seal.offsets.start <= whole_up_to
            };
            match segment.seal().filter(is_small) {
                Some(Seal { archive_len, offsets, arrivals }) => runs.push(Run {
                    start: Position { segment: segment.name.clone(), offset: offsets.start },
                    text_len: offsets.end - offsets.start,
                    stored_len: archive_len,
                    arrivals,
                    spec: String::new(),
                }),
                None => runs.extend(runs_in(&segment)?),
            }
        }
        runs.retain(|run| run.text_len > 0);
        Ok(runs)
    }

    fn seekable(&self) -> io::Result<Stream> {
        match self.open()? {
            Opened::Seekable(stream) => Ok(stream),
            Opened::Sequential(..) if self.stored().is_none() => Err(ErrorKind::NotSeekable.into()),
            Opened::Sequential(..) => Err(io::Error::other(Cause::NotAnArchive)),
        }
    }
}

impl StreamInfo {
    /// Adds the totals of a later part of the same shipped stream.
    pub fn append(&mut self, Self { summary: later, specs, .. }: Self) {
        let summary = &mut self.summary;
        summary.segments += later.segments;
        summary.text_len = summary.text_len.saturating_add(later.text_len);
        summary.stored_len += later.stored_len;
        summary.earliest = summary.earliest.into_iter().chain(later.earliest).min();
        summary.latest = summary.latest.max(later.latest);
        self.add_specs(specs);
    }

    fn add(&mut self, segment: &Segment, (text_len, arrivals, specs): Contents) -> io::Result<()> {
        let summary = &mut self.summary;
        summary.segments += 1;
        summary.text_len = summary.text_len.saturating_add(text_len);
        summary.stored_len += segment.size()?;
        if let Some((earliest, latest)) = arrivals.map(RangeInclusive::into_inner) {
            // Both the end of the times and the file's own time are bounds of the last arrival.
            let modified = segment.file.modified().filter(|&modified| modified >= earliest);
            summary.earliest = Some(summary.earliest.unwrap_or(earliest).min(earliest));
            summary.latest = summary.latest.max(Some(latest.min(modified.unwrap_or(latest))));
        }
        self.add_specs(specs);
        Ok(())
    }

    fn add_specs(&mut self, specs: Vec<String>) {
        for spec in specs {
            if !self.specs.contains(&spec) {
                self.specs.push(spec.clone());
            }
            self.summary.spec = Some(spec);
        }
    }
}

/// The length of a segment's text, its times and its specs.
type Contents = (u64, Option<RangeInclusive<Millis>>, Vec<String>);

fn contents_of(segment: &Arc<Segment>) -> io::Result<Contents> {
    Ok(match segment.seal().filter(|_| !segment.is_live()) {
        Some(seal) => {
            let spec = segment.header_at(0).map(|header| header.spec);
            (seal.offsets.end - seal.offsets.start, seal.arrivals, Vec::from_iter(spec))
        }
        None => {
            let runs = runs_in(segment)?;
            let arrivals = runs.iter().filter_map(|run| run.arrivals.clone()).reduce(hull);
            let text_len = runs.iter().map(|run| run.text_len).fold(0, u64::saturating_add);
            (text_len, arrivals, runs.into_iter().map(|run| run.spec).collect())
        }
    })
}

fn contents_of_zstd(segment: &Segment) -> io::Result<Contents> {
    const LONGEST_FRAME_HEADER: u64 = 18;
    let header = segment.read(0..LONGEST_FRAME_HEADER.min(segment.size()?))?;
    let text_len = zstd::zstd_safe::get_frame_content_size(&header)
        .map_err(|_| io::Error::new(ErrorKind::InvalidData, "its zstd header is damaged"))?;
    Ok((text_len.unwrap_or(0), None, vec!["zstd".to_owned()]))
}

fn hull(one: RangeInclusive<Millis>, other: RangeInclusive<Millis>) -> RangeInclusive<Millis> {
    *one.start().min(other.start())..=*one.end().max(other.end())
}

fn runs_in(segment: &Arc<Segment>) -> io::Result<Vec<Run>> {
    let filter = Filter { keeps_all_records: true, ..Filter::default() };
    let (mut runs, mut clock, mut is_joined) =
        (Vec::<Run>::new(), crate::format::Clock::NONE, false);
    for step in SegmentScan::new(segment, &filter, Default::default(), Vec::new()) {
        let ScanItem::Record(found) = step else { continue };
        match (found.item, runs.last_mut()) {
            (Ok(Record::Run(header)), last) => {
                clock = header.clock;
                is_joined |=
                    last.is_some_and(|last| header.offset < last.start.offset + last.text_len);
                let start = Position { segment: segment.name.clone(), offset: header.offset };
                runs.push(Run {
                    start,
                    text_len: 0,
                    stored_len: 0,
                    arrivals: None,
                    spec: header.spec,
                });
            }
            (Ok(Record::Block(block)), Some(run)) => {
                run.text_len += block.len as u64;
                run.stored_len += block.payload.len() as u64;
                let times = block.marks.iter().map(|mark| clock.arrivals(mark.time));
                run.arrivals = run.arrivals.take().into_iter().chain(times).reduce(hull);
            }
            (Err(fault), _) => {
                if let Cause::Io(error) = fault.cause {
                    return Err(error);
                }
            }
            _ => {}
        }
    }
    let join = |run: Run, next: Run| Run {
        text_len: run.text_len + next.text_len,
        stored_len: run.stored_len + next.stored_len,
        arrivals: run.arrivals.zip(next.arrivals).map(|(one, other)| hull(one, other)),
        ..run
    };
    Ok(if is_joined { runs.into_iter().reduce(join).into_iter().collect() } else { runs })
}
