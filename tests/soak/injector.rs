//! The daemon's life, and all that is done to it.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;

use bitwell_tests::{Daemon, Guard, HttpFault, Minio, Sandbox};
use fastrand::Rng;
use rustix::process::Signal;

use crate::round::Round;
use crate::streams::{STREAMS, config};
use crate::tally::Tally;

const STEADY_STEPS: u32 = 30;
/// What the daemon logs, and what that counts as.
const LOGGED: [(&str, &str); 3] = [
    ("older than `keep_for`", "segments deleted for keep_for"),
    ("over `keep_size`", "segments deleted for keep_size"),
    ("torn write", "torn writes cut at start-up"),
];

#[derive(Clone, Copy)]
pub enum Schedule {
    /// Every fault, until the daemon has been killed this often.
    Kills(u32),
    /// Every fault that leaves the daemon running.
    Steady,
}

impl fmt::Display for Schedule {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Kills(count) => write!(formatter, "{count} kills"),
            Self::Steady => write!(formatter, "steady"),
        }
    }
}

pub struct Injector<'a> {
    sandbox: &'a Sandbox,
    minio: &'a Minio,
    tally: &'a Tally,
    random: Rng,
    daemon: Option<Daemon>,
    /// The file that fills the small disk, if there is one.
    filler: Option<PathBuf>,
    is_disk_full: bool,
    /// The first syslog line that can only have gone to the present daemon.
    syslog_start: u64,
    /// A `reseal` that the daemon is working for.
    resealing: Option<Guard>,
}

impl<'a> Injector<'a> {
    pub fn new(
        sandbox: &'a Sandbox,
        minio: &'a Minio,
        tally: &'a Tally,
        filler: Option<PathBuf>,
        seed: u64,
    ) -> Self {
        let (random, (daemon, is_disk_full, syslog_start, resealing)) =
            (Rng::with_seed(seed), Default::default());
        Self {
            sandbox,
            minio,
            tally,
            random,
            daemon,
            filler,
            is_disk_full,
            syslog_start,
            resealing,
        }
    }

    pub fn daemon(&self) -> &Daemon {
        self.daemon.as_ref().unwrap()
    }

    pub fn fork_random(&mut self) -> Rng {
        self.random.fork()
    }

    /// Leaves a daemon running with the round's config.
    pub fn begin(&mut self, round: &Round) {
        self.configure(round);
        match self.daemon {
            Some(_) => _ = self.sandbox.run(&["reload"]).bytes(),
            None => self.start(round),
        }
        self.syslog_start = 0;
    }

    /// Injects a round's faults, and leaves the daemon running with none.
    pub fn inject(&mut self, round: &Round, schedule: Schedule) {
        let (mut left, may_stop) = match schedule {
            Schedule::Kills(count) => (count, true),
            Schedule::Steady => (STEADY_STEPS, false),
        };
        while left > 0 {
            // Most lives are short, and some are long enough for the backlog of upkeep to drain.
            let most = if self.random.u8(..12) == 0 { 1500 } else { 200 };
            if !round.pause(&mut self.random, most) {
                break;
            }
            left -= u32::from(!may_stop);
            match self.random.u8(if may_stop { 0..30 } else { 16..30 }) {
                0..14 => {
                    left -= 1;
                    self.kill(round);
                }
                14..16 => self.stop(round),
                16..18 => self.reload(round),
                18..20 => self.rotate(),
                20..22 => self.reseal(round),
                22 => self.set_disk_full(true),
                23..26 => self.set_disk_full(false),
                26 => self.set_outage(round, true),
                _ => self.set_outage(round, false),
            }
        }
        self.resealing = None;
        self.set_disk_full(false);
        self.set_outage(round, false);
    }

    /// Once the writers are done, the syslog lines that the present daemon took are due.
    pub fn acknowledge_syslog(&self, round: &Round) {
        round.syslog().acknowledge(self.syslog_start..round.syslog().handed_over());
    }

    pub fn finish(mut self) {
        self.daemon.take().unwrap().stop();
        self.keep_log();
    }

    fn configure(&mut self, round: &Round) {
        // Readers read the config too, so it is replaced in one step.
        let draft = self.sandbox.write("bitwell.toml.new", config(round.number, &mut self.random));
        fs::rename(draft, self.sandbox.path("bitwell.toml")).unwrap();
    }

    fn start(&mut self, round: &Round) {
        self.daemon = Some(Daemon::start(&mut round.command(&["serve"]), self.sandbox));
        self.syslog_start = round.syslog().begun();
        if self.is_disk_full && self.filler.is_none() {
            self.limit_file_size();
        }
    }

    fn kill(&mut self, round: &Round) {
        self.daemon.take().unwrap().kill();
        self.tally.add("kills of the daemon", 1);
        self.restart(round);
    }

    /// A clean stop stores each datagram that the kernel has taken, if the disk has room.
    fn stop(&mut self, round: &Round) {
        let taken = self.syslog_start..round.syslog().handed_over();
        self.daemon.take().unwrap().stop();
        if !self.is_disk_full {
            round.syslog().acknowledge(taken);
        }
        self.tally.add("clean stops", 1);
        self.restart(round);
    }

    fn restart(&mut self, round: &Round) {
        self.keep_log();
        self.resealing = None;
        match self.random.u8(..16) {
            0 => {
                let _killed =
                    Guard::spawn(round.command(&["reseal", "*"]).stderr(round.messages()));
                round.pause(&mut self.random, 300);
                self.tally.add("reseals without a daemon, then killed", 1);
            }
            1 => {
                let killed = Daemon::spawn(&mut round.command(&["serve"]), self.sandbox);
                round.pause(&mut self.random, 20);
                drop(killed);
                self.keep_log();
                self.tally.add("more kills, during start-up", 1);
            }
            _ => {}
        }
        self.start(round);
    }

    /// Adds an ended daemon's log to those before it.
    fn keep_log(&self) {
        let log = String::from_utf8_lossy(&self.sandbox.read("daemon.log")).into_owned();
        let all = File::options().create(true).append(true).open(self.sandbox.path("daemons.log"));
        all.unwrap().write_all(log.as_bytes()).unwrap();
        for alarm in ["panicked", "damaged", "conflict", "over `max_disk`"] {
            assert!(!log.contains(alarm), "the daemon has logged {alarm:?}:\n{log}");
        }
        LOGGED.iter().for_each(|(text, what)| self.tally.add(what, log.matches(text).count()));
    }

    fn reload(&mut self, round: &Round) {
        self.configure(round);
        match self.random.bool() {
            true => _ = self.sandbox.run(&["reload"]).bytes(),
            false => self.daemon().signal(Signal::HUP),
        }
        self.tally.add("reloads", 1);
    }

    /// It may fail on a full disk, or for a stream that is not there yet.
    fn rotate(&mut self) {
        let outcome = self.sandbox.run(&["rotate", self.random.choice(&STREAMS).unwrap().name]);
        self.tally.add("rotations on request", usize::from(outcome.code == Some(0)));
    }

    fn reseal(&mut self, round: &Round) {
        let mut command = round.command(&["reseal", self.random.choice(&STREAMS).unwrap().name]);
        self.resealing = Some(Guard::spawn(command.stderr(round.messages())));
        self.tally.add("reseals in the daemon", 1);
    }

    fn set_disk_full(&mut self, is_full: bool) {
        if std::mem::replace(&mut self.is_disk_full, is_full) == is_full {
            return;
        }
        self.tally.add("full disks", usize::from(is_full));
        match (&self.filler, is_full) {
            (Some(path), true) => {
                let mut filler = File::create(path).unwrap();
                io::copy(&mut io::repeat(0).take(1 << 30), &mut filler)
                    .expect_err("the disk is not small");
                // The last few pages go to whichever write comes first.
                let len = filler.metadata().unwrap().len();
                filler.set_len(len.saturating_sub(self.random.u64(..8) << 12)).unwrap();
            }
            (Some(path), false) => fs::remove_file(path).unwrap(),
            (None, true) => self.limit_file_size(),
            (None, false) => self.daemon().limit_file_size(None),
        }
    }

    fn limit_file_size(&mut self) {
        let size = self.random.u64(..6000);
        self.daemon().limit_file_size(Some(size));
    }

    fn set_outage(&mut self, round: &Round, is_out: bool) {
        if (round.outage_changes.load(SeqCst) % 2 == 1) == is_out {
            return;
        }
        if is_out {
            round.outage_changes.fetch_add(1, SeqCst);
            let mut random = self.random.fork();
            let faults = [
                HttpFault::Status(403),
                HttpFault::Status(503),
                HttpFault::CutRequest,
                HttpFault::CutAnswer,
                HttpFault::None,
            ];
            // A refusal fails an upload at once, and the others only if its retries fail too.
            let faults = faults[..random.usize(1..=faults.len())].to_vec();
            self.minio.proxy.inject(move |_| *random.choice(&faults).unwrap());
            self.tally.add("outages of the bucket", 1);
        } else {
            self.minio.proxy.inject(|_| HttpFault::None);
            round.outage_changes.fetch_add(1, SeqCst);
        }
    }
}
