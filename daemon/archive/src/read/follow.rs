//! Reading a stream as it grows, across rotation, sealing and restarts of the daemon.

use std::io;

use super::decoding::Codecs;
use super::last::{Start, Tail};
use super::lines::LineAssembler;
use super::scan::{Output, SourceScan};
use super::source::Source;
use crate::Event;

/// Gives out each byte of a source once, from some start on.
///
/// As an iterator it ends when it has caught up, and goes on after [`Follower::refresh`].
pub struct Follower {
    tail: Tail,
    codecs: Codecs,
    lines: Option<LineAssembler>,
}

impl Follower {
    pub(crate) fn new(source: &Source, start: Start, codecs: &Codecs) -> Self {
        Self { tail: Tail::of(source, start, codecs), codecs: codecs.clone(), lines: None }
    }

    /// Has it give only whole lines. An unfinished one waits for its end or for [`Self::end_line`].
    pub fn in_whole_lines(self) -> Self {
        Self { lines: Some(LineAssembler::new(&self.codecs, None, (None, None))), ..self }
    }

    /// Has it give the unfinished line that it holds back.
    pub fn end_line(&mut self) {
        self.lines.iter_mut().for_each(|lines| lines.take(Output::End));
    }

    /// Looks for what was stored since it caught up. Returns whether the stream has been removed
    /// and begun again, in which case the new one is given from its start.
    pub fn refresh(&mut self) -> io::Result<bool> {
        match &mut self.tail.rest.steps {
            SourceScan::Seekable(scan) => scan.refresh(),
            SourceScan::Sequential(_) => Ok(false),
        }
    }

    /// The bytes that its codec holds.
    pub fn memory(&self) -> u64 {
        self.tail.rest.memory()
    }

    /// Whether it holds a file open.
    pub fn is_open(&self) -> bool {
        !matches!(&self.tail.rest.steps, SourceScan::Seekable(scan) if !scan.is_open())
    }

    /// Closes its file and frees its codec, if it has caught up. When the stream grows, the run in
    /// which it stands is then decoded again. Returns whether it did.
    pub fn release(&mut self) -> bool {
        let SourceScan::Seekable(scan) = &mut self.tail.rest.steps else { return true };
        let is_released = scan.release();
        if is_released {
            self.tail.rest.free_codec();
        }
        is_released
    }

    fn next_bytes(&mut self) -> Option<Event> {
        let Tail { decoded, rest, excess } = &mut self.tail;
        loop {
            let mut event = decoded.pop_front().or_else(|| rest.find_map(Output::into_event))?;
            if let Event::Text(text) = &mut event {
                excess.strip(text);
                if text.bytes.is_empty() {
                    continue;
                }
            }
            return Some(event);
        }
    }
}

impl Iterator for Follower {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        loop {
            let Some(lines) = &mut self.lines else { return self.next_bytes() };
            if let Some(event) = lines.ready.pop_front() {
                return Some(event.map(|batch| batch.text));
            }
            let event = self.next_bytes()?;
            self.lines.as_mut()?.take(Output::Event(event));
        }
    }
}
