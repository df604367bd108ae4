//! How long a client pauses between its attempts to reach the daemon.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};

/// Short, because a restarting daemon is back within moments, and text is waiting.
pub const LONGEST_PAUSE: Duration = Duration::from_millis(250);

/// Pauses that double up to [`LONGEST_PAUSE`], without end.
pub fn pauses() -> impl Iterator<Item = Duration> {
    let builder = ExponentialBuilder::new().with_min_delay(Duration::from_millis(5));
    builder.with_max_delay(LONGEST_PAUSE).without_max_times().build()
}
