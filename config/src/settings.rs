//! The whole config, and its top-level keys.

use std::cell::RefCell;
use std::fs::File;
use std::io::Read;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::error::{ConfigError, Fault, Located, Warnings};
use crate::table::{Entry, KeyLines, Source};
use crate::{Listener, Rule, SocketAccess, StreamSettings, encoding, keys, shipping};

/// Far above any real config; it keeps a wrong path such as `/dev/zero` from filling memory.
const MAX_FILE_SIZE: usize = 1 << 20;

/// A config file, or the defaults.
#[derive(Clone, Debug)]
pub struct Config {
    /// The file that it was read from.
    pub file: Option<PathBuf>,
    /// The framed protocol's socket.
    pub socket: Option<Located<PathBuf>>,
    /// Who may open that socket.
    pub socket_access: SocketAccess,
    /// Where the streams are stored.
    pub data_dir: Option<PathBuf>,
    /// How much disk all streams together may take.
    pub max_disk: Option<u64>,
    /// How much memory the daemon may take.
    pub memory_limit: u64,
    /// How many streams there may be.
    pub max_streams: usize,
    /// How many of them one user may create, if the file says.
    pub max_streams_per_user: Option<usize>,
    /// How many connections there may be.
    pub max_connections: usize,
    /// How many connections one user may have.
    pub max_connections_per_user: usize,
    /// How long a client may take to state its request.
    pub handshake_timeout: Duration,
    /// Folders searched for codec libraries.
    pub plugin_dirs: Vec<PathBuf>,
    /// Third-party codecs that may run inside Bitwell's own process.
    pub trusted_codecs: Vec<Located<String>>,
    /// How long a contained codec may take over one block.
    pub codec_timeout: Duration,
    /// Where Prometheus metrics are served.
    pub metrics_listen: Option<SocketAddr>,
    /// This machine's name in a bucket, if it is not the kernel's host name.
    pub host: Option<String>,
    /// Whether shipping may ask the cloud's metadata service for keys.
    pub instance_credentials: bool,
    /// The settings of streams that match no rule.
    pub defaults: StreamSettings,
    /// The `[[stream]]` rules, in order.
    pub rules: Vec<Rule>,
    /// The `[[listener]]` sockets.
    pub listeners: Vec<Listener>,
    // These two are public only so that `Config { .., ..Config::default() }` compiles elsewhere.
    #[doc(hidden)]
    pub default_lines: KeyLines,
    #[doc(hidden)]
    pub findings: Warnings,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            file: None,
            socket: None,
            socket_access: SocketAccess::default(),
            data_dir: None,
            max_disk: None,
            memory_limit: 2 << 30,
            max_streams: 10_000,
            max_streams_per_user: None,
            max_connections: 8192,
            max_connections_per_user: 4096,
            handshake_timeout: Duration::from_secs(5),
            plugin_dirs: Vec::new(),
            trusted_codecs: Vec::new(),
            codec_timeout: Duration::from_secs(10),
            metrics_listen: None,
            host: None,
            instance_credentials: false,
            defaults: StreamSettings::default(),
            rules: Vec::new(),
            listeners: Vec::new(),
            default_lines: KeyLines::default(),
            findings: Warnings::default(),
        }
    }
}

impl Config {
    /// Reads and checks `file`.
    pub fn load(file: &Path) -> Result<Self, ConfigError> {
        let error = |cause| ConfigError { file: Some(file.to_owned()), line: None, cause };
        let mut bytes = Vec::new();
        File::open(file)
            .and_then(|opened| opened.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| error(format!("cannot read the config: {cause}")))?;
        if bytes.len() > MAX_FILE_SIZE {
            return Err(error("a config may be at most 1 MiB".to_owned()));
        }
        Self::parse(&bytes, file)
    }

    /// Checks `bytes` as the content of `file`.
    pub fn parse(bytes: &[u8], file: &Path) -> Result<Self, ConfigError> {
        let mut config = Self { file: Some(file.to_owned()), ..Self::default() };
        let file = std::path::absolute(file).unwrap_or_else(|_| file.to_owned());
        let folder = file.parent().unwrap_or(Path::new("/"));
        let findings = RefCell::default();
        let read = |text: String| config.read(Source { text: &text, folder, findings: &findings });
        match encoding::decode(bytes).and_then(read) {
            Ok(()) => Ok(Self { findings: findings.into_inner(), ..config }),
            Err(fault) => Err(config.error_at(&fault, &fault.value)),
        }
    }

    /// The index of the rule that governs `stream`, if any does.
    pub fn rule_for(&self, stream: &str) -> Option<usize> {
        self.rules.iter().position(|rule| rule.matches(stream))
    }

    /// An error about a value of this config.
    pub fn error_at<T>(&self, value: &Located<T>, cause: impl ToString) -> ConfigError {
        ConfigError { file: self.file.clone(), line: value.line, cause: cause.to_string() }
    }

    fn read(&mut self, source: Source) -> Result<(), Fault> {
        let table = source.parse()?;
        let mut entries = source.entries(&table);
        // Rules build on the defaults, wherever those stand in the file.
        entries.sort_by_key(|entry| entry.key == "stream");
        entries.iter().try_for_each(|entry| self.set(entry))
    }

    fn set(&mut self, entry: &Entry) -> Result<(), Fault> {
        match entry.key {
            "socket" => self.socket = Some(entry.located_path()?),
            "socket_mode" => self.socket_access.mode = Some(entry.mode()?),
            "socket_group" => self.socket_access.group = Some(entry.located()?),
            "data_dir" => self.data_dir = Some(entry.path()?),
            "max_disk" => self.max_disk = entry.retention_size()?,
            "memory_limit" => self.memory_limit = entry.size(96 << 20..=1 << 40)?,
            "max_streams" => self.max_streams = entry.count()?,
            "max_streams_per_user" => self.max_streams_per_user = entry.unless_off(Entry::count)?,
            "max_connections" => self.max_connections = entry.count()?,
            "max_connections_per_user" => self.max_connections_per_user = entry.count()?,
            "handshake_timeout" => self.handshake_timeout = entry.duration()?,
            "plugin_dirs" => self.plugin_dirs = entry.list(Entry::path)?,
            "trusted_codecs" => self.trusted_codecs = entry.list(Entry::located)?,
            "codec_timeout" => self.codec_timeout = entry.duration()?,
            "metrics_listen" => self.metrics_listen = entry.unless_off(|e| e.parsed(address))?,
            "host" => self.host = Some(entry.parsed(shipping::parse_host)?),
            "instance_credentials" => self.instance_credentials = entry.boolean()?,
            "defaults" => {
                let entries = entry.table()?;
                self.default_lines = KeyLines::of(&entries);
                entries.iter().try_for_each(|entry| self.defaults.set(entry))?;
            }
            "stream" => self.rules = entry.tables(|table| Rule::read(table, &self.defaults))?,
            "listener" => self.listeners = entry.tables(Listener::read)?,
            _ => {
                return Err(
                    entry.unknown(&[keys::TOP_LEVEL, &["defaults", "stream", "listener"]].concat())
                );
            }
        }
        Ok(())
    }
}

/// Takes no host name but `localhost`, so that reading a config never waits for DNS.
fn address(text: &str) -> Result<SocketAddr, String> {
    let address = text.to_lowercase().replacen("localhost:", "127.0.0.1:", 1).parse();
    address.map_err(|_| format!("{text:?} is not an address and port, such as 127.0.0.1:9464"))
}
