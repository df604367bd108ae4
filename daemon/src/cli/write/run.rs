//! `bitwell run`.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitCode, ExitStatus, Stdio};
use std::sync::mpsc;

use anyhow::Result;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithOrigin;
use signal_hook::low_level::siginfo::Cause;

use super::outlet::Outlet;
use super::signals::unless_ignored;
use super::writing::{Destination, GRACE, READ_SIZE, read_some};
use crate::cli::output::warn;
use crate::cli::places::{PROGRAM, Places};

/// How often an idle command's outlet is checked for having lost the daemon.
const WATCH_INTERVAL: Timespec = Timespec { tv_sec: 1, tv_nsec: 0 };

/// Run a command, and send its output and errors to a stream
#[derive(clap::Args)]
#[command(
    after_help = "Signals go to the command, and its exit status is ours. If the daemon stays away past
--timeout, the command runs on, and its output goes to standard output until the daemon is back.

Example:
  bitwell run backup -- rsync -av /home /mnt/backup"
)]
pub struct Run {
    #[command(flatten)]
    destination: Destination,
    /// The command and its arguments
    #[arg(required = true, last = true, value_name = "CMD")]
    command: Vec<OsString>,
}

impl Run {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let mut outlet = Outlet::open(&self.destination, places)?;
        let passed_on = unless_ignored([SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2]);
        let mut signals = SignalsInfo::new(passed_on.chain([SIGCHLD]))?;
        // One pipe for both keeps output and errors in order.
        let (output, far_end) = io::pipe()?;
        let output = File::from(OwnedFd::from(output));
        let spawned = Command::new(&self.command[0])
            .args(&self.command[1..])
            .stdout(far_end.try_clone()?)
            .stderr(far_end)
            .spawn();
        let child = match spawned {
            Ok(child) => child,
            Err(error) => {
                warn(format_args!("cannot run {}: {error}", Path::new(&self.command[0]).display()));
                return Ok(if error.kind() == ErrorKind::NotFound { 127 } else { 126 }.into());
            }
        };
        let (exit_notice, on_exit) = io::pipe()?;
        let ((report, status), rescue) = (mpsc::channel(), outlet.rescue());
        std::thread::spawn(move || {
            let status = supervise(child, &mut signals).map_or(1, exit_code);
            let _ = report.send(status);
            drop(on_exit);
            // With the command gone, a signal is meant for us.
            signals
                .forever()
                .find(|origin| [SIGHUP, SIGINT, SIGQUIT, SIGTERM].contains(&origin.signal));
            std::thread::sleep(GRACE);
            rescue();
            std::process::exit(status.into());
        });

        let is_still_open = relay(&output, &exit_notice, &mut outlet)?;
        let status = status.recv()?;
        outlet.finish();
        if is_still_open {
            self.hand_over(output, places)?;
        }
        Ok(status.into())
    }

    /// Leaves a `bitwell pipe` behind for processes that the command left behind.
    fn hand_over(&self, output: File, places: &Places) -> Result<()> {
        let Destination { stream, codec, timeout, .. } = &self.destination;
        let sockets = places.sockets()?;
        let mut pipe = Command::new(PROGRAM);
        pipe.arg0("bitwell").args([
            "pipe",
            stream,
            "--wait",
            &format!("--timeout={}ms", timeout.as_millis()),
        ]);
        pipe.args(codec.iter().map(|codec| format!("--codec={codec}")));
        pipe.envs(
            sockets
                .iter()
                .find(|path| path.exists())
                .or(sockets.first())
                .map(|path| ("BITWELL_SOCKET", path)),
        );
        pipe.stdin(output).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        Ok(())
    }
}

/// A status as a shell reports it.
fn exit_code(status: ExitStatus) -> u8 {
    status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8
}

/// Passes signals on until the child ends.
fn supervise(mut child: Child, signals: &mut SignalsInfo<WithOrigin>) -> io::Result<ExitStatus> {
    loop {
        for origin in signals.wait() {
            // What the terminal sends has reached the child too.
            let is_ours_alone = origin.signal != SIGCHLD && origin.cause != Cause::Kernel;
            if let Some(signal) = Signal::from_named_raw(origin.signal).filter(|_| is_ours_alone) {
                let _ = kill_process(Pid::from_child(&child), signal);
            }
        }
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
    }
}

/// Copies all that the command wrote, and says whether somebody may yet write more.
fn relay(output: &File, exit_notice: &io::PipeReader, outlet: &mut Outlet) -> io::Result<bool> {
    let mut buffer = vec![0; READ_SIZE];
    loop {
        let mut watched =
            [PollFd::new(output, PollFlags::IN), PollFd::new(exit_notice, PollFlags::IN)];
        rustix::io::retry_on_intr(|| poll(&mut watched, Some(&WATCH_INTERVAL)))?;
        let [output_events, exit_events] = watched.map(|fd| fd.revents());
        if !exit_events.is_empty() && !output_events.contains(PollFlags::HUP) {
            let mut left = rustix::io::ioctl_fionread(output)? as usize;
            while left > 0 {
                let text = read_some(output, &mut buffer[..left.min(READ_SIZE)])?;
                outlet.send(text);
                left -= text.len();
            }
            return Ok(true);
        }
        match output_events.is_empty() {
            true => outlet.check(),
            false => match read_some(output, &mut buffer)? {
                [] => return Ok(false),
                text => outlet.send(text),
            },
        }
    }
}
