//! Starting the command with what it would have inherited without `run`.
#![allow(unsafe_code)]

use std::ffi::{CStr, OsString};
use std::fs::File;
use std::io::{self, PipeWriter, Write};
use std::os::unix::process::CommandExt;
use std::process::{self, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::process::{Pid, Signal, set_parent_process_death_signal};

use super::signals::Signals;
use crate::cli::write::signals::is_ignored;

/// The variables in which systemd names the process that its sockets and watchdog are meant for.
const PID_VARIABLES: [&CStr; 3] = [c"LISTEN_PID", c"WATCHDOG_PID", c"SYSTEMD_EXEC_PID"];
/// Room for any process id, and for a NUL after it.
const PID_PLACEHOLDER: &str = "00000000000";

/// Rust ignores SIGPIPE before `main` runs, so what was inherited must be noted earlier. It matters
/// because systemd starts services with SIGPIPE ignored.
static INHERITED_IGNORED_SIGPIPE: AtomicBool = AtomicBool::new(false);

#[used]
#[unsafe(link_section = ".init_array")]
static NOTE_SIGPIPE: extern "C" fn() = {
    extern "C" fn note() {
        INHERITED_IGNORED_SIGPIPE.store(is_ignored(libc::SIGPIPE), Relaxed);
    }
    note
};

/// Starts the command, and leaves this process's inherited descriptors to it. Only the main thread
/// may call this, and only while there is no other.
pub fn spawn(words: &[OsString], output: PipeWriter, signals: &Signals) -> io::Result<Pid> {
    let ignored = [
        INHERITED_IGNORED_SIGPIPE.load(Relaxed).then_some(libc::SIGPIPE),
        is_ignored(libc::SIGCHLD).then_some(libc::SIGCHLD),
    ];
    let (mask, mut pid_slots) = (signals.original_mask, reserve_pid_variables());
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).stdout(output.try_clone()?).stderr(output);
    // SAFETY: the closure allocates nothing and takes no lock, and no handler is installed.
    unsafe {
        // While SIGCHLD is ignored, the kernel discards a child's status.
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
        command.pre_exec(move || {
            for slot in &mut pid_slots {
                write!(&mut slot[..], "{}\0", process::id())?;
            }
            ignored.into_iter().flatten().for_each(|it| _ = libc::signal(it, libc::SIG_IGN));
            // SIGKILL cannot be passed on, but it can take the command along.
            set_parent_process_death_signal(Some(Signal::KILL))?;
            Ok(mask.thread_set_mask()?)
        });
    }
    let child = command.spawn().map(|child| Pid::from_child(&child))?;
    release_inherited_descriptors();
    Ok(child)
}

/// Finds the variables that name this process, and returns room in the environment for their new
/// value. The command's id is known only between `fork` and `exec`, where nothing may allocate.
fn reserve_pid_variables() -> Vec<&'static mut [u8]> {
    let reserve = |name: &CStr| {
        let text = name.to_str().ok()?;
        std::env::var(text).ok().filter(|pid| *pid == process::id().to_string())?;
        // SAFETY: no other thread exists. `setenv` copies the value to the heap, where it stays.
        unsafe {
            if text == "LISTEN_PID" {
                // This optional second check of the process cannot be rewritten.
                std::env::remove_var("LISTEN_PIDFDID");
            }
            std::env::set_var(text, PID_PLACEHOLDER);
            let value = libc::getenv(name.as_ptr()).cast();
            Some(std::slice::from_raw_parts_mut(value, PID_PLACEHOLDER.len()))
        }
    };
    PID_VARIABLES.into_iter().filter_map(reserve).collect()
}

/// Closes standard input, passed sockets and the like, so that the other end notices when the
/// command closes them.
fn release_inherited_descriptors() {
    let _ = File::open("/dev/null").map(rustix::stdio::dup2_stdin);
    let entries = std::fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    let open: Vec<i32> = entries.filter_map(|it| it.file_name().to_str()?.parse().ok()).collect();
    for descriptor in open.into_iter().filter(|&descriptor| descriptor > libc::STDERR_FILENO) {
        // SAFETY: whatever this program opens is close-on-exec, so nothing in it owns the others.
        unsafe {
            if libc::fcntl(descriptor, libc::F_GETFD) == 0 {
                libc::close(descriptor);
            }
        }
    }
}
