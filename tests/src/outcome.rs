//! What a command did.

use std::io::Write;
use std::process::{Child, Command, Stdio};

/// A finished command.
#[derive(Debug)]
pub struct Outcome {
    /// Its exit status; `None` if a signal ended it.
    pub code: Option<i32>,
    /// Its output.
    pub stdout: Vec<u8>,
    /// Its messages.
    pub stderr: String,
}

impl Outcome {
    /// Runs a command with `input` on its standard input.
    pub fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = Self::spawn(command);
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // A command may well end without reading.
            scope.spawn(move || stdin.write_all(input));
            Self::wait_for(child)
        })
    }

    /// Starts a command with pipes for all three of its streams.
    pub fn spawn(command: &mut Command) -> Child {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Closes a child's input, and waits for its end.
    pub fn wait_for(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Self { code: output.status.code(), stdout: output.stdout, stderr }
    }

    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn bytes(self) -> Vec<u8> {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// The same, as text.
    #[track_caller]
    pub fn text(self) -> String {
        String::from_utf8(self.bytes()).unwrap()
    }

    /// The same, as JSON.
    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_slice(&self.bytes()).unwrap()
    }

    /// Requires a failure that is told in one line, which holds `cause`.
    #[track_caller]
    pub fn fails_with(self, cause: &str) {
        assert!(matches!(self.code, Some(1 | 2)), "status {:?}: {}", self.code, self.stderr);
        assert!(self.stderr.contains(cause), "no {cause:?} in {:?}", self.stderr);
        assert_eq!(self.stderr.lines().count(), 1, "{}", self.stderr);
    }
}
