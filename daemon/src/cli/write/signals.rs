//! What the clients share in their handling of signals.

use std::time::Duration;

/// How long the producer, and then the daemon, get to finish after a signal.
pub const GRACE: Duration = Duration::from_secs(2);

/// Those of `signals` that we were not started ignoring. A handler would undo `nohup`.
pub fn unless_ignored<const N: usize>(signals: [i32; N]) -> impl Iterator<Item = i32> {
    signals.into_iter().filter(|&signal| !is_ignored(signal))
}

#[allow(unsafe_code)]
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action this only reads the old.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}
