//! A folder with its own config, socket and data directory.

use std::path::{Path, PathBuf};
use std::process::Command;

use bitwell_client::{Options, Writer};
use tempfile::TempDir;

use crate::{Daemon, Outcome, PATIENCE, eventually, program};

/// Keeps commands away from the machine's own daemon, config and logs.
pub struct Sandbox {
    folder: TempDir,
}

impl Default for Sandbox {
    fn default() -> Self {
        Self::new("")
    }
}

impl Sandbox {
    /// Makes one with this config. Paths in a config are relative to the sandbox.
    pub fn new(config: &str) -> Self {
        let sandbox =
            Self { folder: tempfile::Builder::new().prefix("bitwell-").tempdir().unwrap() };
        sandbox.configure(config);
        sandbox
    }

    /// Sets whether its folder stays when it is dropped.
    pub fn keep(&mut self, is_kept: bool) {
        self.folder.disable_cleanup(is_kept);
    }

    /// Replaces the config.
    pub fn configure(&self, config: &str) {
        self.write("bitwell.toml", config);
    }

    /// Its folder, in which commands run.
    pub fn root(&self) -> &Path {
        self.folder.path()
    }

    /// The path of something in it.
    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    /// The daemon's socket.
    pub fn socket(&self) -> PathBuf {
        self.path("bitwell.sock")
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// Reads a file.
    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Any program, in an environment that points `bitwell` at this sandbox.
    pub fn command_for(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.root()).env("TZ", "UTC");
        command
            .env("BITWELL_CONFIG", self.path("bitwell.toml"))
            .env("BITWELL_SOCKET", self.socket());
        command.env("BITWELL_DATA_DIR", self.path("data"));
        for variable in [
            "BITWELL_PLUGIN_DIR",
            "BITWELL_INSTANCE_CREDENTIALS",
            "NOTIFY_SOCKET",
            "JOURNAL_STREAM",
        ] {
            command.env_remove(variable);
        }
        let is_for_buckets =
            |name: &std::ffi::OsString| name.as_encoded_bytes().starts_with(b"AWS_");
        for variable in std::env::vars_os().map(|(name, _)| name).filter(is_for_buckets) {
            command.env_remove(variable);
        }
        command
    }

    /// A `bitwell` command.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.command_for(program());
        command.args(arguments);
        command
    }

    /// A shell script, with `bitwell` on its path.
    pub fn shell(&self, script: &str) -> Command {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let folders = [program().parent().unwrap().to_owned()]
            .into_iter()
            .chain(std::env::split_paths(&inherited));
        let mut command = self.command_for("bash");
        command.args(["-e", "-c", script]).env("PATH", std::env::join_paths(folders).unwrap());
        command
    }

    /// Runs `bitwell` with no input.
    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.run_with(arguments, &[])
    }

    /// Runs `bitwell` on `input`.
    pub fn run_with(&self, arguments: &[&str], input: &[u8]) -> Outcome {
        Outcome::of(&mut self.command(arguments), input)
    }

    /// Starts the daemon, and waits until it listens.
    #[track_caller]
    pub fn serve(&self) -> Daemon {
        Daemon::start(&mut self.command(&["serve"]), self)
    }

    /// Sends text with `bitwell pipe`, which must succeed.
    #[track_caller]
    pub fn pipe(&self, stream: &str, text: impl AsRef<[u8]>) {
        self.run_with(&["pipe", stream], text.as_ref()).bytes();
    }

    /// Reads a stream with `bitwell cat`, which must succeed.
    #[track_caller]
    pub fn cat(&self, stream: &str) -> Vec<u8> {
        self.run(&["cat", stream]).bytes()
    }

    /// Waits until a stream holds exactly `text`.
    #[track_caller]
    pub fn await_text(&self, stream: &str, text: impl AsRef<[u8]>) {
        eventually(&format!("`{stream}` holds its text"), || {
            self.run(&["cat", stream]).stdout == text.as_ref()
        });
    }

    /// The client crate's options for this sandbox's daemon.
    pub fn client(&self) -> Options {
        Options::default().socket(self.socket()).timeout(PATIENCE)
    }

    /// Connects with the client crate.
    #[track_caller]
    pub fn writer(&self, stream: &str) -> Writer {
        self.client().connect(stream).unwrap()
    }

    /// A stream's entry in `bitwell stats --json`; null if it has none.
    #[track_caller]
    pub fn stats(&self, stream: &str) -> serde_json::Value {
        let stats = self.run(&["stats", "--json"]).json();
        stats["streams"]
            .as_array()
            .unwrap()
            .iter()
            .find(|entry| entry["stream"] == stream)
            .cloned()
            .unwrap_or_default()
    }

    /// The names of the files in a stream's folder, in order.
    pub fn files(&self, stream: &str) -> Vec<String> {
        let entries = self.path("data").join(stream).read_dir().into_iter().flatten().flatten();
        let mut names: Vec<_> =
            entries.map(|entry| entry.file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Rotates a stream, and waits until its segments are sealed.
    #[track_caller]
    pub fn seal(&self, stream: &str) {
        self.run(&["rotate", stream]).bytes();
        self.await_sealing(stream);
    }

    /// Waits until a stream has no segment that is closed but not sealed.
    #[track_caller]
    pub fn await_sealing(&self, stream: &str) {
        eventually("sealing ends", || {
            !self
                .files(stream)
                .iter()
                .any(|name| name.contains("closed") || name.contains("sealing"))
        });
    }
}
