//! Starting, reloading and stopping.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tracing::{error, info, warn};

use super::context::Context;
use super::daemon::Daemon;
use super::rules::{ConfigSource, Rules};
use super::socket_set::SocketSet;
use super::systemd::{self, ActivatedSockets};
use super::task::blocking;
use super::{maintenance, memory};
use bitwell_archive::store::{LockedDisk, streams_in};

/// Threads for all the commits that the scheduler allows at once, and for short listings.
const MAX_THREADS: usize = 160;

/// What a daemon starts from.
pub struct Launch {
    /// Where a reload gets its rules.
    pub source: ConfigSource,
    /// The first rules.
    pub rules: Rules,
    /// The framed protocol's socket.
    pub socket: PathBuf,
    /// Where streams are stored.
    pub data_dir: PathBuf,
}

/// Why a daemon could not start, or could not finish cleanly.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

impl From<io::Error> for StartError {
    fn from(error: io::Error) -> Self {
        Self(format!("cannot start: {error}"))
    }
}

/// Runs the daemon until SIGTERM or SIGINT.
pub fn serve(launch: Launch) -> Result<(), StartError> {
    maintenance::raise_descriptor_limit();
    memory::tune_allocator();
    let activated = ActivatedSockets::take()?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(MAX_THREADS)
        .thread_keep_alive(Duration::from_secs(3))
        .thread_name("commit")
        .enable_all()
        .build()?;
    let result = runtime.block_on(run(launch, activated));
    runtime.shutdown_background();
    result
}

async fn run(
    Launch { source, rules, socket, data_dir }: Launch,
    activated: ActivatedSockets,
) -> Result<(), StartError> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut hangup = signal(SignalKind::hangup())?;
    // Handled, it turns a file size limit into an error from `write`, like a full disk.
    let _file_too_large = signal(SignalKind::from_raw(libc::SIGXFSZ))?;

    bitwell_client::sockets::check_length(&socket)
        .map_err(|error| StartError(error.to_string()))?;
    let data_dir = std::path::absolute(data_dir)?;
    let unusable = |error| {
        StartError(format!("cannot use the data directory {}: {error}", data_dir.display()))
    };
    // Members of a `read_group` must be able to list it, or, if one is set later, to pass through.
    let mode = if rules.has_read_group() { 0o755 } else { 0o711 };
    let disk = LockedDisk::open(&data_dir, mode).map_err(unusable)?;
    let stored_streams = streams_in(&data_dir).map_err(unusable)?;

    rules.config.ignored_limits().for_each(|limit| error!("{limit}; the limit is not applied"));
    rules.warnings().iter().for_each(|warning| warn!("{warning}"));
    rules.upload_problems().iter().for_each(|problem| error!("{problem}"));
    let (reload_requests, mut reloads) = mpsc::unbounded_channel();
    let daemon =
        Arc::new(Daemon::new(Context::new(rules, data_dir.clone(), disk), reload_requests));
    let mut sockets = SocketSet::open(&socket, activated, &daemon)
        .map_err(|error| StartError(format!("cannot listen at {}: {error}", socket.display())))?;
    stored_streams.iter().for_each(|name| _ = daemon.streams.open(name));
    tokio::spawn(Arc::clone(&daemon.context.scheduler).keep_time());
    sockets.apply(&daemon.context.rules(), &daemon).await.map_err(StartError)?;
    let streams = Arc::clone(&daemon.streams);
    tokio::spawn(maintenance::enforce_retention(Arc::clone(&daemon.context), move || {
        streams.all()
    }));
    tokio::spawn(systemd::feed_watchdog());
    info!(data_dir = %data_dir.display(), streams = stored_streams.len(), "listening at {}", sockets.path.display());
    systemd::ready();

    loop {
        let asker = tokio::select! {
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
            _ = hangup.recv() => None,
            asker = reloads.recv() => asker,
        };
        systemd::reloading();
        let outcome = reload(&source, &daemon, &mut sockets).await;
        systemd::ready();
        match &outcome {
            Ok(warnings) => {
                warnings.iter().for_each(|warning| warn!("{warning}"));
                info!("reloaded");
            }
            Err(cause) => error!("the old config stays: {cause}"),
        }
        let _ = asker.map(|asker| asker.send(outcome));
    }

    info!("stopping");
    systemd::stopping();
    drop(reloads);
    tokio::select! {
        () = stop(&daemon) => info!("stopped"),
        _ = terminate.recv() => return Err(cut_short()),
        _ = interrupt.recv() => return Err(cut_short()),
    }
    Ok(())
}

fn cut_short() -> StartError {
    StartError(
        "stopped at once by a second signal; only acknowledged data is sure to be stored".into(),
    )
}

async fn stop(daemon: &Daemon) {
    for (step, tasks) in [
        (&daemon.context.stopping, &daemon.connections),
        (&daemon.context.closing, &daemon.context.file_tasks),
    ] {
        step.cancel();
        tasks.close();
        tasks.wait().await;
    }
}

/// Applies the config anew, and returns its warnings. If it fails, the old rules stay.
async fn reload(
    source: &ConfigSource,
    daemon: &Arc<Daemon>,
    sockets: &mut SocketSet,
) -> Result<Vec<String>, String> {
    let source = source.clone();
    let rules =
        blocking(move || source.load_strictly()).await.map_err(|error| error.to_string())?;
    if rules.config.memory_limit > daemon.context.shares.limit {
        rules
            .check_fit(daemon.context.shares)
            .map_err(|error| format!("{error} until a restart"))?;
    }
    let old = daemon.context.rules();
    if let Err(cause) = sockets.apply(&rules, daemon).await {
        let _ = sockets.apply(&old, daemon).await;
        return Err(cause);
    }
    let socket_of = |rules: &Rules| rules.config.socket.as_ref().map(|socket| socket.value.clone());
    let needs_restart = [
        ("socket", socket_of(&rules) != socket_of(&old)),
        ("data_dir", rules.config.data_dir != old.config.data_dir),
        ("memory_limit", rules.config.memory_limit != daemon.context.shares.limit),
    ];
    let changed = needs_restart.into_iter().filter(|(_, is_changed)| *is_changed);
    let changed = changed.map(|(key, _)| format!("the new `{key}` applies only after a restart"));
    let warnings =
        rules.warnings().into_iter().chain(rules.upload_problems()).chain(changed).collect();
    daemon.context.uploaders.keep_those_of(&rules);
    daemon.context.rule_changes.send_replace(Arc::new(rules));
    Ok(warnings)
}
