//! When a stream flushes, retries and rotates. There is no I/O here, and the time is passed in.

use std::time::{Duration, Instant};

use bitwell_config::{OnFull, StreamSettings};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(1);
/// How long a rotation waits for a line to end. A stream of samples has no lines.
const LONGEST_WAIT_FOR_LINE_END: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Schedule {
    /// When the oldest waiting byte came.
    oldest: Option<Instant>,
    len: u64,
    is_asked_for: bool,
    pub trouble: Option<Trouble>,
    rotation_wanted_since: Option<Instant>,
}

/// Writes that keep failing.
pub(super) struct Trouble {
    pub since: Instant,
    pub is_disk_full: bool,
    pub message: String,
    pause: Duration,
    retry_at: Instant,
}

impl Schedule {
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

    /// Puts the next try off for longer than the last, and says whether this trouble is news.
    pub fn failed(&mut self, message: String, is_disk_full: bool, now: Instant) -> bool {
        // What has failed waits for the retry. Only new text can call for a commit before that.
        self.emptied();
        let known = self.trouble.take().filter(|trouble| trouble.is_disk_full == is_disk_full);
        let (since, pause) = known
            .as_ref()
            .map_or((now, FIRST_RETRY), |old| (old.since, LONGEST_RETRY.min(old.pause * 2)));
        self.trouble = Some(Trouble { since, is_disk_full, message, pause, retry_at: now + pause });
        known.is_none()
    }

    /// When the next commit is due.
    pub fn commit_due(&self, settings: &StreamSettings) -> Option<Instant> {
        let is_urgent = self.is_asked_for || self.len >= settings.flush_size;
        let flush = self
            .oldest
            .map(|oldest| if is_urgent { oldest } else { oldest + settings.flush_interval });
        match &self.trouble {
            None => flush,
            Some(trouble) if trouble.is_disk_full && settings.on_full == OnFull::Drop => {
                flush.into_iter().chain([trouble.retry_at]).min()
            }
            Some(trouble) => Some(trouble.retry_at),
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
        let mut schedule = Schedule::default();
        schedule.ask_for_flush();
        assert_eq!(schedule.commit_due(&settings), None);
        schedule.add_text(10, start);
        schedule.add_text(10, start + SECOND / 2);
        assert_eq!(schedule.commit_due(&settings), Some(start + SECOND));
        schedule.add_text(settings.flush_size, start + SECOND / 2);
        assert_eq!(schedule.commit_due(&settings), Some(start));
        schedule.emptied();
        schedule.add_text(10, start);
        schedule.ask_for_flush();
        assert_eq!(schedule.commit_due(&settings), Some(start));
    }

    #[test]
    fn retries_slow_down_and_only_a_dropping_stream_flushes_between_them() {
        let (blocking, start) = (StreamSettings::default(), Instant::now());
        let dropping = StreamSettings { on_full: OnFull::Drop, ..blocking.clone() };
        let mut schedule = Schedule::default();
        schedule.add_text(blocking.flush_size, start);
        let news: Vec<_> = (0..9).map(|_| schedule.failed(String::new(), true, start)).collect();
        assert_eq!(news.iter().filter(|&&is_news| is_news).count(), 1);
        assert_eq!(schedule.commit_due(&blocking), Some(start + LONGEST_RETRY));
        assert_eq!(schedule.commit_due(&dropping), Some(start + LONGEST_RETRY));
        schedule.add_text(blocking.flush_size, start);
        assert_eq!(schedule.commit_due(&blocking), Some(start + LONGEST_RETRY));
        assert_eq!(schedule.commit_due(&dropping), Some(start));
    }
}
