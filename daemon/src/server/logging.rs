//! The daemon's own log. A thread writes it, so a full pipe on standard error holds up nothing;
//! lines that find its queue full are dropped and counted.

use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rustix::event::{PollFd, PollFlags, poll};
use tracing::Level;
use tracing_appender::non_blocking::{ErrorCounter, NonBlockingBuilder, WorkerGuard};

use super::systemd;

const QUEUED_LINES: usize = 4096;

static OVERFLOWED: OnceLock<ErrorCounter> = OnceLock::new();
static UNWRITTEN: AtomicU64 = AtomicU64::new(0);

/// Sends the log to standard error. Dropping the result waits a moment for the last lines.
pub fn start_logging(level: Level) -> WorkerGuard {
    let queue = NonBlockingBuilder::default().buffered_lines_limit(QUEUED_LINES).thread_name("log");
    let (writer, guard) = queue.finish(StandardError);
    let _ = OVERFLOWED.set(writer.error_counter());
    let logger = tracing_subscriber::fmt().with_max_level(level).with_target(false);
    let logger = logger.with_writer(writer).log_internal_errors(false);
    // The journal adds times of its own.
    match systemd::logs_to_journal() {
        true => logger.without_time().init(),
        false => logger.init(),
    }
    guard
}

pub fn dropped_lines() -> u64 {
    OVERFLOWED.get().map_or(0, |count| count.dropped_lines() as u64) + UNWRITTEN.load(Relaxed)
}

/// Takes no lock that another thread might want, and waits even if the descriptor is non-blocking.
struct StandardError;

impl Write for StandardError {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let stderr = rustix::stdio::stderr();
        loop {
            match rustix::io::write(stderr, line).map_err(io::Error::from) {
                Ok(len) => return Ok(len),
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                {
                    let _ = poll(&mut [PollFd::new(&stderr, PollFlags::OUT)], None);
                }
                Err(_) => {
                    UNWRITTEN.fetch_add(1, Relaxed);
                    return Ok(line.len());
                }
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
