//! How to read: with which codecs, over which times, and on how many threads.

use std::io;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use bitwell_host::Registry;

use super::decoding::Codecs;
use super::follow::Follower;
use super::last::Start;
use super::lines::{Line, LineBatch};
use super::queue::{self, ReadQueue};
use super::scan::Filter;
use super::skip::{SkipIndex, Statistics};
use super::source::Source;
use crate::{DEFAULT_MEMORY_LIMIT, Event, Millis, Selection};

/// Reads [`Source`]s. It is cheap to clone, and its iterators borrow nothing from it.
///
/// Whatever cannot be read becomes an [`Event::Fault`], and reading goes on after it.
#[derive(Clone)]
pub struct Reader {
    codecs: Codecs,
    filter: Filter,
    threads: usize,
    has_line_times: bool,
}

impl Default for Reader {
    /// Reads everything with the built-in codecs, on the caller's thread.
    fn default() -> Self {
        Self::new(Registry::linked())
    }
}

impl Reader {
    /// Reads with the codecs of a registry.
    pub fn new(registry: impl Into<Arc<Registry>>) -> Self {
        let codecs = Codecs {
            registry: registry.into(),
            memory_limit: DEFAULT_MEMORY_LIMIT,
            splits_by_time: true,
            may_wait: true,
        };
        Self { codecs, filter: Filter::default(), threads: 1, has_line_times: true }
    }

    /// Reads with the plugins in a folder, beside the built-in codecs. They run in this process, so
    /// they must be trusted.
    pub fn with_plugins(folder: impl AsRef<Path>) -> io::Result<Self> {
        Registry::trusting(folder.as_ref()).map(Self::new)
    }

    /// Gives only the lines of which some part may have arrived in `range`. A line with no
    /// recorded time is always given.
    pub fn time_range(mut self, range: RangeInclusive<Millis>) -> Self {
        self.filter.arrivals = Some(range).filter(|range| *range != Selection::ALL.arrivals);
        self
    }

    /// Leaves out the lines that `index` rules out. It serves [`Self::lines`] and [`Self::batches`].
    pub fn skip_index(mut self, index: Arc<dyn SkipIndex>) -> Self {
        self.filter.skip_index = Some(index);
        self
    }

    /// Decodes this many runs at once. With one, nothing is decoded before it is asked for.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Refuses a run whose codec may need more memory than this.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.codecs.memory_limit = bytes;
        self
    }

    /// Gives text in larger parts, whose times span all of their lines. That is faster.
    pub fn without_line_times(self) -> Self {
        Self { has_line_times: false, ..self }
    }

    /// The source's bytes, exactly.
    pub fn bytes(&self, source: &Source) -> impl Iterator<Item = Event> + Send + use<> {
        queue::bytes(self.queue(std::slice::from_ref(source)))
    }

    /// The source's lines, many at a time.
    pub fn batches(
        &self,
        source: &Source,
    ) -> impl Iterator<Item = Event<LineBatch>> + Send + use<> {
        queue::batches(self.queue(std::slice::from_ref(source)))
    }

    /// The source's lines, each with its time.
    pub fn lines(&self, source: &Source) -> impl Iterator<Item = Event<Line>> + Send + use<> {
        self.batches(source).flat_map(|event| {
            let (batch, other) = match event.into_text() {
                Ok(batch) => (Some(batch), None),
                Err(other) => (None, Some(other)),
            };
            batch.into_iter().flat_map(LineBatch::into_lines).map(Event::Text).chain(other)
        })
    }

    /// Reads several sources in order, with the threads at work on the next before one ends.
    pub fn queue(&self, sources: &[Source]) -> ReadQueue {
        ReadQueue::new(sources, &self.codecs(), &self.filter, self.threads)
    }

    /// Reads the source from `start` on, and then as it grows. The time range, the skip index and
    /// the threads do not apply.
    pub fn follow(&self, source: &Source, start: Start) -> Follower {
        Follower::new(source, start, &Codecs { may_wait: !source.is_pipe(), ..self.codecs() })
    }

    /// What has been opened, skipped and decoded so far.
    pub fn statistics(&self) -> Statistics {
        self.filter.counters.now()
    }

    fn codecs(&self) -> Codecs {
        let splits_by_time = self.has_line_times || self.filter.arrivals.is_some();
        Codecs { splits_by_time, ..self.codecs.clone() }
    }
}
