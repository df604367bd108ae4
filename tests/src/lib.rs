//! What the end-to-end tests, the soak and the benchmark share: the real binary, in its own folder.

mod daemon;
mod fault_proxy;
mod guard;
mod guide;
pub mod hostile;
mod minio;
mod outcome;
mod program;
mod sandbox;

use std::io::Write;
use std::time::{Duration, Instant};

pub use daemon::Daemon;
pub use fault_proxy::{FaultProxy, HttpFault, HttpRequest};
pub use guard::Guard;
pub use guide::Guide;
pub use minio::Minio;
pub use outcome::Outcome;
pub use program::{program, repository};
pub use sandbox::Sandbox;

/// Only a test that fails waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `holds`, and fails the test if it never does.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(
            (start.elapsed() / 4).clamp(Duration::from_millis(2), Duration::from_millis(100)),
        );
    }
}

/// Says that a test is skipped, where the test runner cannot hide it.
pub fn skip(reason: &str) {
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    let _ = writeln!(std::io::stderr(), "skipped {test}: {reason}");
}

/// The path of a program that a test needs. Without it the test is skipped, except in CI.
pub fn find_program(name: &str) -> Option<std::path::PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = std::env::split_paths(&path).chain(["/usr/sbin".into()]);
    let found = folders.map(|folder| folder.join(name)).find(|file| file.is_file());
    if found.is_none() {
        assert!(std::env::var_os("BITWELL_TEST_NO_SKIPS").is_none(), "{name} is not installed");
        skip(&format!("{name} is not installed"));
    }
    found
}
