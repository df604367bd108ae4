//! Where a daemon's socket is when nobody says.

use std::env;
use std::path::{Path, PathBuf};

use crate::Error;

/// The system service's socket.
pub const SYSTEM: &str = "/run/bitwell/bitwell.sock";

/// The kernel's limit on a socket's path, in bytes.
const MAX_PATH: usize = 107;

/// The folder that an XDG variable names. The specification ignores relative ones.
pub fn xdg_folder(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// `$XDG_STATE_HOME`, or its default under the home folder.
pub fn state_home() -> Option<PathBuf> {
    xdg_folder("XDG_STATE_HOME").or_else(|| Some(env::home_dir()?.join(".local/state")))
}

/// Where this user's own daemon may be listening. `serve` takes the first.
///
/// Cron jobs and `su` have no `XDG_RUNTIME_DIR`, so its usual value is always tried too.
pub fn of_user() -> Vec<PathBuf> {
    let usual = format!("/run/user/{}", rustix::process::geteuid().as_raw());
    let folders = [xdg_folder("XDG_RUNTIME_DIR"), state_home(), Some(usual.into())];
    folders.into_iter().flatten().map(|folder| folder.join("bitwell/bitwell.sock")).collect()
}

/// `$BITWELL_SOCKET` if it is set; otherwise the user's places, then the system's.
pub fn defaults() -> Vec<PathBuf> {
    match env::var_os("BITWELL_SOCKET").filter(|path| !path.is_empty()) {
        Some(path) => vec![path.into()],
        None => [of_user(), vec![SYSTEM.into()]].concat(),
    }
}

/// Refuses a path that is too long for a socket.
pub fn check_length(path: &Path) -> Result<(), Error> {
    match path.as_os_str().len() {
        ..=MAX_PATH => Ok(()),
        len => Err(Error::Socket(format!(
            "the socket path {} is too long: it has {len} bytes, and the limit is {MAX_PATH}",
            path.display()
        ))),
    }
}
