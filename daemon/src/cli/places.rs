//! Where the config, the socket, the streams and the codecs are.
//!
//! Flags beat the environment, which beats the config. With no config named, clients and readers
//! try the user's places and then the system's, while a daemon takes one or the other.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bitwell_client::sockets;
use bitwell_config::Config;

use super::output::warn;
use crate::server::ConfigSource;
use bitwell_host::{Registry, Search};

const SYSTEM_CONFIG: &str = "/etc/bitwell/bitwell.toml";
const SYSTEM_DATA_DIR: &str = "/var/log/bitwell";

/// This program, even after its file has been replaced by an upgrade.
pub const PROGRAM: &str = "/proc/self/exe";

#[derive(clap::Args)]
#[command(next_help_heading = "Places")]
pub struct Places {
    /// The config file [default: ~/.config/bitwell/bitwell.toml, /etc/bitwell/bitwell.toml]
    #[arg(long, global = true, env = "BITWELL_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// The daemon's socket [default: $XDG_RUNTIME_DIR/bitwell/bitwell.sock, /run/bitwell/bitwell.sock]
    #[arg(long, global = true, env = "BITWELL_SOCKET", value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Where streams are stored [default: ~/.local/state/bitwell/logs, /var/log/bitwell]
    #[arg(long, global = true, env = "BITWELL_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// A folder of codec libraries; repeat it, or join several with colons
    #[arg(
        long,
        global = true,
        env = "BITWELL_PLUGIN_DIR",
        value_name = "DIR",
        value_delimiter = ':'
    )]
    plugin_dir: Vec<PathBuf>,
    #[arg(skip)]
    configs: OnceCell<Vec<(Owner, Config)>>,
}

/// Whose defaults apply where a config is silent.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Owner {
    User,
    System,
}

impl Owner {
    fn of(config_file: &Path) -> Self {
        if config_file == Path::new(SYSTEM_CONFIG) { Self::System } else { Self::User }
    }

    fn config_file(self) -> Option<PathBuf> {
        let home = || Some(std::env::home_dir()?.join(".config"));
        match self {
            Self::User => Some(
                sockets::xdg_folder("XDG_CONFIG_HOME").or_else(home)?.join("bitwell/bitwell.toml"),
            ),
            Self::System => Some(SYSTEM_CONFIG.into()),
        }
    }

    fn sockets(self, config: &Config) -> Vec<PathBuf> {
        match (&config.socket, self) {
            (Some(socket), _) => vec![socket.value.clone()],
            (None, Self::User) => sockets::of_user(),
            (None, Self::System) => vec![sockets::SYSTEM.into()],
        }
    }

    fn data_dir(self, config: &Config) -> Option<PathBuf> {
        config.data_dir.clone().or_else(|| match self {
            Self::User => Some(sockets::state_home()?.join("bitwell/logs")),
            Self::System => Some(SYSTEM_DATA_DIR.into()),
        })
    }
}

impl Places {
    /// The sockets at which a client looks for the daemon, in order.
    pub fn sockets(&self) -> Result<Vec<PathBuf>> {
        match &self.socket {
            Some(socket) => Ok(vec![socket.clone()]),
            None => Ok(self
                .configs()?
                .iter()
                .flat_map(|(owner, config)| owner.sockets(config))
                .collect()),
        }
    }

    /// The folders in which a reader looks for streams, in order.
    pub fn data_dirs(&self) -> Result<Vec<PathBuf>> {
        match &self.data_dir {
            Some(data_dir) => Ok(vec![data_dir.clone()]),
            None => Ok(self
                .configs()?
                .iter()
                .filter_map(|(owner, config)| owner.data_dir(config))
                .collect()),
        }
    }

    /// Where to look for codecs.
    pub fn search(&self) -> Result<Search> {
        let configs = self.configs()?.iter().map(|(_, config)| config);
        Ok(Search::of(&self.plugin_dir, configs, PROGRAM.into()))
    }

    /// Whether a flag or the environment names the socket.
    pub fn names_socket(&self) -> bool {
        self.socket.is_some()
    }

    /// Whether a flag or the environment names the data directory.
    pub fn names_data_dir(&self) -> bool {
        self.data_dir.is_some()
    }

    /// Finds the codecs for a command that needs few of them.
    pub fn registry(&self) -> Result<Registry> {
        self.registry_by(Registry::load_on_demand)
    }

    /// Loads the codecs, and prints a line for each library that is passed over.
    pub fn registry_by(&self, load: fn(&Search) -> Registry) -> Result<Registry> {
        let registry = load(&self.search()?);
        registry.warnings().iter().for_each(warn);
        Ok(registry)
    }

    /// The config that is named, or else the user's, or else the system's, or else the defaults.
    pub fn config(&self) -> Result<Config> {
        let usual = [Owner::User, Owner::System].into_iter().filter_map(Owner::config_file);
        let file = self.config.clone().into_iter().chain(usual.filter(|file| file.exists())).next();
        Ok(file.map(|file| Config::load(&file)).transpose()?.unwrap_or_default())
    }

    /// Where a daemon gets its config: from `file`, the flags, or the default place. Only root's
    /// takes the system's.
    pub fn config_source(&self, file: Option<PathBuf>) -> ConfigSource {
        let named = file.or_else(|| self.config.clone());
        let own = Owner::User.config_file();
        let system = Owner::System.config_file().filter(|_| rustix::process::geteuid().is_root());
        let found = [&own, &system].into_iter().flatten().find(|file| file.exists()).cloned();
        ConfigSource {
            is_optional: named.is_none() && found.is_none(),
            file: named.or(found).or(own),
            plugin_dirs: self.plugin_dir.clone(),
            program: PROGRAM.into(),
        }
    }

    /// The socket and the data directory of a daemon with this config.
    pub fn of_daemon(&self, config: &Config) -> Result<(PathBuf, PathBuf)> {
        let owner = config.file.as_deref().map_or(Owner::User, Owner::of);
        let socket = self.socket.clone().or_else(|| owner.sockets(config).into_iter().next());
        let data_dir = self.data_dir.clone().or_else(|| owner.data_dir(config));
        socket.zip(data_dir).context("there is no home folder; give --data-dir")
    }

    fn configs(&self) -> Result<&[(Owner, Config)]> {
        if let Some(configs) = self.configs.get() {
            return Ok(configs);
        }
        let configs = match &self.config {
            Some(file) => vec![(Owner::of(file), Config::load(file)?)],
            None => [Owner::User, Owner::System].map(|owner| (owner, found_config(owner))).into(),
        };
        Ok(self.configs.get_or_init(|| configs))
    }
}

/// A config that nobody named must not keep a program from logging, however broken it is.
fn found_config(owner: Owner) -> Config {
    let file = owner.config_file().filter(|file| std::fs::File::open(file).is_ok());
    let loaded = file.map(|file| {
        Config::load(&file).inspect_err(|error| warn(format_args!("ignoring {error}")))
    });
    loaded.and_then(Result::ok).unwrap_or_default()
}
