//! A running daemon's memory and CPU use, from `/proc`.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bitwell_tests::Daemon;

use crate::figure::Figure;

/// The most that it has had resident.
pub fn peak_memory(daemon: &Daemon) -> Result<Figure> {
    memory_field(daemon, "VmHWM:")
}

/// What it has resident now.
pub fn memory(daemon: &Daemon) -> Result<Figure> {
    memory_field(daemon, "VmRSS:")
}

fn memory_field(daemon: &Daemon, name: &str) -> Result<Figure> {
    let status = daemon.proc_file("status");
    let kibibytes = status.split_whitespace().skip_while(|&word| word != name).nth(1);
    let kibibytes = kibibytes.with_context(|| format!("the daemon has ended: {}", daemon.log()))?;
    Ok(Figure::memory(kibibytes.parse::<u64>()? << 10))
}

/// How busy it is over the next `period`.
pub fn cpu_use(daemon: &Daemon, period: Duration) -> Result<Figure> {
    let (before, start) = (cpu_ticks(daemon)?, Instant::now());
    std::thread::sleep(period);
    let ticks = cpu_ticks(daemon)? - before;
    let seconds = ticks as f64 / rustix::param::clock_ticks_per_second() as f64;
    Ok(Figure::cpu_percent(100.0 * seconds / start.elapsed().as_secs_f64()))
}

fn cpu_ticks(daemon: &Daemon) -> Result<u64> {
    let stat = daemon.proc_file("stat");
    let (_, after_name) = stat.rsplit_once(')').context("/proc gives no name")?;
    let user_and_system = after_name.split_whitespace().skip(11).take(2);
    user_and_system.map(|ticks| Ok(ticks.parse::<u64>()?)).sum()
}
