//! Running `on_seal` in a process group of its own, none of which outlives the daemon.

use std::io;
use std::process::Stdio;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bitwell_client::wire::plain_text;
use rustix::process::{
    Pid, Resource, Rlimit, Signal, getrlimit, kill_process_group, set_parent_process_death_signal,
    setrlimit, test_kill_process_group,
};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::unix::pipe;
use tokio::process::{Child, Command};
use tokio::time::{Instant, sleep, timeout};

use crate::server::stream::Stream;
use crate::server::systemd;
use crate::server::task::sleep_until;

/// How long a group has between TERM and KILL.
const GRACE: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// A longer line of a hook's output is logged in parts.
const LONGEST_LINE: u64 = 1024;
/// Kills the group `$0` when its input ends, which it does however the daemon dies.
const WATCHER: &str = "read -r _; kill -s KILL -- -$0";

static ORIGINAL_DESCRIPTOR_LIMIT: OnceLock<Rlimit> = OnceLock::new();

/// Takes all the descriptors that the system allows. Hooks still get the limit as it was.
pub fn raise_descriptor_limit() {
    let maximum = ORIGINAL_DESCRIPTOR_LIMIT.get_or_init(|| getrlimit(Resource::Nofile)).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

/// Runs a command until it ends, its time is up, or its stream ends.
pub(super) async fn run(
    command: Command,
    limit: Option<Duration>,
    stream: &Arc<Stream>,
) -> io::Result<()> {
    let mut group = ProcessGroup::start(command, stream)?;
    let deadline = limit.and_then(|limit| Instant::now().checked_add(limit)).map(Instant::into_std);
    let failure = tokio::select! {
        status = group.leader.wait() => match status {
            Ok(status) if status.success() => None,
            Ok(status) => Some(io::Error::other(status.to_string())),
            Err(error) => Some(error),
        },
        () = sleep_until(deadline) => Some(io::Error::other("it ran longer than `on_seal_timeout`")),
        () = stream.ended.cancelled() => Some(io::ErrorKind::Interrupted.into()),
    };
    if let Some(failure) = failure {
        group.end().await;
        return Err(failure);
    }
    // What it left in the background has the rest of its time.
    let ended = stream.ended.clone();
    stream.context.file_tasks.spawn(async move {
        tokio::select! {
            () = group.emptied() => {}
            () = sleep_until(deadline) => {}
            () = ended.cancelled() => {}
        }
        group.end().await;
    });
    Ok(())
}

struct ProcessGroup {
    id: Pid,
    leader: Child,
    watcher: Option<Child>,
}

impl ProcessGroup {
    fn start(mut command: Command, stream: &Arc<Stream>) -> io::Result<Self> {
        let (output, far_end) = io::pipe()?;
        let output = pipe::Receiver::from_owned_fd(output.into())?;
        command.stdin(Stdio::null()).stdout(far_end.try_clone()?).stderr(far_end).process_group(0);
        for variable in systemd::VARIABLES {
            command.env_remove(variable);
        }
        let descriptor_limit = ORIGINAL_DESCRIPTOR_LIMIT.get().copied();
        let prepare = move || {
            let _ = descriptor_limit.map(|limit| setrlimit(Resource::Nofile, limit));
            // This covers the moment before the watcher runs, and a machine without a shell.
            Ok(set_parent_process_death_signal(Some(Signal::KILL))?)
        };
        #[allow(unsafe_code)]
        // SAFETY: between fork and exec it makes two system calls, and neither allocates nor locks.
        let leader = unsafe { command.pre_exec(prepare) }.spawn()?;
        let id =
            leader.id().and_then(|id| Pid::from_raw(id as i32)).ok_or(io::ErrorKind::NotFound)?;
        let mut watcher = Command::new("/bin/sh");
        watcher
            .args(["-c", WATCHER, &id.as_raw_nonzero().to_string()])
            .env_clear()
            .process_group(0);
        watcher.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        tokio::spawn(log_output(output, Arc::clone(stream)));
        Ok(Self { id, leader, watcher: watcher.spawn().ok() })
    }

    async fn emptied(&mut self) {
        let _ = self.leader.wait().await;
        while test_kill_process_group(self.id).is_ok() {
            sleep(POLL_INTERVAL).await;
        }
    }

    async fn end(mut self) {
        if kill_process_group(self.id, Signal::TERM).is_ok()
            && timeout(GRACE, self.emptied()).await.is_err()
        {
            let _ = kill_process_group(self.id, Signal::KILL);
            let _ = timeout(GRACE, self.leader.wait()).await;
        }
        if let Some(watcher) = &mut self.watcher {
            let _ = watcher.kill().await;
        }
    }
}

/// The daemon's log never blocks, so neither does a hook that prints.
async fn log_output(output: pipe::Receiver, stream: Arc<Stream>) {
    let (mut output, mut line) = (BufReader::new(output), Vec::new());
    while let Ok(1..) = (&mut output).take(LONGEST_LINE).read_until(b'\n', &mut line).await {
        tracing::warn!(stream = %stream.name, "on_seal: {}", plain_text(&String::from_utf8_lossy(line.trim_ascii_end())));
        line.clear();
        tokio::task::coop::consume_budget().await;
    }
}
