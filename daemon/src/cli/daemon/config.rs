//! `bitwell config`.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::cli::output::{print, warn};
use crate::cli::places::Places;

/// Work with the config file
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  bitwell config check")]
pub enum ConfigCommand {
    /// Check a config as the daemon would: keys, values, codecs, users and groups
    #[command(after_help = "Example:\n  bitwell config check /etc/bitwell/bitwell.toml")]
    Check {
        /// The file [default: the one that `serve` would read]
        file: Option<PathBuf>,
    },
}

impl ConfigCommand {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let Self::Check { file } = self;
        let rules = places.config_source(file).load()?;
        rules.registry.warnings().iter().for_each(warn);
        let config = &rules.config;
        print(match &config.file {
            Some(file) => format!(
                "{}: ok (stream rules: {}, listeners: {})",
                file.display(),
                config.rules.len(),
                config.listeners.len()
            ),
            None => "there is no config file, so the defaults apply".to_owned(),
        })?;
        Ok(ExitCode::SUCCESS)
    }
}
