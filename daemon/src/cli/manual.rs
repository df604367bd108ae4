//! Shell completions and man pages, from the same definitions as `--help`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::CommandFactory;

use super::CommandLine;

/// Print completions for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(bitwell completions bash)")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut CommandLine::command(), "bitwell", &mut script);
        super::output::stdout()?.write_all(&script)?;
        Ok(ExitCode::SUCCESS)
    }
}

/// Write the man pages
#[derive(clap::Args)]
pub struct ManPages {
    /// The folder for them
    folder: PathBuf,
}

impl ManPages {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        clap_mangen::generate_to(CommandLine::command(), self.folder)?;
        Ok(ExitCode::SUCCESS)
    }
}
