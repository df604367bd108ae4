//! The settings of a search for codecs.

use std::path::PathBuf;
use std::time::Duration;

use bitwell_config::Config;

/// Where to look for codecs, and how far to trust them.
#[derive(Clone, Debug)]
pub struct Search {
    /// Folders of third-party libraries, in order.
    pub plugin_dirs: Vec<PathBuf>,
    /// Third-party codecs that may run in this process.
    pub trusted: Vec<String>,
    /// The `bitwell` executable: its folder holds the bundled libraries, and it is the worker.
    pub program: PathBuf,
    /// How long a contained codec may take over one call.
    pub timeout: Duration,
}

impl Search {
    /// Searches `first_dirs`, and then the folders that the configs name.
    pub fn of<'a>(
        first_dirs: &[PathBuf],
        configs: impl IntoIterator<Item = &'a Config>,
        program: PathBuf,
    ) -> Self {
        let mut search = Self {
            plugin_dirs: first_dirs.to_vec(),
            trusted: Vec::new(),
            program,
            timeout: Duration::ZERO,
        };
        for config in configs {
            search.plugin_dirs.extend_from_slice(&config.plugin_dirs);
            search.trusted.extend(config.trusted_codecs.iter().map(|name| name.value.clone()));
            search.timeout = search.timeout.max(config.codec_timeout);
        }
        search
    }
}
