//! Counting the bytes of a conversion, and showing them on a terminal when it takes long.

use std::io::{IsTerminal, stderr};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// Work that ends sooner shows no progress.
const LONG_WORK: Duration = Duration::from_millis(700);

/// A counter for an input of length `len`.
pub fn counter(len: Option<u64>, may_show: bool) -> ProgressBar {
    let template = match len {
        Some(_) => "{wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
        None => "{bytes}, {bytes_per_sec}",
    };
    let bar = ProgressBar::with_draw_target(len, ProgressDrawTarget::hidden())
        .with_style(ProgressStyle::with_template(template).expect("the template is valid"))
        .with_finish(ProgressFinish::AndClear);
    if may_show && stderr().is_terminal() {
        let waiting = bar.downgrade();
        std::thread::spawn(move || {
            std::thread::sleep(LONG_WORK);
            waiting.upgrade().inspect(|bar| {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(Duration::from_millis(200));
            });
        });
    }
    bar
}
