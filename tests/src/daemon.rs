//! A running `bitwell serve`.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};

use crate::{Sandbox, eventually};

/// Dropping it is a `kill -9`.
pub struct Daemon {
    child: Child,
    log: PathBuf,
}

impl Daemon {
    /// Runs a command that is, or execs, a daemon, and waits until that listens.
    #[track_caller]
    pub fn start(command: &mut Command, sandbox: &Sandbox) -> Self {
        let mut daemon = Self::spawn(command, sandbox);
        eventually("the daemon listens", || {
            assert!(daemon.child.try_wait().unwrap().is_none(), "the daemon has ended");
            daemon.log().contains("listening at")
        });
        daemon
    }

    /// The same, without waiting.
    pub fn spawn(command: &mut Command, sandbox: &Sandbox) -> Self {
        let log = sandbox.path("daemon.log");
        let child =
            command.stdin(Stdio::null()).stderr(File::create(&log).unwrap()).spawn().unwrap();
        Self { child, log }
    }

    /// Its process id.
    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    /// What it has logged.
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap_or_default()
    }

    /// One of its files under `/proc`.
    pub fn proc_file(&self, name: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{name}", self.child.id())).unwrap()
    }

    /// How many descriptors it has open.
    pub fn descriptors(&self) -> usize {
        fs::read_dir(format!("/proc/{}/fd", self.child.id())).unwrap().count()
    }

    /// Limits the size of the files that it writes, which stands in for a full disk.
    pub fn limit_file_size(&self, size: Option<u64>) {
        prlimit(Some(self.pid()), Resource::Fsize, Rlimit { current: size, maximum: None })
            .unwrap();
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    /// Ends it with SIGKILL, and requires that it was still running.
    #[track_caller]
    pub fn kill(mut self) {
        assert!(self.child.try_wait().unwrap().is_none(), "the daemon had ended by itself");
    }

    /// Ends it with SIGTERM, and requires a clean exit.
    #[track_caller]
    pub fn stop(self) {
        self.stop_with(Signal::TERM);
    }

    /// The same with another signal.
    #[track_caller]
    pub fn stop_with(mut self, signal: Signal) {
        self.signal(signal);
        eventually("the daemon ends", || self.child.try_wait().unwrap().is_some());
        assert!(self.child.wait().unwrap().success(), "{}", self.log());
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("the daemon's log:\n{}", self.log());
        }
    }
}
