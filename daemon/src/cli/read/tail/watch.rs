//! Following any number of streams with a bounded number of open files and codecs.

use std::cell::Cell;
use std::time::{Duration, Instant};

use bitwell_archive::{Amount, Cause, Event, Fault, Follower, Loss, Reader, Source, Start};
use rustix::process::{Resource, getrlimit};

use crate::cli::output::warn;

/// What the streams that stay open between two looks may take. The others are decoded again from
/// the start of their run when they grow.
const MOST_OPEN: u64 = 256;
const MOST_MEMORY: u64 = 256 << 20;
/// When those are nearly spent, a stream that has been quiet for this long makes room.
const QUIET: Duration = Duration::from_secs(5);

/// How often a stream in a bucket is listed.
const REMOTE_PAUSE: Duration = Duration::from_secs(2);

/// One source that is followed.
pub struct Watch {
    source: Source,
    start: Start,
    follower: Option<Follower>,
    /// What it counts for among the open ones: a file, and its codec's memory.
    held: Option<u64>,
    last_news: Option<Instant>,
    /// When it may next be looked at.
    next_look: Instant,
    /// Whether the last look failed, which is reported once.
    is_failing: bool,
}

impl Watch {
    pub fn new(source: Source, start: Start) -> Self {
        Self {
            source,
            start,
            follower: None,
            held: None,
            last_news: None,
            next_look: Instant::now(),
            is_failing: false,
        }
    }

    /// Whether it has yet to be looked at, and something of what it holds already is wanted.
    pub fn awaits_heading(&self) -> bool {
        self.follower.is_none()
            && !matches!(self.start, Start::Last(Amount::Lines(0) | Amount::Bytes(0)))
    }

    fn refresh(&mut self) -> Option<Event> {
        if self.source.is_remote() {
            (Instant::now() >= self.next_look).then_some(())?;
            self.next_look = Instant::now() + REMOTE_PAUSE;
        }
        let result = self.follower.as_mut()?.refresh();
        let was_failing = std::mem::replace(&mut self.is_failing, result.is_err());
        if let Ok(true) = result {
            let name = self.source.name().display();
            warn(format_args!("`{name}` was removed and begun again; following the new stream"));
        }
        let (file, cause) = (self.source.path().into(), Cause::Io(result.err()?));
        (!was_failing).then_some(Event::Fault(Fault { file, cause, loss: Loss::Unknown }))
    }
}

pub struct Watcher {
    reader: Reader,
    by_lines: bool,
    most_open: u64,
    open: Cell<u64>,
    memory: Cell<u64>,
}

impl Watcher {
    pub fn new(reader: Reader, by_lines: bool) -> Self {
        let files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let most_open = MOST_OPEN.min(files / 4);
        Self { reader, by_lines, most_open, open: Cell::new(0), memory: Cell::new(0) }
    }

    /// What the source has gained since the last look. After the last one, nothing of it is kept.
    pub fn news<'a>(&'a self, watch: &'a mut Watch, is_last: bool) -> impl Iterator<Item = Event> {
        let (failure, is_new) = (watch.refresh(), watch.follower.is_none());
        if is_new {
            let follower = self.reader.follow(&watch.source, watch.start.clone());
            watch.follower = Some(if self.by_lines { follower.in_whole_lines() } else { follower });
        }
        let events = std::iter::from_fn(move || {
            let follower = watch.follower.as_mut()?;
            let event = follower.next().or_else(|| {
                is_last.then(|| follower.end_line())?;
                follower.next()
            });
            match event {
                Some(_) if is_new => {}
                Some(_) => watch.last_news = Some(Instant::now()),
                None if is_last => watch.follower = None,
                None => self.keep_or_release(watch),
            }
            event
        });
        failure.into_iter().chain(events)
    }

    fn keep_or_release(&self, watch: &mut Watch) {
        let Some(follower) = &mut watch.follower else { return };
        if let Some(memory) = watch.held.take() {
            self.open.set(self.open.get() - 1);
            self.memory.set(self.memory.get() - memory);
        }
        let is_quiet = watch.last_news.is_none_or(|time| time.elapsed() > QUIET);
        let share = if is_quiet { 2 } else { 1 };
        let (open, memory) = (self.open.get() + 1, self.memory.get() + follower.memory());
        let fits = open == 1 || open * share <= self.most_open && memory * share <= MOST_MEMORY;
        if follower.is_open() && (fits || !follower.release()) {
            watch.held = Some(follower.memory());
            self.open.set(open);
            self.memory.set(memory);
        }
    }
}
