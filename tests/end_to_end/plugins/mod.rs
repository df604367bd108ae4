//! Third-party codecs: starting one, checking it, containing it, and upgrading it.

mod abi;
mod check;
mod contain;
mod linking;
mod loading;
mod start;
mod upgrade;

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use bitwell_tests::{Outcome, Sandbox, repository};

/// A sandbox whose config, which ends with `config`, searches the folder `plugins`.
pub fn sandbox_with(config: &str) -> Sandbox {
    let sandbox = Sandbox::new(&format!("plugin_dirs = ['plugins']\n{config}"));
    fs::create_dir(sandbox.path("plugins")).unwrap();
    sandbox
}

/// Compiles a source in `tests/plugins` to `library`, a path in the sandbox.
#[track_caller]
pub fn compile(sandbox: &Sandbox, source: &str, library: &str, definitions: &[&str]) -> PathBuf {
    let path = sandbox.path(library);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut cc = sandbox.command_for("cc");
    cc.args(["-std=c99", "-shared", "-fPIC", "-o"]).arg(&path);
    cc.arg("-I").arg(repository().join("codec-api/include"));
    cc.arg(repository().join("tests/plugins").join(source));
    cc.args(definitions.iter().map(|definition| format!("-D{definition}")));
    Outcome::of(&mut cc, b"").bytes();
    fs::set_permissions(&path, Permissions::from_mode(0o755)).unwrap();
    path
}

/// Installs the codec `faulty`, with one of the faults in `faulty.c`.
#[track_caller]
fn install(sandbox: &Sandbox, fault: &str) -> PathBuf {
    compile(sandbox, "faulty.c", "plugins/libfaulty.so", &[&format!("FAULT={fault}")])
}

/// Sends text under a codec, which must succeed, and returns what the writer was told.
#[track_caller]
fn pipe(sandbox: &Sandbox, stream: &str, codec: &str, text: impl AsRef<[u8]>) -> String {
    let outcome = sandbox.run_with(&["pipe", stream, "--codec", codec], text.as_ref());
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    outcome.stderr
}

/// A codec's entry in `bitwell codecs --json`.
#[track_caller]
fn described(sandbox: &Sandbox, codec: &str) -> serde_json::Value {
    sandbox.run(&["codecs", codec, "--json"]).json()[0].take()
}
