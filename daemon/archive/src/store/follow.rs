//! Reading a stream as it grows, across rotation, sealing and restarts of the daemon.

use std::io;
use std::sync::Arc;

use super::read::Continuity;
use super::{FileKind, FileReader, Folder, OpenSegment, Sequence};
use crate::decode::{RunDecoder, Selector};
use crate::format::Scanner;
use crate::parallel::Stage;
use crate::{Cause, Event, Reading, Selection, Sourced};

/// A place in a stream. The default is its start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// The segment.
    pub sequence: Sequence,
    /// The offset in the stream. One before the segment's start means that start.
    pub offset: u64,
}

/// Gives out each byte of a stream once, from some place on.
pub struct Follower<'a> {
    folder: Folder,
    reading: Reading<'a>,
    place: Place,
    pass: Option<Pass<'a>>,
    /// Where in the segment's file the last damage was met.
    damage_met: u64,
    continuity: Continuity,
}

/// One reading of a segment from its start. The open file is immune to renaming and rewriting.
struct Pass<'a> {
    segment: OpenSegment,
    scanner: Scanner<FileReader>,
    selector: Selector,
    decoder: RunDecoder<&'a bitwell_host::Registry>,
}

impl<'a> Follower<'a> {
    /// Starts at `place`.
    pub fn new(folder: Folder, reading: Reading<'a>, place: Place) -> Self {
        Self {
            folder,
            reading,
            place,
            pass: None,
            damage_met: 0,
            continuity: Continuity::default(),
        }
    }

    /// Gives `consume` whatever has been stored since the last call.
    pub fn catch_up(&mut self, mut consume: impl FnMut(Event) -> io::Result<()>) -> io::Result<()> {
        loop {
            // Listed first: a segment that had a successor by then is complete.
            let segments = self.folder.segments()?;
            let successor = segments.range(self.place.sequence.next()..).next().copied();
            self.read_segment(&mut consume)?;
            let sequence = match successor {
                Some(successor) => successor,
                None if self.pass.is_some() && self.is_replaced()? => Sequence::default(),
                None => return Ok(()),
            };
            self.continuity.next_segment();
            (self.place, self.pass, self.damage_met) = (Place { sequence, offset: 0 }, None, 0);
        }
    }

    /// Whether the stream has been deleted, and perhaps begun again.
    fn is_replaced(&mut self) -> io::Result<bool> {
        let (Some(pass), Some(now)) = (&self.pass, self.folder.open(self.place.sequence)?) else {
            // If only the live file has gone, the daemon will begin its successor.
            let mut left = self.folder.files_of(FileKind::Live)?;
            left.retain(|&live| live < self.place.sequence);
            return Ok(!left.is_empty() || self.folder.segments()?.is_empty());
        };
        if now.kind == FileKind::Live && now.file.identity()? != pass.segment.file.identity()? {
            (self.place.offset, self.pass) = (0, None);
        }
        Ok(false)
    }

    fn read_segment(
        &mut self,
        consume: &mut impl FnMut(Event) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.pass.is_none() {
            self.pass = self.folder.open(self.place.sequence)?.map(|segment| self.start(segment));
        }
        while let Some(pass) = &mut self.pass {
            if pass.segment.file.size()? >= pass.scanner.file_position() && self.read_on(consume)? {
                break;
            }
            // The daemon takes back a write that failed, and may store other records there.
            self.pass = self.pass.take().map(|pass| self.start(pass.segment));
        }
        Ok(())
    }

    /// Returns false if it met damage that a second pass may not see.
    fn read_on(&mut self, consume: &mut impl FnMut(Event) -> io::Result<()>) -> io::Result<bool> {
        let Some(Pass { segment, scanner, selector, decoder }) = &mut self.pass else {
            return Ok(true);
        };
        let resumed_at = scanner.file_position();
        scanner.resume(FileReader::new(&segment.file, resumed_at));
        let mut events = Vec::new();
        while let Some(item) = scanner.next() {
            let damage_at = match item.as_ref().map_err(|fault| &fault.cause) {
                Err(Cause::Damaged(bytes)) => Some(bytes.start + 1),
                Err(Cause::DamagedTail(start)) => Some(start + 1),
                _ => None,
            };
            match damage_at {
                Some(at) if at <= self.damage_met => continue,
                Some(_) if resumed_at > 0 => return Ok(false),
                Some(at) => self.damage_met = at,
                None => {}
            }
            let sourced = Sourced { file: Arc::clone(scanner.file()), item };
            self.continuity
                .check(&sourced)
                .into_iter()
                .chain([sourced])
                .for_each(|sourced| selector.offer(sourced));
            for sourced in selector.passed.drain(..) {
                decoder.step(sourced, &mut events);
                for event in events.drain(..) {
                    if let Event::Text(text) = &event {
                        self.place.offset = text.offset + text.bytes.len() as u64;
                    }
                    consume(event)?;
                }
            }
        }
        Ok(true)
    }

    fn start(&self, segment: OpenSegment) -> Pass<'a> {
        let selection = Selection { offsets: self.place.offset..u64::MAX, ..Selection::ALL };
        Pass {
            scanner: segment.scanner(),
            segment,
            selector: Selector::new(selection.clone()),
            decoder: RunDecoder::new(self.reading.registry, selection, self.reading.memory_limit),
        }
    }
}
