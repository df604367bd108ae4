//! A helper process that tells a signal sent to the process group from one sent to `run` alone.
//!
//! The command shares `run`'s process group, so that job control works. A signal to the group has
//! thus reached it already, and must not be passed on again. The kernel does not say how a signal
//! was addressed. But one to the group also reaches this helper, and does so first, because the
//! kernel signals a group's newest member first.
//!
//! The helper also wakes a stopped `run` when somebody continues the command alone.

use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, getppid, kill_process};

use super::signals::Signals;
use crate::cli::output::raw_stdin;
use crate::cli::places::PROGRAM;

/// The hidden command. It is also the process's name, so that `pkill -f bitwell` misses it.
pub const COMMAND: &str = "signal-detector";

const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);
/// A signal that `run` has not asked about by then was not sent to it.
const MEMORY: Duration = Duration::from_secs(1);
const WATCH_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

/// A request is a signal's number and its sender. In place of the number, this asks to watch a
/// stopped process, or with 0, to watch none.
const WATCH: u32 = 0;

/// `run`'s end of the helper.
pub struct GroupSignalDetector {
    process: Child,
    socket: UnixStream,
    /// Answers that came too late, and are still to be read.
    late_answers: usize,
}

impl GroupSignalDetector {
    /// The helper inherits the mask of blocked signals, so it misses none while it starts.
    pub fn spawn() -> io::Result<Self> {
        let (socket, far_end) = UnixStream::pair()?;
        socket.set_read_timeout(Some(ANSWER_TIMEOUT))?;
        let mut command = Command::new(PROGRAM);
        command.arg0(COMMAND).arg(COMMAND).stdin(OwnedFd::from(far_end));
        let process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        Ok(Self { process, socket, late_answers: 0 })
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// Whether the helper got the same signal. `None` if it does not answer.
    pub fn also_got(&mut self, signal: u32, sender: u32) -> Option<bool> {
        self.request(signal, sender).ok()?;
        self.late_answers += 1;
        let mut answer = [0];
        while self.late_answers > 0 {
            self.socket.read_exact(&mut answer).ok()?;
            self.late_answers -= 1;
        }
        Some(answer == [1])
    }

    /// Has the helper continue this process as soon as `stopped` runs again or ends.
    pub fn watch(&mut self, stopped: Option<Pid>) {
        let _ = self.request(WATCH, Pid::as_raw(stopped) as u32);
    }

    fn request(&mut self, what: u32, pid: u32) -> io::Result<()> {
        self.socket.write_all([what, pid].map(u32::to_le_bytes).as_flattened())
    }
}

impl Drop for GroupSignalDetector {
    fn drop(&mut self) {
        if let Ok(None) = self.process.try_wait() {
            let _ = self.process.kill().and_then(|()| self.process.wait());
        }
    }
}

/// The helper's `main`. It ends when `run` closes the socket.
pub fn serve() -> io::Result<ExitCode> {
    let (signals, mut socket) = (Signals::block()?, raw_stdin()?);
    let _ = nix::sys::prctl::set_name(c"signal-detector");
    let (mut received, mut watched) = (Vec::<(u32, u32, Instant)>::new(), 0);
    loop {
        let mut ready = [PollFd::new(&socket, PollFlags::IN), PollFd::new(&signals, PollFlags::IN)];
        let timeout = (watched != 0).then_some(&WATCH_INTERVAL);
        rustix::io::retry_on_intr(|| poll(&mut ready, timeout))?;
        let has_request = !ready[0].revents().is_empty();
        if watched != 0 {
            // A stopped `run` cannot ask yet.
            received.iter_mut().for_each(|signal| signal.2 = Instant::now());
        }
        received.retain(|signal| signal.2.elapsed() < MEMORY);
        while let Some(signal) = signals.take() {
            received.push((signal.ssi_signo, signal.ssi_pid, Instant::now()));
        }
        if has_request {
            let mut request = [[0; 4]; 2];
            if socket.read_exact(request.as_flattened_mut()).is_err() {
                return Ok(ExitCode::SUCCESS);
            }
            match request.map(u32::from_le_bytes) {
                [WATCH, pid] => watched = pid,
                [number, sender] => {
                    let found = received.iter().position(|it| (it.0, it.1) == (number, sender));
                    socket.write_all(&[u8::from(found.map(|at| received.remove(at)).is_some())])?;
                }
            }
        } else if watched != 0 && !is_stopped(watched) {
            let _ = getppid().map(|run| kill_process(run, Signal::CONT));
        }
    }
}

fn is_stopped(pid: u32) -> bool {
    let status = std::fs::read(format!("/proc/{pid}/stat")).unwrap_or_default();
    // The state follows the program's name, which is in parentheses and may hold any byte.
    let after_name = status.rsplit(|&byte| byte == b')').next().unwrap_or_default();
    matches!(after_name, [b' ', b'T' | b't', ..])
}
