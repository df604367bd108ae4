//! `bitwell pipe`. One thread copies; this one watches for signals and for the writer giving up.

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bitwell_client::Writer;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::signals::unless_ignored;
use super::writing::{Destination, Echo, GRACE, READ_SIZE, read_some};
use crate::cli::output::raw_stdin;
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

enum News {
    /// The input has ended, and this is how storing it went.
    Copied(Result<()>),
    /// All that was read before the grace ended is stored, or never will be.
    Synced,
    Signal(i32),
}

impl Pipe {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let (options, stream) = (self.destination.options(places)?, &self.destination.stream);
        let (sender, news) = mpsc::channel();
        // Without --wait, a Ctrl-C that comes while we connect must not cost the producer's lines.
        let early_signals = (!self.wait).then(|| watch_signals(sender.clone())).transpose()?;
        let writer = Arc::new(if self.wait {
            options.connect_waiting(stream)
        } else {
            options.connect(stream)
        }?);
        early_signals.map_or_else(|| watch_signals(sender.clone()), Ok)?;

        let echo = Echo::new(self.destination.tee);
        in_background(&writer, &sender, |writer| News::Copied(copy(writer, echo)));

        let mut ignores_interrupt = !io::stdin().is_terminal();
        let (mut grace_end, mut is_leaving) = (None, false);
        loop {
            match news.recv_timeout(WATCH_INTERVAL) {
                Ok(News::Copied(result)) => return result.map(|()| ExitCode::SUCCESS),
                Ok(News::Signal(SIGINT)) if ignores_interrupt => ignores_interrupt = false,
                Ok(News::Signal(_)) if grace_end.is_none() => {
                    grace_end = Some(Instant::now() + GRACE)
                }
                Ok(News::Signal(_) | News::Synced) => break,
                Err(_) => _ = writer.unconfirmed()?,
            }
            match grace_end.map(|end| Instant::now().saturating_duration_since(end)) {
                Some(overdue) if overdue > GRACE => break,
                Some(overdue)
                    if !overdue.is_zero() && !std::mem::replace(&mut is_leaving, true) =>
                {
                    in_background(&writer, &sender, |writer| {
                        let _ = writer.sync();
                        News::Synced
                    });
                }
                _ => {}
            }
        }
        let unconfirmed = writer.unconfirmed()?;
        // Dropping it would wait for the daemon.
        std::mem::forget(writer);
        bail!(
            "stopped by a signal; {unconfirmed} bytes are unconfirmed, and any further input is unread"
        )
    }
}

fn watch_signals(news: Sender<News>) -> io::Result<()> {
    let mut signals = Signals::new(unless_ignored([SIGINT, SIGTERM, SIGHUP]))?;
    std::thread::spawn(move || {
        signals.forever().try_for_each(|signal| news.send(News::Signal(signal)))
    });
    Ok(())
}

fn in_background(
    writer: &Arc<Writer>,
    news: &Sender<News>,
    work: impl FnOnce(&Writer) -> News + Send + 'static,
) {
    let (writer, news) = (Arc::clone(writer), news.clone());
    std::thread::spawn(move || {
        let outcome = work(&writer);
        // The last owner says goodbye to the daemon, and that must come before the exit.
        drop(writer);
        news.send(outcome)
    });
}

fn copy(writer: &Writer, mut echo: Echo) -> Result<()> {
    let (input, mut buffer) = (raw_stdin()?, vec![0; READ_SIZE]);
    loop {
        match read_some(&input, &mut buffer) {
            Ok([]) => return Ok(writer.sync()?),
            Ok(text) => {
                writer.send(text)?;
                echo.write(text);
            }
            Err(error) => {
                writer.sync()?;
                return Err(error).context("cannot read standard input");
            }
        }
    }
}
