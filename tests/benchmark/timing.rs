//! What a command costs.

use std::fs::File;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// Work that takes this long is steady enough to be timed once.
const LONG_WORK: Duration = Duration::from_secs(4);

#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub wall: Duration,
    /// In user mode and in the kernel.
    pub cpu: Duration,
    pub peak_memory: u64,
}

/// Runs a command, which must succeed.
pub fn run(command: &mut Command) -> Result<Cost> {
    let (cost, status) = measure(command)?;
    ensure!(status.success(), "{:?} {:?}: {status}", command.get_program(), command.get_args());
    Ok(cost)
}

/// Runs a command, however it ends.
#[allow(unsafe_code)]
pub fn measure(command: &mut Command) -> Result<(Cost, ExitStatus)> {
    // A hook makes this a real fork. A child that shared our memory would inherit its peak.
    // SAFETY: the hook does nothing.
    unsafe { command.pre_exec(|| Ok(())) };
    let start = Instant::now();
    let child = command.spawn().with_context(|| format!("cannot run {command:?}"))?.id();
    let mut status = 0;
    // SAFETY: `rusage` is plain integers, and both pointers are valid for the call.
    let (waited, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::wait4(child as libc::pid_t, &mut status, 0, &mut usage), usage)
    };
    let wall = start.elapsed();
    ensure!(waited > 0, io::Error::last_os_error());
    let times = [usage.ru_utime, usage.ru_stime];
    let cpu = times.map(|time| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000));
    let cost = Cost { wall, cpu: cpu[0] + cpu[1], peak_memory: usage.ru_maxrss as u64 * 1024 };
    Ok((cost, ExitStatus::from_raw(status)))
}

/// Runs a command from one file to another.
pub fn filter(command: &mut Command, input: &Path, output: &Path) -> Result<Cost> {
    run(command.stdin(File::open(input)?).stdout(File::create(output)?))
}

/// The wall time of some work of our own.
pub fn clock(work: impl FnOnce() -> Result<()>) -> Result<Cost> {
    let start = Instant::now();
    work().map(|()| Cost { wall: start.elapsed(), ..Cost::default() })
}

/// The least times of up to `repeats` attempts, which are numbered from 0.
pub fn best_of(repeats: u8, mut attempt: impl FnMut(u8) -> Result<Cost>) -> Result<Cost> {
    let mut best = attempt(0)?;
    for number in 1..if best.wall < LONG_WORK { repeats } else { 1 } {
        let cost = attempt(number)?;
        (best.wall, best.cpu) = (best.wall.min(cost.wall), best.cpu.min(cost.cpu));
    }
    Ok(best)
}

/// The least of the times that `percent` of them do not exceed.
pub fn percentile(times: &mut [Duration], percent: usize) -> Duration {
    times.sort();
    times[(times.len() * percent).div_ceil(100) - 1]
}

/// Works on all the items at once, each on its own thread.
pub fn at_once<I: Send, O: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<O> + Sync,
) -> Result<Vec<O>> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = items.into_iter().map(|item| scope.spawn(|| work(item))).collect();
        threads.into_iter().map(|thread| thread.join().expect("the work does not panic")).collect()
    })
}
