//! A config with its codecs, users and groups looked up. A reload swaps one of these for another.

mod accounts;
mod route;
mod upload;

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use bitwell_client::{StreamName, sockets};
use bitwell_config::{
    Config, ConfigError, DEFAULT_CODEC, Listener, ListenerKind, Located, SocketAccess,
    StreamSettings,
};

use crate::server::scheduler::MemoryShares;
use bitwell_archive::store::Access;
use bitwell_host::{Registry, Search, Spec};

pub use accounts::Credentials;
use accounts::{AllowList, group_id};
pub use route::{Route, has_priority};
pub use upload::UploadRule;

/// Who may open a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SocketOwnership {
    pub mode: u32,
    pub group: Option<u32>,
}

/// Where a daemon's rules come from.
#[derive(Clone, Debug)]
pub struct ConfigSource {
    /// The config file.
    pub file: Option<PathBuf>,
    /// Whether the defaults apply if the file does not exist.
    pub is_optional: bool,
    /// Folders of codecs that are searched before the config's.
    pub plugin_dirs: Vec<PathBuf>,
    /// The `bitwell` executable.
    pub program: PathBuf,
}

impl ConfigSource {
    /// Reads the config, loads the codecs, and checks the one against the other.
    pub fn load(&self) -> Result<Rules, ConfigError> {
        let file = self.file.as_ref().filter(|file| !self.is_optional || file.exists());
        let config = file.map_or_else(|| Ok(Config::default()), |file| Config::load(file))?;
        let registry =
            Registry::load(&Search::of(&self.plugin_dirs, [&config], self.program.clone()));
        Rules::new(config, registry)
    }

    /// The same, but it also refuses the limits that a starting daemon would ignore.
    pub fn load_strictly(&self) -> Result<Rules, ConfigError> {
        let rules = self.load()?;
        let ignored = rules.config.ignored_limits().next();
        ignored.map_or(Ok(rules), Err)
    }
}

/// A config that is ready to apply.
pub struct Rules {
    /// The config as it was read.
    pub config: Config,
    /// The codecs.
    pub registry: Registry,
    pub(super) socket_ownership: SocketOwnership,
    pub(super) listeners: Vec<ListenerRule>,
    /// The codecs that a stream turns to, in order, when its own fails.
    pub(super) fallbacks: Vec<Spec>,
    defaults: StreamRule,
    streams: Vec<StreamRule>,
}

/// What applies to one stream.
pub(super) struct StreamRule {
    pub settings: StreamSettings,
    pub codec: Spec,
    pub seal_codec: Option<Spec>,
    pub access: Access,
    pub upload: Option<UploadRule>,
    allow_list: Option<AllowList>,
}

#[derive(Clone)]
pub(super) struct ListenerRule {
    pub path: Located<PathBuf>,
    pub kind: ListenerKind,
    pub route: Route,
    pub max_streams: Option<usize>,
    pub ownership: SocketOwnership,
}

impl Rules {
    fn new(config: Config, registry: Registry) -> Result<Self, ConfigError> {
        let check = Checker { config: &config, registry: &registry };
        config.socket.iter().try_for_each(|socket| check.socket_path(socket))?;
        let socket_ownership = check.ownership(&config.socket_access)?;
        let defaults = check.stream(&config.defaults)?;
        let streams = config
            .rules
            .iter()
            .map(|rule| check.stream(&rule.settings))
            .collect::<Result<_, _>>()?;
        let listeners = config
            .listeners
            .iter()
            .map(|listener| check.listener(listener))
            .collect::<Result<_, _>>()?;
        let mut paths = HashSet::new();
        for path in
            config.socket.iter().chain(config.listeners.iter().map(|listener| &listener.path))
        {
            if !paths.insert(&path.value) {
                return Err(config.error_at(
                    path,
                    format!("{} is already another socket's path", path.value.display()),
                ));
            }
        }
        // These are the linked ones, which no library can hide.
        let linked = Registry::linked();
        let last_resorts =
            [DEFAULT_CODEC, "lzss"].into_iter().filter_map(|name| linked.spec(name).ok());
        let fallbacks = [defaults.codec.clone()].into_iter().chain(last_resorts).collect();
        let rules =
            Self { config, registry, socket_ownership, listeners, fallbacks, defaults, streams };
        rules.check_fit(MemoryShares::of(rules.config.memory_limit))?;
        Ok(rules)
    }

    /// What the config's author should know about it and about the codec libraries.
    pub fn warnings(&self) -> Vec<String> {
        let of_config = self.config.warnings().into_iter().map(|warning| warning.to_string());
        of_config.chain(self.registry.warnings().iter().cloned()).collect()
    }

    /// Refuses codecs that could never be given their memory.
    pub(super) fn check_fit(&self, shares: MemoryShares) -> Result<(), ConfigError> {
        for StreamRule { settings, codec, seal_codec, .. } in
            [&self.defaults].into_iter().chain(&self.streams)
        {
            let check = |text, spec: &Spec, limit| {
                spec.clone()
                    .within(limit, "`memory_limit`")
                    .map_err(|cause| self.config.error_at(text, cause))
            };
            check(&settings.codec, codec, shares.largest_codec())?;
            if let Some((text, spec)) = settings.seal_codec.as_ref().zip(seal_codec.as_ref()) {
                // Sealing runs the one codec's decoder beside the other's encoder.
                check(text, spec, shares.largest_sealing().saturating_sub(codec.memory_bound()))?;
            }
        }
        Ok(())
    }

    /// What keeps this process from uploading. Another one may have other keys.
    pub(super) fn upload_problems(&self) -> BTreeSet<String> {
        self.uploads().filter_map(UploadRule::problem).collect()
    }

    pub(super) fn uploads(&self) -> impl Iterator<Item = &UploadRule> {
        let rules = self.streams.iter().chain([&self.defaults]);
        rules.filter_map(|rule| rule.upload.as_ref())
    }

    pub(super) fn has_read_group(&self) -> bool {
        self.streams.iter().chain([&self.defaults]).any(|rule| rule.access.read_group.is_some())
    }

    pub(super) fn of(&self, stream: &StreamName) -> &StreamRule {
        self.at(self.config.rule_for(stream.as_str()))
    }

    /// The rule that `Config::rule_for` chose.
    pub(super) fn at(&self, index: Option<usize>) -> &StreamRule {
        index.map_or(&self.defaults, |index| &self.streams[index])
    }
}

impl StreamRule {
    /// Whether its sealed segments await something before they may be deleted.
    pub fn ships(&self) -> bool {
        !self.settings.on_seal.is_empty() || self.upload.is_some()
    }

    pub fn admits(&self, peer: &Credentials) -> bool {
        self.allow_list.as_ref().is_none_or(|allow_list| allow_list.include(peer))
    }
}

struct Checker<'a> {
    config: &'a Config,
    registry: &'a Registry,
}

impl Checker<'_> {
    fn stream(&self, settings: &StreamSettings) -> Result<StreamRule, ConfigError> {
        let spec = |text: &Located<String>| self.at(text, |text| self.spec(text));
        let upload = |url: &Located<String>| {
            self.at(url, |url| UploadRule::new(url, settings.ship_format, self.config))
        };
        let mut allow_list = AllowList::default();
        for user in settings.allow_users.iter().flatten() {
            self.at(user, |name| allow_list.add_user(name))?;
        }
        for group in settings.allow_groups.iter().flatten() {
            self.at(group, |name| allow_list.add_group(name))?;
        }
        Ok(StreamRule {
            codec: spec(&settings.codec)?,
            upload: settings.ship_to.as_ref().map(upload).transpose()?,
            seal_codec: settings.seal_codec.as_ref().map(spec).transpose()?,
            access: Access { read_group: self.group(&settings.read_group)? },
            allow_list: (settings.allow_users.is_some() || settings.allow_groups.is_some())
                .then_some(allow_list),
            settings: settings.clone(),
        })
    }

    /// A config that fails gets no warnings printed, and one of them may well say why it failed.
    fn spec(&self, text: &str) -> Result<Spec, String> {
        self.registry.spec(text).map_err(|error| match self.registry.warnings() {
            [] => error.to_string(),
            warnings => format!("{error} ({})", warnings.join("; ")),
        })
    }

    fn listener(&self, listener: &Listener) -> Result<ListenerRule, ConfigError> {
        self.socket_path(&listener.path)?;
        Ok(ListenerRule {
            path: listener.path.clone(),
            kind: listener.kind,
            max_streams: listener.max_streams,
            route: self.at(&listener.stream, |template| Route::new(template))?,
            ownership: self.ownership(&listener.access)?,
        })
    }

    fn socket_path(&self, path: &Located<PathBuf>) -> Result<(), ConfigError> {
        self.at(path, |path| sockets::check_length(path))
    }

    fn ownership(&self, access: &SocketAccess) -> Result<SocketOwnership, ConfigError> {
        Ok(SocketOwnership { mode: access.mode(), group: self.group(&access.group)? })
    }

    fn group(&self, name: &Option<Located<String>>) -> Result<Option<u32>, ConfigError> {
        name.as_ref().map(|name| self.at(name, |name| group_id(name))).transpose()
    }

    /// Looks a value up, and gives a failure the value's line.
    fn at<V, T, E: ToString>(
        &self,
        value: &Located<V>,
        look_up: impl FnOnce(&V) -> Result<T, E>,
    ) -> Result<T, ConfigError> {
        look_up(&value.value).map_err(|cause| self.config.error_at(value, cause))
    }
}
