//! `bitwell reload`, `rotate`, `reseal` and `rm`: requests that only root and the daemon's user may make.

use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use bitwell_client::wire::{Fields, kind, plain_text};
use bitwell_client::{Connection, StreamName};

use crate::cli::faults::Faults;
use crate::cli::output::warn;
use crate::cli::places::Places;
use crate::cli::read::source::find_streams;
use crate::server::Resealing;
use bitwell_archive::store::{DataDirLock, Folder, directory_id};

/// How long the daemon may take to accept a request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);

/// Makes a request of the daemon.
pub fn request(places: &Places, kind: u8, fields: &Fields) -> Result<Connection> {
    Ok(Connection::open(&places.sockets()?, kind, fields, REQUEST_TIMEOUT)?.0)
}

/// Copies the answer to `output`, and prints the notices that come with it.
pub fn receive_answer(connection: &Connection, mut output: impl Write) -> Result<()> {
    loop {
        match connection.receive()? {
            (kind::DATA, data) => output.write_all(&data)?,
            (kind::NOTICE, text) => warn(plain_text(&String::from_utf8_lossy(&text))),
            (kind::END, _) => return Ok(output.flush()?),
            _ => {}
        }
    }
}

fn ask(places: &Places, kind: u8, fields: &Fields) -> Result<ExitCode> {
    let connection = request(places, kind, fields)?;
    receive_answer(&connection, crate::cli::output::stdout()?)?;
    Ok(ExitCode::SUCCESS)
}

/// Make the daemon apply its config and plugins anew
#[derive(clap::Args)]
#[command(after_help = "No connection is dropped. If the config is bad, the old one stays.

Example:
  bitwell config check && bitwell reload")]
pub struct Reload {}

impl Reload {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        ask(places, kind::RELOAD, &Fields::default())
    }
}

/// End live segments now; they are sealed in the background
#[derive(clap::Args)]
#[command(after_help = "Example:\n  bitwell rotate 'web-*'")]
pub struct Rotate {
    /// A stream, or a glob of streams [default: all]
    stream: Option<String>,
}

impl Rotate {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        ask(places, kind::ROTATE, &Fields::default().with_optional("stream", self.stream))
    }
}

/// Delete streams
#[derive(clap::Args)]
#[command(
    after_help = "A stream that has writers is refused. With no daemon, the files are deleted directly.

Example:
  bitwell rm old-app"
)]
pub struct Rm {
    /// A stream, or a glob of streams
    #[arg(required = true, value_name = "STREAM")]
    streams: Vec<String>,
}

impl Rm {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let mut faults = Faults::default();
        for pattern in &self.streams {
            remove(pattern, places)
                .unwrap_or_else(|error| faults.report(format_args!("{error:#}")));
        }
        Ok(faults.status())
    }
}

fn remove(pattern: &str, places: &Places) -> Result<()> {
    change_streams(pattern, places, kind::REMOVE, |name, folder| {
        let unshipped =
            folder.delete_counting(false).with_context(|| format!("cannot delete `{name}`"))?;
        unshipped.warning(name).into_iter().for_each(warn);
        Ok(())
    })
}

/// Bring sealed segments to their stream's present index, codec and parity
#[derive(clap::Args)]
#[command(
    after_help = "Text and times stay the same. A running daemon does the work in the background;
with no daemon, this command does it.

Example:
  bitwell reseal 'web-*'"
)]
pub struct Reseal {
    /// A stream, or a glob of streams
    #[arg(required = true, value_name = "STREAM")]
    streams: Vec<String>,
}

impl Reseal {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let (mut faults, mut rules) = (Faults::default(), None);
        let mut reseal = |name: &StreamName, folder: &Folder| {
            let rules = match &mut rules {
                Some(rules) => rules,
                none => none.insert(places.config_source(None).load()?),
            };
            let mut resealing =
                Resealing::new(name, folder).with_context(|| format!("cannot list `{name}`"))?;
            std::iter::from_fn(|| resealing.next_offline(folder, rules)).for_each(warn);
            resealing.finish().map_err(anyhow::Error::msg)
        };
        for pattern in &self.streams {
            change_streams(pattern, places, kind::RESEAL, &mut reseal)
                .unwrap_or_else(|error| faults.report(format_args!("{error:#}")));
        }
        Ok(faults.status())
    }
}

/// Makes a request about the streams that `cat` would read, unless only a socket says whose are
/// meant. Where no daemon has the data directory, `directly` does the work under its lock.
fn change_streams(
    pattern: &str,
    places: &Places,
    request: u8,
    mut directly: impl FnMut(&StreamName, &Folder) -> Result<()>,
) -> Result<()> {
    let ask_daemon = |fields: Fields| ask(places, request, &fields).map(drop);
    let by_name = Fields::default().with("stream", pattern);
    let streams = match (places.names_data_dir(), places.names_socket()) {
        (false, true) => return ask_daemon(by_name),
        (true, _) => find_streams(pattern, places)?,
        (false, false) => match find_streams(pattern, places) {
            Ok(streams) => streams,
            // The daemon may have been given its data directory by a flag.
            Err(error) => return ask_daemon(by_name).map_err(|_| error),
        },
    };
    let mut outcome = Ok(());
    for (name, folder) in streams {
        let data_dir = folder.path().parent().unwrap_or(folder.path());
        let result = match DataDirLock::take(data_dir) {
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::ResourceBusy | ErrorKind::PermissionDenied
                ) =>
            {
                ask_daemon(
                    Fields::default()
                        .with("stream", &name)
                        .with("directory", directory_id(data_dir)?),
                )
            }
            Err(error) => Err(error).with_context(|| format!("cannot lock {}", data_dir.display())),
            Ok(_lock) => directly(&name, &folder),
        };
        // One stream's failure does not keep the others from their turn.
        if let Err(error) = result
            && let Err(earlier) = std::mem::replace(&mut outcome, Err(error))
        {
            warn(format_args!("{earlier:#}"));
        }
    }
    outcome
}
