//! Noticing that a stream was removed and made again in a folder that stayed, as one does if it
//! holds somebody else's files.

use std::sync::Arc;

use crate::Millis;
use crate::read::source::{Listed, Segment, Stream};
use crate::store::FileKind;

/// What has been made again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Recreated {
    Stream,
    /// Only the live segment, which somebody had deleted.
    Segment,
}

/// What tells a segment from a later one of the same name.
pub(super) struct Fingerprint {
    pub name: Arc<str>,
    /// The offset and the time with which it begins, if it is live.
    live_start: Option<(u64, Millis)>,
    segment: Option<Arc<Segment>>,
}

fn live_start(segment: &Segment) -> Option<(u64, Millis)> {
    let header = segment.is_live().then(|| segment.header_at(0))??;
    Some((header.offset, header.time))
}

impl Fingerprint {
    pub fn of(segment: &Arc<Segment>) -> Self {
        let name = segment.name.clone();
        Self { name, live_start: live_start(segment), segment: Some(Arc::clone(segment)) }
    }

    /// Lets go of the file, at the cost of some certainty.
    pub fn close(&mut self) {
        self.segment = None;
    }

    /// What has taken the segment's place in `stream`, whose latest `listing` may be at hand.
    pub fn replacement(&self, stream: &Stream, listing: &[Listed]) -> Option<Recreated> {
        let Some(now) = stream
            .open(&Listed { name: self.name.clone(), kind: FileKind::Live, follows_expired: false })
            .ok()?
        else {
            let is_earlier = |last: &Listed| last.kind == FileKind::Live && last.name < self.name;
            return listing.last().is_some_and(is_earlier).then_some(Recreated::Stream);
        };
        if now.is_live() {
            let start = live_start(&now)?;
            return match self.live_start {
                Some(old) if old == start => None,
                Some((offset @ 1.., _)) if offset == start.0 => Some(Recreated::Segment),
                None if self.segment.as_ref().is_some_and(|old| old.is_live()) => None,
                _ => Some(Recreated::Stream),
            };
        }
        // A segment is sealed before its name says so, and sealing keeps its offsets.
        let (new, old) = (now.seal()?, self.segment.as_ref()?);
        let is_same = old.seal().map_or(!old.is_live(), |old| old.offsets == new.offsets);
        (!is_same).then_some(Recreated::Stream)
    }
}
