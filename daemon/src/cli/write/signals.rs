//! Choosing which signals to handle.

/// Those of `signals` that we were not started ignoring. A handler would undo `nohup`, for us and
/// for our children.
#[allow(unsafe_code)]
pub fn unless_ignored<const N: usize>(signals: [i32; N]) -> impl Iterator<Item = i32> {
    signals.into_iter().filter(|&signal| {
        // SAFETY: all zeros are a valid `sigaction`, and with no new action this only reads the old.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            action.sa_sigaction != libc::SIG_IGN
        }
    })
}
