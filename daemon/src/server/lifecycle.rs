//! Starting, reloading and stopping.

use std::fs::DirBuilder;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rustix::net::SocketType;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tracing::{error, info, warn};

use super::admission::{self, Door};
use super::daemon::Daemon;
use super::endpoint::{SocketFile, lock_socket_path};
use super::listener::Listeners;
use super::metrics::MetricsServer;
use super::systemd::{self, Inherited};
use super::{ConfigSource, Rules, blocking, lock, memory, request, upkeep};
use bitwell_archive::store::{DataDirLock, streams_in};

/// The most commits at once. Memory sets a lower bound for all but the lightest codecs.
const MAX_THREADS: usize = 128;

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
    admission::raise_descriptor_limit();
    memory::tune_allocator();
    let inherited = Inherited::take()?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(MAX_THREADS)
        .thread_keep_alive(Duration::from_secs(3))
        .thread_name("commit")
        .enable_all()
        .build()?;
    let result = runtime.block_on(run(launch, inherited));
    runtime.shutdown_background();
    result
}

async fn run(
    Launch { source, rules, socket, data_dir }: Launch,
    inherited: Inherited,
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
    DirBuilder::new().recursive(true).mode(mode).create(&data_dir).map_err(unusable)?;
    let _data_dir_lock = DataDirLock::take(&data_dir).map_err(unusable)?;
    let stored_streams = streams_in(&data_dir).map_err(unusable)?;
    let (main_socket, listening) = MainSocket::open(&socket, &rules, &inherited)
        .map_err(|error| StartError(format!("cannot listen at {}: {error}", socket.display())))?;

    rules.config.ignored_limits().for_each(|limit| error!("{limit}; the limit is not applied"));
    rules.warnings().iter().for_each(|warning| warn!("{warning}"));
    let (reload_requests, mut reloads) = mpsc::unbounded_channel();
    let daemon = Arc::new(Daemon::new(rules, data_dir.clone(), reload_requests));
    let mut sockets =
        Sockets { main: main_socket, listeners: Listeners::new(inherited), metrics: None };
    sockets.apply(&daemon.rules(), &daemon).await.map_err(StartError)?;
    stored_streams.iter().for_each(|name| _ = daemon.stream(name));
    daemon.connections.spawn(Door::new(listening, true)?.run(
        Arc::clone(&daemon),
        daemon.stopping.clone(),
        request::serve,
    ));
    tokio::spawn(upkeep::enforce_retention(Arc::clone(&daemon)));
    tokio::spawn(systemd::feed_watchdog());
    info!(data_dir = %data_dir.display(), streams = stored_streams.len(), "listening at {}", sockets.main.path.display());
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
    for handle in lock(&daemon.streams).values() {
        handle.stream.was_shared.store(handle.writers() > 1, Relaxed);
    }
    for (step, tasks) in
        [(&daemon.stopping, &daemon.connections), (&daemon.closing, &daemon.file_tasks)]
    {
        step.cancel();
        tasks.close();
        tasks.wait().await;
    }
}

/// Applies the config anew, and returns its warnings. If it fails, the old rules stay.
async fn reload(
    source: &ConfigSource,
    daemon: &Arc<Daemon>,
    sockets: &mut Sockets,
) -> Result<Vec<String>, String> {
    let source = source.clone();
    let rules =
        blocking(move || source.load_strictly()).await.map_err(|error| error.to_string())?;
    if rules.config.memory_limit > daemon.memory.limit {
        rules
            .check_fit(daemon.memory.shares)
            .map_err(|error| format!("{error} until a restart"))?;
    }
    let old = daemon.rules();
    if let Err(cause) = sockets.apply(&rules, daemon).await {
        let _ = sockets.apply(&old, daemon).await;
        return Err(cause);
    }
    let socket_of = |rules: &Rules| rules.config.socket.as_ref().map(|socket| socket.value.clone());
    let needs_restart = [
        ("socket", socket_of(&rules) != socket_of(&old)),
        ("data_dir", rules.config.data_dir != old.config.data_dir),
        ("memory_limit", rules.config.memory_limit != daemon.memory.limit),
    ];
    let changed = needs_restart.into_iter().filter(|(_, is_changed)| *is_changed);
    let changed = changed.map(|(key, _)| format!("the new `{key}` applies only after a restart"));
    let warnings = rules.warnings().into_iter().chain(changed).collect();
    daemon.rule_changes.send_replace(Arc::new(rules));
    Ok(warnings)
}

/// The framed protocol's socket.
struct MainSocket {
    path: PathBuf,
    /// The file and the lock on its path, unless the socket is systemd's.
    own: Option<(SocketFile, std::fs::File)>,
}

impl MainSocket {
    /// Of the sockets that systemd passed, it takes the one at `path`, or else one that is no listener's.
    fn open(path: &Path, rules: &Rules, inherited: &Inherited) -> io::Result<(Self, OwnedFd)> {
        let is_spare =
            |path: &&PathBuf| rules.listeners.iter().all(|listener| listener.path.value != **path);
        for path in [path]
            .into_iter()
            .chain(inherited.stream_paths().filter(is_spare).map(PathBuf::as_path))
        {
            if let Some(socket) = inherited.at(path, SocketType::STREAM)? {
                return Ok((Self { path: path.to_owned(), own: None }, socket));
            }
        }
        let lock = lock_socket_path(path)?;
        let (file, socket) = SocketFile::bind(path, SocketType::STREAM, rules.socket_ownership)?;
        Ok((Self { path: path.to_owned(), own: Some((file, lock)) }, socket))
    }
}

/// The sockets that the config governs.
struct Sockets {
    main: MainSocket,
    listeners: Listeners,
    metrics: Option<MetricsServer>,
}

impl Sockets {
    async fn apply(&mut self, rules: &Rules, daemon: &Arc<Daemon>) -> Result<(), String> {
        if let Some((file, _)) = &self.main.own {
            file.set_ownership(rules.socket_ownership)
                .map_err(|error| format!("{}: {error}", self.main.path.display()))?;
        }
        let address = rules.config.metrics_listen;
        if self.metrics.as_ref().map(|server| server.address) != address {
            self.metrics = None;
            // The old port is closed when its task has had a turn.
            tokio::task::yield_now().await;
            if let Some(address) = address {
                let started = MetricsServer::start(address, daemon).await;
                self.metrics = Some(
                    started
                        .map_err(|error| format!("cannot serve metrics at {address}: {error}"))?,
                );
            }
        }
        self.listeners.apply(rules, daemon).map_err(|error| error.to_string())
    }
}
