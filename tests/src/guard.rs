//! A child that does not outlive its test.

use std::process::{Child, Command};

/// Dropping it is a `kill -9`.
pub struct Guard(pub Child);

impl Guard {
    /// Starts the command.
    pub fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
