//! Memory and descriptors, which must not grow with the work that a process has done.

use std::fmt;
use std::process::Child;
use std::time::Duration;

use bitwell_tests::Daemon;

/// A client has a handful of descriptors, and one more for each reconnection would exceed this.
const MOST_CLIENT_DESCRIPTORS: usize = 32;
const MOST_CLIENT_MEMORY: u64 = 96 << 20;
/// What the allocator and the threads' stacks may add between the two halves of the steady rounds.
const MEMORY_SLACK: u64 = 8 << 20;

#[derive(Clone, Copy)]
pub struct Usage {
    memory: u64,
    descriptors: usize,
}

impl Usage {
    fn of(pid: u32) -> Self {
        let sizes = std::fs::read_to_string(format!("/proc/{pid}/statm")).unwrap();
        let resident_pages: u64 = sizes.split(' ').nth(1).unwrap().parse().unwrap();
        Self {
            memory: resident_pages * rustix::param::page_size() as u64,
            descriptors: std::fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count(),
        }
    }

    /// A daemon's use when it has no streams, and has had a moment to close their connections.
    pub fn at_rest(daemon: &Daemon) -> Self {
        std::thread::sleep(Duration::from_millis(200));
        Self::of(daemon.pid().as_raw_pid() as u32)
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mebibytes = self.memory as f64 / f64::from(1 << 20);
        write!(formatter, "{mebibytes:.1} MiB and {} descriptors", self.descriptors)
    }
}

/// For a client that has lived through a round.
pub fn assert_small(name: &str, client: &Child) {
    let usage = Usage::of(client.id());
    assert!(
        usage.descriptors <= MOST_CLIENT_DESCRIPTORS && usage.memory <= MOST_CLIENT_MEMORY,
        "`{name}` has grown to {usage}"
    );
}

/// Requires that the daemon, in the second half of its rounds, gets back to where it was in the first.
pub fn assert_flat(rounds: &[Usage]) {
    let (early, late) = rounds.split_at(rounds.len() / 2);
    let Some(last) = late.last().filter(|_| !early.is_empty()) else { return };
    let has_grown = |gauge: fn(&Usage) -> u64, slack: u64| {
        let last_rounds = &late[late.len() / 2..];
        last_rounds.iter().map(gauge).min() > early.iter().map(|it| gauge(it) + slack).max()
    };
    assert!(
        !has_grown(|it| it.descriptors as u64, 0) && !has_grown(|it| it.memory, MEMORY_SLACK),
        "the daemon has grown from {} to {last}",
        early[0]
    );
}
