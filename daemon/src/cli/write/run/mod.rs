//! `bitwell run`: a wrapper that its command, and whoever started it, should not notice.
//!
//! The main thread passes signals on and mirrors the command's state. A second thread copies the
//! command's output into a spool, and a third sends the spool to the daemon.

mod child;
mod fallback;
pub mod group_signals;
mod relay;
mod signals;
mod sink;
mod spool;
mod supervisor;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitCode, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use anyhow::Result;

use super::destination::{Destination, Target};
use crate::cli::output::{raw_stdin, warn};
use crate::cli::places::{PROGRAM, Places};
use signals::Signals;
use sink::Sink;
use supervisor::Supervisor;

/// How long the output of processes that the command left behind waits for the command's own.
const HAND_OVER_DELAY: Duration = Duration::from_secs(1);
/// How long a last message may wait for standard error, which may be a full pipe.
const LAST_WORDS: Duration = Duration::from_secs(1);

/// Run a command, and send its output and errors to a stream
#[derive(clap::Args)]
#[command(
    after_help = "Signals go to the command, and `run` ends as the command did. The command always runs. If
the daemon refuses the stream or stays away past --timeout, the output goes to standard output.

Example:
  bitwell run backup -- rsync -av /home /mnt/backup"
)]
pub struct Run {
    #[command(flatten)]
    destination: Destination,
    /// Log standard input, for the processes that another `run`'s command left behind
    #[arg(long, hide = true)]
    leftovers: bool,
    /// The command and its arguments
    #[arg(required_unless_present = "leftovers", last = true, value_name = "CMD")]
    command: Vec<OsString>,
}

impl Run {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let options = self.destination.target.options(places);
        let signals = Signals::block()?;
        let (output, child) = match self.leftovers {
            true => (raw_stdin()?, None),
            false => {
                // One pipe for both keeps output and errors in order.
                let (output, write_end) = io::pipe()?;
                match child::spawn(&self.command, write_end, &signals) {
                    Ok(child) => (File::from(OwnedFd::from(output)), Some(child)),
                    Err(error) => return Ok(self.cannot_run(&error)),
                }
            }
        };
        let mut supervisor = Supervisor::new(signals, child);
        let sink = Sink::start(&self.destination, options);
        let (command_ended, notify_command_ended) = io::pipe()?;
        let (stored, notify_stored) = io::pipe()?;
        let (mut heir, relay_sink) = (self.leftovers_command(places), sink.clone());
        std::thread::spawn(move || {
            let is_still_open = relay::copy(&output, &command_ended, &relay_sink);
            relay_sink.close();
            if is_still_open {
                relay_sink.wait(HAND_OVER_DELAY);
                let stdout =
                    if relay_sink.is_diverted() { Stdio::inherit() } else { Stdio::null() };
                if let Err(error) = heir.stdin(output).stdout(stdout).spawn() {
                    warn(format_args!("cannot log what the command left running: {error}"));
                }
            }
            relay_sink.wait(Duration::MAX);
            drop(notify_stored);
        });

        let status = supervisor.wait_for_command()?;
        // Without a command, the relay reads on to the end of its input.
        let _kept_open = self.leftovers.then_some(notify_command_ended);
        let is_complete =
            supervisor.wait_for_output(&stored, &sink, self.destination.target.timeout)?;
        let unread = (!is_complete).then(|| "stopped by a signal; some output is lost".to_owned());
        warn_briefly([sink.losses(), unread, self.crash(status)].into_iter().flatten().collect());
        status.signal().into_iter().for_each(signals::die_of);
        Ok((status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8).into())
    }

    fn program(&self) -> std::path::Display<'_> {
        Path::new(&self.command[0]).display()
    }

    /// Reports it with the status that a shell would give.
    fn cannot_run(&self, error: &io::Error) -> ExitCode {
        warn(format_args!("cannot run {}: {error}", self.program()));
        if error.kind() == ErrorKind::NotFound { 127 } else { 126 }.into()
    }

    fn crash(&self, status: ExitStatus) -> Option<String> {
        let signal = signals::crash_name(status.signal()?)?;
        let core = if status.core_dumped() { " (core dumped)" } else { "" };
        Some(format!("{} died of {signal}{core}", self.program()))
    }

    /// The process that goes on logging once this one has ended. Its own process group keeps the
    /// terminal's signals from it.
    fn leftovers_command(&self, places: &Places) -> Command {
        let Target { stream, codec, timeout } = &self.destination.target;
        let sockets = places.sockets().unwrap_or_default();
        let socket = sockets.iter().find(|path| path.exists()).or(sockets.first());
        let mut command = Command::new(PROGRAM);
        command.arg0("bitwell").args(["run", stream, "--leftovers"]);
        command.arg(format!("--timeout={}ms", timeout.as_millis()));
        command.args(codec.iter().map(|codec| format!("--codec={codec}")));
        command.envs(socket.map(|path| ("BITWELL_SOCKET", path)));
        command.stderr(Stdio::null()).process_group(0);
        command
    }
}

fn warn_briefly(messages: Vec<String>) {
    let (done, wait) = mpsc::channel::<()>();
    std::thread::spawn(move || {
        messages.iter().for_each(warn);
        drop(done);
    });
    let _ = wait.recv_timeout(LAST_WORDS);
}
