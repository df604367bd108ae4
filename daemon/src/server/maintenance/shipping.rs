//! Uploading each sealed segment and running `on_seal` for it, oldest first, until both succeed.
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
use super::upload::upload;
use crate::server::stream::Stream;
use crate::server::task::{blocking, lock};
use bitwell_archive::store::{FileKind, Folder, Sequence};

/// After this long a hook gives up its slot and goes on, so that a hung one delays no other stream.
const SLOT_TIME: Duration = Duration::from_secs(1);

pub(super) async fn ship_next(stream: &Arc<Stream>) -> Result<Step, String> {
    mark_older_segments(stream)
        .await
        .map_err(|error| format!("cannot note what is to be shipped: {error}"))?;
    let folder = stream.folder.clone();
    let Ok(Some((sequence, unique_name))) = blocking(move || next_unshipped(&folder)).await else {
        return Ok(Step::Idle);
    };
    let (rules, segment) = (stream.context.rules(), stream.folder.file(sequence, FileKind::Sealed));
    if let Some(rule) = &rules.of(&stream.name).upload {
        let uploaded = stream.ended.run_until_cancelled(upload(stream, sequence, rule)).await;
        let Some(uploaded) = uploaded else { return Ok(Step::Idle) };
        uploaded.map_err(|error| {
            format!("cannot ship segment {} to {}: {error}", sequence.0, rule.location)
        })?;
    }
    let Some(slot) = stream.ended.run_until_cancelled(stream.context.hook_slots.acquire()).await
    else {
        return Ok(Step::Idle);
    };
    let mut hook = std::pin::pin!(run_hook(stream, &segment, &unique_name));
    let early = tokio::time::timeout(SLOT_TIME, &mut hook).await;
    drop(slot);
    match early {
        Ok(outcome) => outcome?,
        Err(_) => hook.await?,
    }
    let folder = stream.folder.clone();
    let unmarked = blocking(move || folder.remove(sequence, FileKind::Unshipped)).await;
    unmarked
        .map_err(|error| format!("cannot note that {} is shipped: {error}", segment.display()))?;
    stream.note_change();
    Ok(Step::Done)
}

/// A destination that is new to a stream gets the segments that were sealed before it was set.
async fn mark_older_segments(stream: &Arc<Stream>) -> io::Result<()> {
    let rules = stream.context.rules();
    let rule = rules.of(&stream.name);
    let destination = rule.upload.as_ref().map(|upload| upload.destination_id());
    if *lock(&stream.marked_for) == destination {
        return Ok(());
    }
    if let Some(destination) = destination.clone() {
        // A sealing that is under way may have begun under the old rules.
        let Some(_no_sealing) = stream.ended.run_until_cancelled(stream.sealing_lock.lock()).await
        else {
            return Ok(());
        };
        let (folder, access) = (stream.folder.clone(), rule.access);
        blocking(move || folder.mark_for_upload(&destination, access)).await?;
    }
    *lock(&stream.marked_for) = destination;
    stream.note_change();
    Ok(())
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
