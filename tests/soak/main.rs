//! The soak: every kind of writer, all upkeep and the readers at once, under injected faults.
//!
//! It goes in rounds. Each round writes every stream under faults, checks what is stored against a
//! model, and removes the streams. A broken promise is a panic, and the folder is then kept.

mod audit;
mod injector;
mod line;
mod model;
mod readers;
mod resources;
mod round;
mod streams;
mod tally;
mod writers;

use std::path::PathBuf;

use bitwell_tests::{Minio, Sandbox};
use clap::Parser;

use injector::{Injector, Schedule};
use resources::Usage;
use round::Round;
use tally::Tally;

/// Keeps a round's streams small enough to be read in full many times.
const KILLS_PER_ROUND: u32 = 40;

/// Runs Bitwell with everything on, injects faults, and checks its promises. It needs `minio`.
#[derive(Parser)]
#[command(after_help = "Example:
  cargo run --release -p bitwell-tests --bin soak -- --kills 2000 --seed 7")]
struct Flags {
    /// Chooses the text, the settings and the faults. Timing still differs from run to run
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How often the daemon is killed
    #[arg(long, value_name = "N", default_value_t = 200)]
    kills: u32,
    /// How many more rounds one daemon then lives through, to show that it does not grow
    #[arg(long, value_name = "N", default_value_t = 12)]
    steady_rounds: u32,
    /// A file system of about 64 MiB, such as a tmpfs, that the soak may fill. Without it, a limit
    /// on the size of the daemon's files stands in for a full disk
    #[arg(long, value_name = "DIR")]
    small_disk: Option<PathBuf>,
}

fn main() {
    let flags = Flags::parse();
    let minio = Minio::start().expect("the soak needs `minio` on the PATH");
    let (mut sandbox, tally) = (Sandbox::default(), Tally::default());
    let mut small_disk = flags.small_disk.map(|disk| tempfile::tempdir_in(disk).unwrap());
    if let Some(disk) = &mut small_disk {
        disk.disable_cleanup(true);
        std::fs::create_dir(disk.path().join("data")).unwrap();
        std::os::unix::fs::symlink(disk.path().join("data"), sandbox.path("data")).unwrap();
    }
    sandbox.keep(true);
    println!("seed {}, in {}", flags.seed, sandbox.root().display());

    let with_kills = (0..flags.kills)
        .step_by(KILLS_PER_ROUND as usize)
        .map(|done| Schedule::Kills(KILLS_PER_ROUND.min(flags.kills - done)));
    let schedules = with_kills.chain((0..flags.steady_rounds).map(|_| Schedule::Steady));
    let filler = small_disk.as_ref().map(|disk| disk.path().join("filler"));
    let mut injector = Injector::new(&sandbox, &minio, &tally, filler, flags.seed);
    let mut steady_usage = Vec::new();
    for (number, schedule) in schedules.enumerate() {
        Round::new(&sandbox, &minio, &tally, number).run(&mut injector, schedule);
        let usage = Usage::at_rest(injector.daemon());
        println!("round {number} ({schedule}) holds; the daemon has {usage}");
        steady_usage.extend(matches!(schedule, Schedule::Steady).then_some(usage));
    }
    resources::assert_flat(&steady_usage);
    injector.finish();
    print!("{tally}");
    // A shorter run may never draw the settings for these.
    if flags.kills >= 3 * KILLS_PER_ROUND {
        tally.assert_some("segments repaired");
        tally.assert_some("segments skipped by the index");
    }

    sandbox.keep(false);
    small_disk.iter_mut().for_each(|disk| disk.disable_cleanup(false));
}
