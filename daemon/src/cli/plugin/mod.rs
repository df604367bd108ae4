//! `bitwell plugin`.

mod check;
mod new;

use std::process::ExitCode;

/// Start a codec of your own, and check it
#[derive(clap::Subcommand)]
#[command(after_help = "Example:
  bitwell plugin new --lang c guess
  make -C guess
  bitwell plugin check guess/libguess.so")]
pub enum PluginCommand {
    New(new::New),
    Check(check::CheckCommand),
}

impl PluginCommand {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::New(command) => command.run(),
            Self::Check(command) => command.run(),
        }
    }
}

/// A path as one word of a shell command.
fn quoted(path: &std::path::Path) -> String {
    let text = path.to_string_lossy();
    match text.chars().all(|c| c.is_alphanumeric() || "/._-+".contains(c)) {
        true => text.into_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
