//! `bitwell pipe`. One thread connects and copies. The main thread watches for signals and for the
//! writer giving up, so that neither goes unnoticed in any state.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileTypeExt;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bitwell_client::Writer;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::destination::{Destination, Echo, READ_SIZE, Target};
use super::signals::{GRACE, unless_ignored};
use crate::cli::output::{Blocking, raw_stdin};
use crate::cli::places::Places;

const WATCH_INTERVAL: Duration = Duration::from_millis(250);

/// Send standard input to a stream
#[derive(clap::Args)]
#[command(
    after_help = "It exits 0 only when all of its input is on disk. After Ctrl-C it reads on to the
producer's last line; after SIGTERM or a second Ctrl-C, for two more seconds.

Examples:
  my-app 2>&1 | bitwell pipe my-app
  bitwell pipe old-logs --codec cm < old.log"
)]
pub struct Pipe {
    #[command(flatten)]
    destination: Destination,
    /// If there is no daemon yet, wait for one for up to --timeout
    #[arg(long)]
    wait: bool,
}

enum Event {
    Connected(Arc<Writer>),
    /// The input has ended, and this is how storing it went.
    Copied(Result<()>),
    /// All that was read before the grace period ended is stored, or never will be.
    Synced,
    Signal(i32),
}

impl Pipe {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let (options, input) = (self.destination.target.options(places)?, raw_stdin()?);
        let (sender, events) = mpsc::channel();
        watch_signals(sender.clone())?;
        let (Destination { target: Target { stream, .. }, tee }, copier) =
            (self.destination, sender.clone());
        std::thread::spawn(move || {
            let connected = match self.wait {
                true => options.connect_waiting(&stream),
                false => options.connect(&stream),
            };
            let copied = connected.map(Arc::new).map_err(Into::into).and_then(|writer| {
                let _ = copier.send(Event::Connected(Arc::clone(&writer)));
                let copied = copy(&writer, Echo::new(tee));
                writer.close();
                copied
            });
            copier.send(Event::Copied(copied))
        });

        let kind = input.metadata()?.file_type();
        let has_producer = kind.is_fifo() || kind.is_socket();
        let mut writer: Option<Arc<Writer>> = None;
        let (mut interrupted, mut grace_end, mut is_syncing) = (None, None, false);
        loop {
            match events.recv_timeout(WATCH_INTERVAL) {
                Ok(Event::Connected(connected)) => writer = Some(connected),
                Ok(Event::Copied(result)) => return result.map(|()| ExitCode::SUCCESS),
                Ok(Event::Signal(_)) if self.wait && writer.is_none() => break,
                Ok(Event::Signal(SIGINT)) if has_producer && interrupted.is_none() => {
                    interrupted = Some(Instant::now());
                }
                Ok(Event::Signal(_)) if grace_end.is_none() => {
                    grace_end = Some(Instant::now() + GRACE);
                }
                Ok(Event::Signal(_) | Event::Synced) => break,
                Err(_) => _ = writer.as_deref().map(Writer::unconfirmed).transpose()?,
            }
            // Ctrl-C waits for the producer's last line. After that, it waits only for progress.
            let idle = writer.as_deref().map_or(Duration::MAX, Writer::since_progress);
            let is_stuck = interrupted.is_some_and(|at| at.elapsed().min(idle) > 2 * GRACE);
            if is_stuck && has_hung_up(&input) {
                break;
            }
            match (grace_end.and_then(|end| Instant::now().checked_duration_since(end)), &writer) {
                (None, _) => {}
                (Some(overdue), Some(writer)) if overdue <= GRACE => {
                    if !std::mem::replace(&mut is_syncing, true) {
                        let (writer, sender) = (Arc::clone(writer), sender.clone());
                        std::thread::spawn(move || (writer.sync(), sender.send(Event::Synced)));
                    }
                }
                (Some(_), _) => break,
            }
        }
        let unconfirmed = writer.as_deref().map_or(Ok(0), Writer::unconfirmed)?;
        // Dropping it might wait for the daemon.
        std::mem::forget(writer);
        bail!(
            "stopped by a signal; {unconfirmed} bytes are unconfirmed, and any further input is unread"
        )
    }
}

fn watch_signals(events: Sender<Event>) -> io::Result<()> {
    let mut signals = Signals::new(unless_ignored([SIGINT, SIGTERM, SIGHUP]))?;
    std::thread::spawn(move || {
        signals.forever().try_for_each(|signal| events.send(Event::Signal(signal)))
    });
    Ok(())
}

fn has_hung_up(input: &File) -> bool {
    poll(&mut [PollFd::new(input, PollFlags::RDHUP)], Some(&Timespec::default())) == Ok(1)
}

fn copy(writer: &Writer, mut echo: Echo) -> Result<()> {
    let (mut input, mut buffer) = (Blocking(raw_stdin()?), vec![0; READ_SIZE]);
    loop {
        match input.read(&mut buffer) {
            Ok(0) => return Ok(writer.sync()?),
            Ok(len) => {
                writer.send(&buffer[..len])?;
                echo.write(&buffer[..len]);
            }
            Err(error) => {
                writer.sync()?;
                return Err(error).context("cannot read standard input");
            }
        }
    }
}
