//! `run`'s main thread. It never writes output, so it answers signals in every state.

use std::fs::File;
use std::io::{self, PipeReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{self, ExitStatus};
use std::time::{Duration, Instant};

use nix::sys::signalfd::siginfo;
use nix::unistd;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{
    Pid, Signal, WaitOptions, getpgid, getpgrp, getpid, kill_process_group, wait,
};

use super::group_signals::GroupSignalDetector;
use super::signals::{self, STOP_REQUESTS, Signals};
use super::sink::Sink;
use crate::cli::write::signals::{GRACE, is_ignored};

const CHECK_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
/// A daemon that is alive gets at least this long for one commit, whatever `--timeout` says.
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(5);
/// What it gets in place of `--timeout` once somebody has asked the command to end.
const TIMEOUT_WHILE_STOPPING: Duration = Duration::from_secs(3);

pub struct Supervisor {
    signals: Signals,
    child: Option<Pid>,
    detector: Option<GroupSignalDetector>,
    /// Whether somebody has asked the command, or this process, to end.
    is_stopping: bool,
}

impl Supervisor {
    pub fn new(signals: Signals, child: Option<Pid>) -> Self {
        let detector = child.and_then(|_| GroupSignalDetector::spawn().ok());
        Self { signals, child, detector, is_stopping: false }
    }

    /// Passes signals on, and stops whenever the command stops, until the command ends.
    pub fn wait_for_command(&mut self) -> io::Result<ExitStatus> {
        let Some(child) = self.child else { return Ok(ExitStatus::default()) };
        loop {
            while let Some(signal) = self.signals.take() {
                self.pass_on(&signal, child);
            }
            // As a container's first process, this also reaps orphans.
            match wait(WaitOptions::NOHANG | WaitOptions::UNTRACED)? {
                Some((pid, status)) if pid == child => match status.stopping_signal() {
                    Some(signal) => self.mirror_stop(signal, child),
                    None => {
                        self.detector = None;
                        self.is_stopping |= status.terminating_signal() == Some(libc::SIGHUP);
                        if getpgrp() == getpid() {
                            move_terminal(child, getpid());
                        }
                        return Ok(ExitStatus::from_raw(status.as_raw()));
                    }
                },
                Some(_) => {}
                None => _ = poll(&mut [PollFd::new(&self.signals, PollFlags::IN)], None),
            }
        }
    }

    fn pass_on(&mut self, signal: &siginfo, child: Pid) {
        let (number, sender) = (signal.ssi_signo as i32, signal.ssi_pid);
        let is_childs_state = number == libc::SIGCHLD && signal.ssi_code > 0;
        let is_from_detector = self.detector.as_ref().is_some_and(|it| it.pid() == sender);
        if is_childs_state || is_from_detector || sender == process::id() {
            return;
        }
        // To many programs SIGHUP means a reload.
        self.is_stopping |= STOP_REQUESTS.contains(&number) && number != libc::SIGHUP;
        let answer = self.detector.as_mut().and_then(|it| it.also_got(signal.ssi_signo, sender));
        let is_from_keyboard = signal.ssi_code == libc::SI_KERNEL
            && [libc::SIGINT, libc::SIGQUIT, libc::SIGTSTP].contains(&number);
        let was_to_group = is_from_keyboard || answer == Some(true);
        match getpgid(Some(child)) {
            Ok(group) if was_to_group && group == getpgrp() => {}
            group => signals::forward(signal, child, was_to_group && group == Ok(child)),
        }
    }

    fn mirror_stop(&mut self, signal: i32, child: Pid) {
        // Without `run`, a command that makes itself a group's leader would have been one already,
        // and would still have the terminal.
        let wants_terminal = [libc::SIGTTIN, libc::SIGTTOU].contains(&signal);
        if wants_terminal && getpgrp() == getpid() && move_terminal(getpid(), child) {
            let _ = kill_process_group(child, Signal::CONT);
            return;
        }
        self.detector.iter_mut().for_each(|detector| detector.watch(Some(child)));
        signals::act_on(signal);
        self.detector.iter_mut().for_each(|detector| detector.watch(None));
    }

    /// Waits until `stored` is closed, and returns whether that happened. It gives up on a daemon
    /// that makes no progress, and, after a signal, on a standard output that makes none.
    pub fn wait_for_output(
        &mut self,
        stored: &PipeReader,
        sink: &Sink,
        timeout: Duration,
    ) -> io::Result<bool> {
        let (mut since, mut grace_end) = (Instant::now(), None);
        loop {
            let mut ready =
                [PollFd::new(stored, PollFlags::IN), PollFd::new(&self.signals, PollFlags::IN)];
            // A process for leftovers lives long, and has a timeout only once it is told to stop.
            let is_timed = self.child.is_some() || self.is_stopping;
            rustix::io::retry_on_intr(|| poll(&mut ready, is_timed.then_some(&CHECK_INTERVAL)))?;
            if !ready[0].revents().is_empty() {
                return Ok(true);
            }
            while let Some(signal) = self.signals.take() {
                let number = signal.ssi_signo as i32;
                if STOP_REQUESTS.contains(&number) && !is_ignored(number) && grace_end.is_none() {
                    (self.is_stopping, since) = (true, Instant::now());
                    grace_end = Some(since + GRACE);
                } else if number == libc::SIGTSTP && !is_ignored(number) {
                    signals::act_on(number);
                    since = Instant::now();
                }
            }
            let limit = match self.is_stopping {
                true => TIMEOUT_WHILE_STOPPING,
                false => timeout.max(SHORTEST_TIMEOUT),
            };
            let is_stalled = sink.stalled_for().min(since.elapsed()) > limit;
            if grace_end.is_some_and(|end| Instant::now() > end) || is_timed && is_stalled {
                sink.give_up(if self.is_stopping { "stopped by a signal" } else { "timed out" });
            }
            // Leftover processes may write for ever, so their progress is no reason to stay.
            let idle = if self.child.is_some() { sink.idle_for() } else { Duration::MAX };
            if self.is_stopping && idle.min(since.elapsed()) > limit + GRACE {
                return Ok(false);
            }
        }
    }
}

/// Makes the group `to` the terminal's foreground group, if `from` is that now.
fn move_terminal(from: Pid, to: Pid) -> bool {
    let [from, to] = [from, to].map(|pid| unistd::Pid::from_raw(pid.as_raw_nonzero().get()));
    File::open("/dev/tty").is_ok_and(|terminal| {
        unistd::tcgetpgrp(&terminal) == Ok(from)
            && unistd::getpgid(Some(to)) == Ok(to)
            && unistd::tcsetpgrp(&terminal, to).is_ok()
    })
}
