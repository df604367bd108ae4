//! Where `run` puts the command's output. It never fails, and holds the command up only while the
//! daemon is taking text, as a slow disk would.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use bitwell_client::{Error, Options, Writer};

use super::fallback::{Fallback, LineRouter};
use super::spool::Spool;
use crate::cli::output::warn;
use crate::cli::write::destination::{Destination, READ_SIZE};

/// How long the command may wait for a daemon that acknowledges nothing.
const LONGEST_STALL: Duration = Duration::from_secs(1);
/// How often a waiting thread looks at the state of the writer.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct Sink(Arc<Shared>);

struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
    /// Unset during the first attempt to connect, and for good if that is refused.
    writer: OnceLock<Writer>,
    is_diverted: AtomicBool,
    fallback: Fallback,
}

struct Queue {
    spool: Spool,
    /// When text last went into the spool or out of it.
    last_moved: Instant,
    is_closed: bool,
    is_finished: bool,
}

impl Sink {
    /// Returns at once, and connects in the background.
    pub fn start(destination: &Destination, options: anyhow::Result<Options>) -> Self {
        let (spool, last_moved) = (Spool::default(), Instant::now());
        let shared = Arc::new(Shared {
            queue: Mutex::new(Queue { spool, last_moved, is_closed: false, is_finished: false }),
            changed: Condvar::new(),
            writer: OnceLock::new(),
            is_diverted: false.into(),
            fallback: Fallback::new(destination.tee),
        });
        let (stream, sender) = (destination.target.stream.clone(), Arc::clone(&shared));
        std::thread::spawn(move || {
            match options.and_then(|options| Ok(options.connect_or_keep_trying(&stream)?)) {
                Ok(writer) => _ = sender.writer.set(writer),
                Err(error) => {
                    sender.is_diverted.store(true, Relaxed);
                    warn(format_args!("{error:#}; the output goes to standard output"));
                }
            }
            sender.send_all();
            sender.queue().is_finished = true;
            sender.changed.notify_all();
        });
        Self(shared)
    }

    pub fn input(&self) -> Input<'_> {
        Input { sink: self, router: LineRouter::default(), has_overflowed: false }
    }

    /// Says that no more text will come.
    pub fn close(&self) {
        self.0.queue().is_closed = true;
        self.0.changed.notify_all();
    }

    /// Waits up to `limit` until all text is stored or diverted.
    pub fn wait(&self, limit: Duration) {
        drop(self.0.changed.wait_timeout_while(self.0.queue(), limit, |it| !it.is_finished));
    }

    /// Stops waiting for the daemon. What it has not confirmed goes to standard output.
    pub fn give_up(&self, reason: &str) {
        self.0.writer.get().inspect(|writer| writer.give_up(reason));
    }

    pub fn is_diverted(&self) -> bool {
        self.0.is_diverted.load(Relaxed)
    }

    /// How long text has waited for the daemon with nothing acknowledged.
    pub fn stalled_for(&self) -> Duration {
        let writer = self.0.writer.get().filter(|it| it.unconfirmed().is_ok_and(|len| len > 0));
        writer.map_or(Duration::ZERO, Writer::since_progress)
    }

    /// How long no text has moved, either to the daemon or to standard output.
    pub fn idle_for(&self) -> Duration {
        let of_writer = self.0.writer.get().map_or(Duration::MAX, Writer::since_progress);
        of_writer.min(self.0.queue().last_moved.elapsed())
    }

    /// A line for the user, unless the stream has everything.
    pub fn losses(&self) -> Option<String> {
        self.0.fallback.report()
    }

    /// Fails if the daemon is stalled, and the spool can take no more.
    fn enqueue(&self, text: &[u8]) -> bool {
        let mut queue = self.0.queue();
        loop {
            let is_stalled = self.stalled_for() > LONGEST_STALL;
            let is_queued = queue.spool.push(text, is_stalled);
            if is_queued || is_stalled {
                self.0.changed.notify_all();
                return is_queued;
            }
            queue = self.0.wait(queue);
        }
    }
}

/// The end of a [`Sink`] that takes text.
pub struct Input<'a> {
    sink: &'a Sink,
    router: LineRouter,
    has_overflowed: bool,
}

impl Input<'_> {
    pub fn write(&mut self, text: &[u8]) {
        let overflow = self.router.route(text, |text| self.sink.enqueue(text));
        let fallback = &self.sink.0.fallback;
        if !overflow.is_empty() {
            if !std::mem::replace(&mut self.has_overflowed, true) {
                warn("the daemon takes nothing and TMPDIR no more; output goes to standard output");
            }
            fallback.divert(overflow);
        }
        fallback.tee(text);
        self.sink.0.queue().last_moved = Instant::now();
    }
}

impl Shared {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait<'a>(&self, queue: MutexGuard<'a, Queue>) -> MutexGuard<'a, Queue> {
        self.changed.wait_timeout(queue, CHECK_INTERVAL).unwrap_or_else(PoisonError::into_inner).0
    }

    fn send_all(&self) {
        let (mut text, mut router) = (Vec::new(), LineRouter::default());
        while self.dequeue(&mut text) {
            if text.is_empty() {
                self.attempt(|writer| writer.unconfirmed().map(drop));
            }
            for part in text.chunks(READ_SIZE) {
                let rest = router.route(part, |part| self.attempt(|writer| writer.send(part)));
                if !rest.is_empty() {
                    self.fallback.divert(rest);
                }
                self.queue().last_moved = Instant::now();
            }
        }
        self.attempt(Writer::sync);
        self.writer.get().inspect(|writer| writer.close());
    }

    /// Takes the next text, which is empty after a quiet while. Returns false at the end.
    fn dequeue(&self, text: &mut Vec<u8>) -> bool {
        let mut queue = self.queue();
        if queue.spool.is_empty() {
            if queue.is_closed {
                return false;
            }
            queue = self.wait(queue);
        }
        queue.spool.pop(text).unwrap_or_else(|bytes| self.fallback.count_lost(bytes));
        self.changed.notify_all();
        true
    }

    /// Uses the writer, and notices if it has given up or has the daemon back.
    fn attempt(&self, action: impl FnOnce(&Writer) -> Result<(), Error>) -> bool {
        let Some(writer) = self.writer.get() else { return false };
        let result = action(writer);
        match (self.is_diverted.swap(result.is_err(), Relaxed), &result) {
            (false, Err(error)) => {
                warn(format_args!("{error}; they and what follows go to standard output"));
                self.fallback.divert(&writer.unconfirmed_bytes());
            }
            (true, Ok(())) => warn("the daemon is back, and gets the output again"),
            _ => {}
        }
        result.is_ok()
    }
}
