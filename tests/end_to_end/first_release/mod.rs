//! The first release against this one: its data, its clients, its plugins and its manual, and a
//! downgrade to it.
//!
//! Most of these tests run the real first release, and are skipped without it:
//!
//! ```sh
//! BITWELL_TEST_FIRST_RELEASE=$(tests/golden/build-first-release) \
//!     cargo test --workspace --test end_to_end first_release::
//! ```

mod clients;
mod data_dir;
mod downgrade;
mod library;
mod manual;
mod plugins;

use std::path::{Path, PathBuf};
use std::process::Command;

use bitwell_tests::{Daemon, Outcome, Sandbox, eventually, skip};

const VARIABLE: &str = "BITWELL_TEST_FIRST_RELEASE";
const CODECS: [&str; 15] = [
    "cm", "fano", "fcm", "golomb", "huffman", "log", "lz77", "lz78", "lzss", "lzw", "recency",
    "sfe", "shannon", "tunstall", "zstd",
];

/// A build of the first release, inside its own source tree.
struct FirstRelease {
    program: PathBuf,
}

impl FirstRelease {
    /// `None` if the test is skipped.
    fn find() -> Option<Self> {
        let program = std::env::var_os(VARIABLE).filter(|path| !path.is_empty());
        if program.is_none() {
            skip(&format!("{VARIABLE} is not set; see tests/golden/build-first-release"));
        }
        program.map(|path| Self { program: Path::new(&path).canonicalize().unwrap() })
    }

    /// The folder of its binary and its codec libraries.
    fn build(&self) -> &Path {
        self.program.parent().unwrap()
    }

    /// A file of its source tree.
    fn source(&self, path: &str) -> PathBuf {
        self.build().join("../..").join(path)
    }

    fn command(&self, sandbox: &Sandbox, arguments: &[&str]) -> Command {
        let mut command = sandbox.command_for(&self.program);
        command.args(arguments);
        command
    }

    fn run(&self, sandbox: &Sandbox, arguments: &[&str]) -> Outcome {
        self.run_with(sandbox, arguments, b"")
    }

    fn run_with(&self, sandbox: &Sandbox, arguments: &[&str], input: &[u8]) -> Outcome {
        Outcome::of(&mut self.command(sandbox, arguments), input)
    }

    #[track_caller]
    fn serve(&self, sandbox: &Sandbox) -> Daemon {
        Daemon::start(&mut self.command(sandbox, &["serve"]), sandbox)
    }

    #[track_caller]
    fn pipe(&self, sandbox: &Sandbox, stream: &str, text: impl AsRef<[u8]>) {
        self.run_with(sandbox, &["pipe", stream], text.as_ref()).bytes();
    }

    #[track_caller]
    fn seal(&self, sandbox: &Sandbox, stream: &str) {
        self.run(sandbox, &["rotate", stream]).bytes();
        sandbox.await_sealing(stream);
    }
}

/// Overwrites the start of a file, as a lost sector would, and returns what the file held.
fn damage(sandbox: &Sandbox, file: &str) -> Vec<u8> {
    let sound = sandbox.read(file);
    sandbox.write(file, [&[0; 512][..], &sound[512..]].concat());
    sound
}

/// Waits until a destination is known to hold a stream's segments up to `last`.
#[track_caller]
fn await_shipped(sandbox: &Sandbox, stream: &str, last: usize) {
    eventually(&format!("`{stream}` is shipped"), || {
        sandbox.files(stream).iter().any(|name| name.ends_with(&format!("-{last:010}.shipped")))
    });
}
