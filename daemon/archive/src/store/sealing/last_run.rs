//! Ending a segment that is sealed under a slow codec with a short run under a fast one, so that
//! `tail` need not decode a whole run of the slow one.

use std::collections::VecDeque;

use bitwell_host::{Registry, Spec};

use crate::Event;
use crate::format::RunHeader;

const SLOW_CODEC: &str = "cm";
const FAST_CODEC: &str = "log";
/// The slow codec decodes less text than this quickly enough.
const SMALLEST_SEGMENT: u64 = 128 << 10;
const LONGEST: usize = 64 << 10;
/// What `tail` prints by default, and the line whose end shows where those begin.
const FEWEST_LINES: usize = 11;
/// Beyond those lines, the run has a byte of text for this many stored bytes of its segment. That
/// adds about one percent.
const STORED_PER_BYTE: u64 = 20;

/// Holds back the end of a segment's text while the rest is encoded.
#[derive(Default)]
pub(super) struct LastRun {
    held: VecDeque<Event>,
    held_len: usize,
}

fn len_of(event: &Event) -> usize {
    if let Event::Text(text) = event { text.bytes.len() } else { 1 }
}

impl LastRun {
    /// Its codec, if a segment with this much text under `spec` needs such a run.
    pub fn spec_for(spec: &Spec, text_len: u64, registry: &Registry) -> Option<Spec> {
        let is_needed = spec.codec().info.name == SLOW_CODEC && text_len >= SMALLEST_SEGMENT;
        is_needed.then(|| registry.spec(FAST_CODEC).ok())?
    }

    /// Whether a segment's last run, with this much text after the run `before`, is such a one.
    pub fn is_one(run: &RunHeader, text_len: u64, before: &RunHeader) -> bool {
        let names = [before, run].map(|run| run.spec.split(':').next());
        names == [Some(SLOW_CODEC), Some(FAST_CODEC)] && text_len <= LONGEST as u64
    }

    /// Takes the next event, and gives back those that are too early to be part of the run.
    pub fn push(&mut self, event: Event) -> impl Iterator<Item = Event> {
        self.held_len += len_of(&event);
        self.held.push_back(event);
        std::iter::from_fn(|| {
            let early = self.held.pop_front_if(|first| self.held_len - len_of(first) > LONGEST)?;
            self.held_len -= len_of(&early);
            Some(early)
        })
    }

    /// Divides what is held at the start of a line: what comes before the run, and the run.
    pub fn split(&mut self, stored_len: u64) -> [Vec<Event>; 2] {
        let texts = self.held.iter().rev().filter_map(|event| match event {
            Event::Text(text) => Some(text),
            _ => None,
        });
        let end = texts.clone().next().map_or(0, |last| last.end());
        let line_starts = texts
            .flat_map(|text| {
                memchr::memrchr_iter(b'\n', &text.bytes).map(|at| text.offset + at as u64 + 1)
            })
            .filter(|&start| start < end);
        let fits = |&(lines, start): &(usize, u64)| {
            let len = end - start;
            len <= LONGEST as u64 && (lines < FEWEST_LINES || len <= stored_len / STORED_PER_BYTE)
        };
        let start = line_starts.enumerate().take_while(fits).last().map_or(end, |(_, start)| start);
        let [mut before, mut run] = [Vec::new(), Vec::new()];
        for mut event in self.held.drain(..) {
            match &mut event {
                Event::Text(text) if text.end() > start => {
                    if text.offset < start {
                        before.push(Event::Text(text.split_to((start - text.offset) as usize)));
                    }
                    run.push(event);
                }
                _ if run.is_empty() => before.push(event),
                _ => run.push(event),
            }
        }
        [before, run]
    }
}
