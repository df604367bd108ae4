//! Receiving every signal, and doing to this process what a signal did to the command.
#![allow(unsafe_code)]

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd, siginfo};
use rustix::process::{DumpableBehavior, Pid, set_dumpable_behavior};

/// The signals that ask a process to end.
pub const STOP_REQUESTS: [i32; 4] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM];

/// Every signal that can be caught. They are blocked, not handled, so the command inherits the
/// dispositions that it would have had, and gets even those signals that were being ignored.
pub struct Signals {
    queue: SignalFd,
    /// The mask that this process started with.
    pub original_mask: SigSet,
}

impl Signals {
    /// This must come before the first thread starts.
    pub fn block() -> io::Result<Self> {
        let original_mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
        let flags = SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK;
        Ok(Self { queue: SignalFd::with_flags(&SigSet::all(), flags)?, original_mask })
    }

    /// A pending signal, if there is one.
    pub fn take(&self) -> Option<siginfo> {
        self.queue.read_signal().ok().flatten()
    }
}

impl AsFd for Signals {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.queue.as_fd()
    }
}

/// Sends a received signal on to a process, or to the group that it leads.
pub fn forward(received: &siginfo, target: Pid, to_group: bool) {
    let (pid, signal) = (target.as_raw_nonzero().get(), received.ssi_signo as i32);
    let value = libc::sigval { sival_ptr: received.ssi_ptr as usize as *mut _ };
    // SAFETY: these calls take plain numbers; the kernel never follows the value's pointer.
    unsafe {
        match (to_group, received.ssi_code) {
            (true, _) => libc::killpg(pid, signal),
            (false, libc::SI_QUEUE) => libc::sigqueue(pid, signal, value),
            (false, _) => libc::kill(pid, signal),
        };
    }
}

/// Takes a signal's default action. For one that stops a process, this returns on SIGCONT.
pub fn act_on(signal: i32) {
    // SAFETY: the set is initialised before use, and no handler is installed.
    unsafe {
        let mut only = std::mem::zeroed();
        libc::sigemptyset(&mut only);
        libc::sigaddset(&mut only, signal);
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &only, std::ptr::null_mut());
        libc::pthread_sigmask(libc::SIG_BLOCK, &only, std::ptr::null_mut());
    }
}

/// Ends this process by a signal. It returns only in a container's first process, which is immune.
pub fn die_of(signal: i32) {
    // A second core file would replace the command's.
    let _ = set_dumpable_behavior(DumpableBehavior::NotDumpable);
    act_on(signal);
}

/// The name of a signal that means a crash.
pub fn crash_name(signal: i32) -> Option<&'static str> {
    use Signal::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, SIGXCPU, SIGXFSZ};
    let crashes = [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP, SIGXCPU, SIGXFSZ];
    crashes.into_iter().find(|&crash| crash as i32 == signal).map(Signal::as_str)
}
