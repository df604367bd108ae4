//! Running `on_seal` for each sealed segment, oldest first, until it succeeds.
//!
//! A marker file beside the segment says that this is still to do, so a restart forgets nothing.

use std::io;
use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::process::Command;

use super::Step;
use crate::server::daemon::Daemon;
use crate::server::stream::Stream;
use crate::server::{blocking, systemd};
use bitwell_archive::store::{FileKind, Folder, Sequence};

/// A command that runs longer is ended and tried again, so that it cannot hold its turn for ever.
const LONGEST_RUN: Duration = Duration::from_secs(3600);

pub(super) async fn ship_next(stream: &Arc<Stream>, daemon: &Daemon) -> Result<Step, String> {
    let folder = stream.folder.clone();
    let Ok(Some((sequence, unique_name))) = blocking(move || next_unshipped(&folder)).await else {
        return Ok(Step::Idle);
    };
    let (rules, segment) = (daemon.rules(), stream.folder.file(sequence, FileKind::Sealed));
    if let [program, arguments @ ..] = &rules.of(&stream.name).settings.on_seal[..] {
        let ship = async {
            let _turn = daemon.upkeep.shippers.acquire().await;
            run(program, arguments, &segment, &unique_name, stream).await
        };
        let Some(shipped) = stream.ended.run_until_cancelled(ship).await else {
            return Ok(Step::Idle);
        };
        shipped.map_err(|error| {
            format!("on_seal `{program}` failed for {}: {error}", segment.display())
        })?;
    }
    let folder = stream.folder.clone();
    let unmarked = blocking(move || folder.remove(sequence, FileKind::Unshipped)).await;
    unmarked
        .map_err(|error| format!("cannot note that {} is shipped: {error}", segment.display()))?;
    daemon.upkeep.note_change(stream);
    Ok(Step::Done)
}

/// The oldest segment that is marked, if it is sealed by now, and a name for it that no later
/// stream of the same name will repeat.
fn next_unshipped(folder: &Folder) -> io::Result<Option<(Sequence, String)>> {
    for sequence in folder.files_of(FileKind::Unshipped)? {
        match folder.open(sequence)? {
            Some(segment) if segment.kind != FileKind::Sealed => return Ok(None),
            Some(segment) => {
                let start = segment
                    .seal()
                    .and_then(|seal| seal.arrivals)
                    .map(|arrivals| arrivals.start().0);
                let start = start
                    .and_then(|start| Timestamp::from_millisecond(start).ok())
                    .unwrap_or_default();
                let file = segment.path.file_name().unwrap_or_default().display();
                return Ok(Some((
                    sequence,
                    format!("{}-{file}", start.strftime("%Y%m%dT%H%M%SZ")),
                )));
            }
            None => folder.remove(sequence, FileKind::Unshipped)?,
        }
    }
    Ok(None)
}

async fn run(
    program: &str,
    arguments: &[String],
    segment: &Path,
    unique_name: &str,
    stream: &Stream,
) -> io::Result<()> {
    let mut command = Command::new(program);
    command.args(arguments).arg(segment).env("BITWELL_STREAM", stream.name.as_str());
    command
        .env("BITWELL_SEGMENT", unique_name)
        .stdin(Stdio::null())
        .stdout(io::stderr())
        .kill_on_drop(true);
    for variable in systemd::VARIABLES {
        command.env_remove(variable);
    }
    let status = tokio::time::timeout(LONGEST_RUN, command.status()).await??;
    if status.success() { Ok(()) } else { Err(io::Error::other(status.to_string())) }
}
