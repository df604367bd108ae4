//! A stream's records, from one segment to the next, with whatever is missing between them named.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use super::plan::Plan;
use super::prefetch::Prefetch;
use super::replacement::{Fingerprint, Recreated};
use super::segment::{Emitted, SegmentScan};
use super::step::{Filter, Output, ScanItem};
use crate::format::Gap;
use crate::read::source::{FolderId, Listed, Listing, Position, Stream};
use crate::{Cause, Event, Loss, Millis};

pub(crate) struct StreamScan {
    stream: Stream,
    filter: Filter,
    /// What the folder was when it was listed.
    folder_id: Option<FolderId>,
    /// The segments that were listed, and have not been opened.
    unread: VecDeque<Listed>,
    prefetch: Prefetch,
    current: Option<SegmentScan>,
    /// The segment that was opened last.
    last: Option<Fingerprint>,
    /// Where to begin, or to go on after the scan has let go of its file.
    start: Option<(Arc<str>, Emitted)>,
    /// The size and the time that the file had then.
    released: Option<(u64, Option<Millis>)>,
    /// The offset at which the next segment should begin, if that is known.
    end: Option<u64>,
    /// How many listed segments were gone since the last that was there.
    deleted: usize,
    /// Lines that were dropped after the last segment's end, on a disk that is still full.
    unrecorded: Option<Gap>,
    ready: VecDeque<ScanItem>,
}

impl StreamScan {
    /// Lists the segments from `start` on.
    pub fn new(stream: Stream, filter: Filter, start: Option<&Position>) -> Self {
        let mut scan = Self::unlisted(stream, filter);
        scan.start = start.map(|start| (start.segment.clone(), Emitted::up_to(start.offset)));
        match scan.stream.listing() {
            Ok(Listing { is_absent: true, .. }) if scan.filter.requires_stream => {
                let error = io::Error::new(
                    ErrorKind::NotFound,
                    "the stream does not exist, or has been removed",
                );
                scan.ready.push_back(ScanItem::unreadable(&scan.stream.path, error));
            }
            Ok(Listing { folder_id, segments, unrecorded, .. }) => {
                let latest = scan.filter.arrivals.as_ref().map(|range| *range.end());
                scan.unrecorded =
                    unrecorded.filter(|gap| latest.is_none_or(|latest| gap.time <= latest));
                scan.folder_id = folder_id;
                scan.unread =
                    segments.into_iter().filter(|listed| scan.is_unread(listed)).collect();
            }
            Err(error) => scan.ready.push_back(ScanItem::unreadable(&scan.stream.path, error)),
        }
        scan
    }

    /// Carries on from the scan of a segment in the folder `folder_id`, to the `later` ones.
    pub fn after(
        stream: Stream,
        folder_id: Option<FolderId>,
        current: SegmentScan,
        later: &[Listed],
    ) -> Self {
        let (last, unread) = (Some(Fingerprint::of(&current.segment)), later.to_vec().into());
        let unlisted = Self::unlisted(stream, Filter::default());
        Self { folder_id, last, unread, current: Some(current), ..unlisted }
    }

    fn unlisted(stream: Stream, filter: Filter) -> Self {
        Self {
            stream,
            filter,
            folder_id: None,
            unread: VecDeque::new(),
            prefetch: Prefetch::default(),
            current: None,
            last: None,
            start: None,
            released: None,
            end: None,
            deleted: 0,
            unrecorded: None,
            ready: VecDeque::new(),
        }
    }

    fn is_unread(&self, listed: &Listed) -> bool {
        match (&self.start, &self.last) {
            (Some((name, _)), _) => listed.name >= *name,
            (None, last) => last.as_ref().is_none_or(|last| listed.name > last.name),
        }
    }

    /// Has a scan that has ended go on to what was stored since. Returns whether the stream has
    /// been removed and begun again.
    pub fn refresh(&mut self) -> io::Result<bool> {
        self.stream.storage.forget(&self.stream.path);
        // The listing comes first: a segment that has a successor in it is complete.
        let Listing { folder_id, mut segments, .. } = self.stream.listing()?;
        // What expires before a follower has come to it is lost to that follower.
        segments
            .iter_mut()
            .for_each(|listed| listed.follows_expired &= listed.sequence().is_none());
        self.current.iter_mut().for_each(SegmentScan::resume);
        if segments.is_empty() {
            return Ok(false);
        }
        let replacement = self.last.as_ref().filter(|_| folder_id.is_some()).and_then(|last| {
            let is_same_folder = self.folder_id == folder_id;
            if is_same_folder {
                last.replacement(&self.stream, &segments)
            } else {
                Some(Recreated::Stream)
            }
        });
        self.folder_id = folder_id;
        if let Some((replacement, last)) =
            replacement.zip(self.last.take_if(|_| replacement.is_some()))
        {
            let is_kept = replacement == Recreated::Segment;
            self.end = None;
            (self.start, self.released) = (is_kept.then(|| (last.name, Emitted::default())), None);
        }
        self.unread = segments.into_iter().filter(|listed| self.is_unread(listed)).collect();
        if let (Some(state), Some(only)) = (self.released, self.unread.front())
            && self.unread.len() == 1
            && self.last.as_ref().is_some_and(|last| last.name == only.name)
            && let Some(segment) = self.stream.open(only)?
            && (segment.size()?, segment.file.modified()) == state
        {
            self.unread.clear();
        }
        Ok(replacement == Some(Recreated::Stream))
    }

    pub fn is_open(&self) -> bool {
        self.current.is_some()
    }

    /// Closes the file of a scan that has ended. Returns whether it could.
    pub fn release(&mut self) -> bool {
        let Some(scan) = &mut self.current else { return true };
        // The state is taken before a last look, so that no write can slip between the two.
        let state = scan.segment.size().ok().map(|size| (size, scan.segment.file.modified()));
        scan.resume();
        if let Some(step) = scan.find(|step| !matches!(step, ScanItem::Offsets(_))) {
            self.ready.push_back(step);
            return false;
        }
        self.start = Some((scan.segment.name.clone(), scan.given.clone()));
        (self.released, self.end, self.current) = (state, scan.offset, None);
        self.last.iter_mut().for_each(Fingerprint::close);
        true
    }

    /// Begins to open up to `count` of the next segments, if that is worth it.
    pub fn prefetch(&mut self, count: usize) {
        if let concurrency @ 2.. = self.stream.storage.concurrency() {
            self.prefetch.begin(&self.stream, &self.filter, &self.unread, count.min(concurrency));
        }
    }

    fn open_next(&mut self, listed: &Listed) {
        let plan = self
            .prefetch
            .take(listed)
            .unwrap_or_else(|| Plan::of(&self.stream, listed, &self.filter));
        if self.is_replaced() {
            let error = io::Error::other("the stream was removed while it was read");
            self.unread.clear();
            return self.report_loss(Cause::Io(error), None);
        }
        let Plan { segment, first_offset, skips } = match plan {
            Ok(Some(plan)) => plan,
            Ok(None) => return self.deleted += 1,
            Err(error) => {
                self.end = None;
                return self.ready.push_back(ScanItem::unreadable(&self.stream.path, error));
            }
        };
        let start = self.start.take();
        let is_resumed = start.as_ref().is_some_and(|(name, _)| *name == segment.name);
        // Segments that expire before the reading has begun are no loss to it.
        let has_begun = self.last.is_some() || start.is_some();
        if self.deleted > 0 && has_begun && (self.end.is_none() || self.end != first_offset) {
            self.report_deleted(first_offset);
        } else if let Some((end, first)) = self.end.zip(first_offset)
            && end < first
            && !listed.follows_expired
            && skips.is_some()
        {
            self.ready.push_back(ScanItem::fault(
                &segment.path,
                Cause::Missing,
                Loss::Bytes(end..first),
            ));
        }
        let given = start.filter(|_| is_resumed).map_or_else(Emitted::default, |(_, given)| given);
        self.current = skips.map(|skips| SegmentScan::new(&segment, &self.filter, given, skips));
        self.last = Some(Fingerprint::of(&segment));
        (self.released, self.end, self.deleted) = (None, None, 0);
        self.ready.push_back(ScanItem::Ready(Output::Segment(segment)));
    }

    fn is_replaced(&self) -> bool {
        let is_remade = |last: &Fingerprint| last.replacement(&self.stream, &[]).is_some();
        self.folder_id.is_some()
            && (self.stream.folder_id() != self.folder_id
                || self.last.as_ref().is_some_and(is_remade))
    }

    fn report_deleted(&mut self, resumed: Option<u64>) {
        let message = match std::mem::take(&mut self.deleted) {
            1 => "a segment was deleted before it could be read".to_owned(),
            count => format!("{count} segments were deleted before they could be read"),
        };
        self.report_loss(Cause::Io(io::Error::new(ErrorKind::NotFound, message)), resumed);
    }

    fn report_loss(&mut self, cause: Cause, resumed: Option<u64>) {
        let loss = self.end.take().map_or(Loss::Unknown, |end| Loss::between(end, resumed));
        self.deleted = 0;
        self.ready.push_back(ScanItem::fault(&self.stream.path, cause, loss));
    }
}

impl Iterator for StreamScan {
    type Item = ScanItem;

    fn next(&mut self) -> Option<ScanItem> {
        loop {
            if let Some(step) = self.ready.pop_front().or_else(|| self.current.as_mut()?.next()) {
                return Some(step);
            }
            self.prefetch(usize::MAX);
            match self.unread.pop_front() {
                Some(listed) => {
                    if let Some(scan) = self.current.take() {
                        self.end = scan.offset.filter(|_| self.last.is_some());
                    }
                    self.open_next(&listed);
                }
                None if self.deleted > 0 => self.report_deleted(None),
                None => {
                    let gap = Event::Gap(self.stream.path.clone(), self.unrecorded.take()?);
                    return Some(ScanItem::Ready(Output::Event(gap)));
                }
            }
        }
    }
}
