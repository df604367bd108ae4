//! When a stream flushes, retries and rotates. There is no I/O here, and the time is passed in.

use std::time::{Duration, Instant};

use backon::ExponentialBackoff;
use bitwell_config::{OnFull, StreamSettings};

use super::state::Obstacle;
use crate::server::task::backoff;

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(1);
/// How long a rotation waits for a line to end. A stream of samples has no lines.
const LONGEST_WAIT_FOR_LINE_END: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Deadlines {
    /// When the oldest waiting byte came.
    oldest: Option<Instant>,
    len: u64,
    is_asked_for: bool,
    pub failure: Option<Box<WriteFailure>>,
    rotation_wanted_since: Option<Instant>,
}

/// Writes that keep failing.
pub(super) struct WriteFailure {
    pub since: Instant,
    pub obstacle: Obstacle,
    pub message: String,
    pauses: ExponentialBackoff,
    retry_at: Instant,
}

impl Deadlines {
    pub fn add_text(&mut self, len: u64, now: Instant) {
        self.oldest.get_or_insert(now);
        self.len += len;
    }

    pub fn ask_for_flush(&mut self) {
        self.is_asked_for = self.oldest.is_some();
    }

    /// Nothing waits any more.
    pub fn emptied(&mut self) {
        (self.oldest, self.len, self.is_asked_for) = (None, 0, false);
    }

    /// Puts the next try off for longer than the last, and says whether this failure is news.
    pub fn failed(&mut self, message: String, obstacle: Obstacle, now: Instant) -> bool {
        // What has failed waits for the retry. Only new text can call for a commit before that.
        self.emptied();
        let known = self.failure.take().filter(|failure| failure.obstacle == obstacle);
        let is_news = known.is_none();
        let (since, mut pauses) = known.map_or_else(
            || (now, backoff(FIRST_RETRY, LONGEST_RETRY)),
            |old| (old.since, old.pauses),
        );
        let retry_at = now + pauses.next().unwrap_or(LONGEST_RETRY);
        self.failure = Some(Box::new(WriteFailure { since, obstacle, message, pauses, retry_at }));
        is_news
    }

    /// When the next commit is due.
    pub fn commit_due(&self, settings: &StreamSettings) -> Option<Instant> {
        let is_urgent = self.is_asked_for || self.len >= settings.flush_size;
        let flush = self
            .oldest
            .map(|oldest| if is_urgent { oldest } else { oldest + settings.flush_interval });
        match &self.failure {
            None => flush,
            Some(failure)
                if failure.obstacle.is_lack_of_space() && settings.on_full == OnFull::Drop =>
            {
                flush.into_iter().chain([failure.retry_at]).min()
            }
            Some(failure) => Some(failure.retry_at),
        }
    }

    pub fn want_rotation(&mut self, now: Instant) {
        self.rotation_wanted_since.get_or_insert(now);
    }

    pub fn rotated(&mut self) {
        self.rotation_wanted_since = None;
    }

    /// When the rotation that is wanted is due.
    pub fn rotation_due(&self, line_may_go_on: bool) -> Option<Instant> {
        let since = self.rotation_wanted_since?;
        Some(if line_may_go_on { since + LONGEST_WAIT_FOR_LINE_END } else { since })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[test]
    fn a_flush_is_due_by_the_oldest_byte_or_by_size_or_when_asked_for() {
        let (settings, start) = (StreamSettings::default(), Instant::now());
        let mut deadlines = Deadlines::default();
        deadlines.ask_for_flush();
        assert_eq!(deadlines.commit_due(&settings), None);
        deadlines.add_text(10, start);
        deadlines.add_text(10, start + SECOND / 2);
        assert_eq!(deadlines.commit_due(&settings), Some(start + SECOND));
        deadlines.add_text(settings.flush_size, start + SECOND / 2);
        assert_eq!(deadlines.commit_due(&settings), Some(start));
        deadlines.emptied();
        deadlines.add_text(10, start);
        deadlines.ask_for_flush();
        assert_eq!(deadlines.commit_due(&settings), Some(start));
    }

    #[test]
    fn retries_slow_down_and_only_a_dropping_stream_flushes_between_them() {
        let (blocking, start) = (StreamSettings::default(), Instant::now());
        let dropping = StreamSettings { on_full: OnFull::Drop, ..blocking.clone() };
        let mut deadlines = Deadlines::default();
        deadlines.add_text(blocking.flush_size, start);
        let news: Vec<_> =
            (0..9).map(|_| deadlines.failed(String::new(), Obstacle::DiskSpace, start)).collect();
        assert_eq!(news.iter().filter(|&&is_news| is_news).count(), 1);
        assert_eq!(deadlines.commit_due(&blocking), Some(start + LONGEST_RETRY));
        assert_eq!(deadlines.commit_due(&dropping), Some(start + LONGEST_RETRY));
        deadlines.add_text(blocking.flush_size, start);
        assert_eq!(deadlines.commit_due(&blocking), Some(start + LONGEST_RETRY));
        assert_eq!(deadlines.commit_due(&dropping), Some(start));
    }
}
