//! `bitwell serve`.

use std::process::ExitCode;

use tracing::Level;

use crate::cli::places::Places;
use crate::server::{self, Launch};

/// Run the daemon
#[derive(clap::Args)]
#[command(
    after_help = "It needs no config. SIGHUP reloads the config; SIGTERM and SIGINT end it cleanly.

Examples:
  bitwell serve
  bitwell serve --config ./bitwell.toml"
)]
pub struct Serve {
    /// The least important messages to print: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: Level,
}

impl Serve {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let _log = server::start_logging(self.log_level);
        let source = places.config_source(None);
        let rules = source.load()?;
        let (socket, data_dir) = places.of_daemon(&rules.config)?;
        server::serve(Launch { source, rules, socket, data_dir })?;
        Ok(ExitCode::SUCCESS)
    }
}
