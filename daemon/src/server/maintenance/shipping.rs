//! Running `on_seal` for each sealed segment, oldest first, until it succeeds.
//!
//! A marker file beside the segment says that this is still to do, so a restart forgets nothing.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::process::Command;

use super::hook;
use super::step::Step;
use crate::server::stream::Stream;
use crate::server::task::blocking;
use bitwell_archive::store::{FileKind, Folder, Sequence};

/// After this long a shipment gives up its slot and goes on, so that a hung one delays no other stream.
const SLOT_TIME: Duration = Duration::from_secs(1);

pub(super) async fn ship_next(stream: &Arc<Stream>) -> Result<Step, String> {
    let folder = stream.folder.clone();
    let Ok(Some((sequence, unique_name))) = blocking(move || next_unshipped(&folder)).await else {
        return Ok(Step::Idle);
    };
    let Some(slot) =
        stream.ended.run_until_cancelled(stream.context.shipping_slots.acquire()).await
    else {
        return Ok(Step::Idle);
    };
    let segment = stream.folder.file(sequence, FileKind::Sealed);
    let mut shipment = std::pin::pin!(run_hook(stream, &segment, &unique_name));
    let early = tokio::time::timeout(SLOT_TIME, &mut shipment).await;
    drop(slot);
    match early {
        Ok(outcome) => outcome?,
        Err(_) => shipment.await?,
    }
    let folder = stream.folder.clone();
    let unmarked = blocking(move || folder.remove(sequence, FileKind::Unshipped)).await;
    unmarked
        .map_err(|error| format!("cannot note that {} is shipped: {error}", segment.display()))?;
    stream.note_change();
    Ok(Step::Done)
}

async fn run_hook(stream: &Arc<Stream>, segment: &Path, unique_name: &str) -> Result<(), String> {
    let rules = stream.context.rules();
    let settings = &rules.of(&stream.name).settings;
    let [program, arguments @ ..] = &settings.on_seal[..] else { return Ok(()) };
    let mut command = Command::new(program);
    command.args(arguments).arg(segment);
    command.env("BITWELL_STREAM", stream.name.as_str()).env("BITWELL_SEGMENT", unique_name);
    let outcome = hook::run(command, settings.on_seal_timeout, stream).await;
    outcome
        .map_err(|error| format!("on_seal `{program}` failed for {}: {error}", segment.display()))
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
