//! Requests that only root and the daemon's own user may make.

use bitwell_client::wire::{self, Fields, Refusal, kind};
use globset::Glob;
use tokio::sync::oneshot;

use super::frames::notice_frame;
use crate::server::daemon::Daemon;
use crate::server::maintenance::Resealing;
use crate::server::socket::{Connection, Peer};
use crate::server::stream::AdminCommand;
use crate::server::task::stopped;
use bitwell_archive::store::directory_id;

pub(super) async fn serve(
    kind: u8,
    fields: &Fields,
    Connection { peer, daemon, .. }: &Connection,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    if !peer.credentials.is_operator() {
        return Err(Refusal::refused(
            "permission denied: only root and the daemon's user may ask for that",
        ));
    }
    if fields
        .get("directory")
        .is_some_and(|meant| directory_id(&daemon.context.data_dir).is_ok_and(|ours| ours != meant))
    {
        return Err(Refusal::refused("that stream belongs to another daemon; give its --socket"));
    }
    outbox.extend(Fields::default().frame(kind::READY));
    let _ = peer.send(outbox).await;
    let mut notify = |notice: &str| outbox.extend(notice_frame(notice));
    match (kind, fields.get("stream")) {
        (kind::RELOAD, _) => reload(daemon).await?.iter().for_each(|warning| notify(warning)),
        (kind::ROTATE, pattern) => {
            ask_streams(AdminCommand::Rotate, pattern, daemon, notify).await?
        }
        (kind::RESEAL, pattern) => reseal(pattern, daemon, peer, outbox).await?,
        (kind::REMOVE, None) => return Err(Refusal::refused("the request names no stream")),
        (kind::REMOVE, pattern) => {
            ask_streams(AdminCommand::Remove, pattern, daemon, notify).await?
        }
        _ => {
            let json = serde_json::to_vec_pretty(&daemon.stats()).map_err(Refusal::refused)?;
            json.chunks(wire::MAX_DATA)
                .for_each(|data| outbox.extend(wire::frame(kind::DATA, data)));
        }
    }
    outbox.extend(wire::frame(kind::END, &[]));
    Ok(())
}

async fn reload(daemon: &Daemon) -> Result<Vec<String>, Refusal> {
    let (reply, answer) = oneshot::channel();
    let _ = daemon.reload_requests.send(reply);
    let outcome = answer.await.map_err(|_| stopped())?;
    outcome.map_err(|cause| Refusal::refused(format!("the old config stays: {cause}")))
}

/// Reseals the streams that `pattern` matches, until that is done or the client has gone.
async fn reseal(
    pattern: Option<&str>,
    daemon: &Daemon,
    peer: &Peer,
    outbox: &mut Vec<u8>,
) -> Result<(), Refusal> {
    let pattern = pattern.unwrap_or("*");
    let glob = Glob::new(pattern).map_err(Refusal::refused)?.compile_matcher();
    let mut outcome = Err(format!("there is no stream {pattern:?}"));
    let streams = daemon.streams.all().into_iter().filter(|it| glob.is_match(it.name.as_str()));
    for (number, stream) in streams.enumerate() {
        let mut resealing = Resealing::of(&stream).await.map_err(Refusal::refused)?;
        while let Some(progress) = resealing.next(&stream).await {
            outbox.extend(notice_frame(&progress));
            peer.send(outbox).await.map_err(Refusal::refused)?;
        }
        outcome = if number == 0 { resealing.finish() } else { outcome.and(resealing.finish()) };
    }
    outcome.map_err(Refusal::refused)
}

/// Gives a command to the streams that `pattern` matches. The last refusal becomes the result.
async fn ask_streams(
    command: AdminCommand,
    pattern: Option<&str>,
    daemon: &Daemon,
    mut notify: impl FnMut(&str),
) -> Result<(), Refusal> {
    let glob = Glob::new(pattern.unwrap_or("*")).map_err(Refusal::refused)?.compile_matcher();
    let answers = daemon
        .streams
        .map(|handle| glob.is_match(handle.stream.name.as_str()).then(|| handle.ask(command)));
    let answers: Vec<_> = answers.into_iter().flatten().collect();
    if let (Some(pattern), true) = (pattern, answers.is_empty()) {
        return Err(Refusal::refused(format!("there is no stream {pattern:?}")));
    }
    let mut failure = None;
    for answer in answers {
        let note = answer
            .await
            .unwrap_or_else(|refusal| failure.replace(refusal).map(|earlier| earlier.message));
        note.iter().for_each(|note| notify(note));
    }
    failure.map_or(Ok(()), Err)
}
