//! Building the binary and the codec libraries, which `cargo test` alone leaves out.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The top of the source tree.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the package is in the workspace")
}

/// The `bitwell` binary, up to date and in the profile of this program, with its libraries beside it.
/// `BITWELL_TEST_PROGRAM` names another, and then nothing is built.
pub fn program() -> &'static Path {
    static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
        std::env::var_os("BITWELL_TEST_PROGRAM").map_or_else(build, PathBuf::from)
    });
    &PROGRAM
}

fn build() -> PathBuf {
    let this = std::env::current_exe().unwrap();
    let is_test = this.parent().unwrap().ends_with("deps");
    let folder = this.ancestors().nth(if is_test { 2 } else { 1 }).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .current_dir(repository())
        .args(["build", "--quiet", "--target-dir"])
        .arg(folder.parent().unwrap());
    if is_test {
        // With a test among the targets, features are those of `cargo test`, so nothing is built twice.
        cargo.args(["--workspace", "--lib", "--bins", "--test", "end_to_end"]);
    }
    if folder.ends_with("release") {
        cargo.arg("--release");
    }
    assert!(cargo.status().unwrap().success(), "cannot build bitwell");
    folder.join("bitwell")
}
