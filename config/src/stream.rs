//! The settings of a stream: `[defaults]`, overridden key by key by the first `[[stream]]` rule
//! that matches its name.

use std::time::Duration;

use globset::{Glob, GlobMatcher};

use crate::error::{Fault, Located};
use crate::table::{Entry, KeyLines};
use crate::{ShipFormat, hook, keys, paths, shipping, units};

/// The codec of a stream for which nobody chose one.
pub const DEFAULT_CODEC: &str = "log";

/// What `run_size` may be. A run ends at a line end past it, and must stay within the ABI's 1 GiB.
pub const RUN_SIZES: std::ops::RangeInclusive<u64> = 1 << 10..=512 << 20;

const TIME_PRECISIONS: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(1)..=Duration::from_secs(3600);

/// What a stream does while its disk is full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnFull {
    /// Its writers wait.
    Block,
    /// It discards whole lines, and records the gap.
    Drop,
}

/// Everything that can differ from one stream to another.
#[derive(Clone, Debug, PartialEq)]
pub struct StreamSettings {
    /// The spec of the codec for live data.
    pub codec: Located<String>,
    /// Whether a rule named the codec, so that clients cannot choose another.
    pub codec_is_fixed: bool,
    /// The spec under which finished segments are rewritten.
    pub seal_codec: Option<Located<String>>,
    /// How old a byte may get before it is flushed.
    pub flush_interval: Duration,
    /// How many gathered bytes cause a flush.
    pub flush_size: u64,
    /// How many bytes of input end a run.
    pub run_size: u64,
    /// Whether acknowledgements wait for `fdatasync`.
    pub fsync: bool,
    /// What to do while the disk is full.
    pub on_full: OnFull,
    /// How many bytes of input end a segment.
    pub rotate_size: Option<u64>,
    /// How long after its first byte a segment ends.
    pub rotate_every: Option<Duration>,
    /// How long after its last byte a sealed segment is deleted.
    pub keep_for: Option<Duration>,
    /// How much disk the stream may take.
    pub keep_size: Option<u64>,
    /// Parity for sealed segments, in hundredths of a percent. Zero means none.
    pub parity: u16,
    /// Whether sealed segments get a search index.
    pub index: bool,
    /// How exactly sealed segments keep the times of their lines.
    pub time_precision: Duration,
    /// The command that gets each sealed segment. Empty means none.
    pub on_seal: Vec<String>,
    /// How long that command may take over one segment.
    pub on_seal_timeout: Option<Duration>,
    /// The `s3://` or `file://` URL under which sealed segments are uploaded. It holds no secret.
    pub ship_to: Option<Located<String>>,
    /// The form in which they are uploaded.
    pub ship_format: ShipFormat,
    /// Users who may write. If neither this nor `allow_groups` is set, all who can connect may.
    pub allow_users: Option<Vec<Located<String>>>,
    /// Groups whose members may write.
    pub allow_groups: Option<Vec<Located<String>>>,
    /// The group that may read the files.
    pub read_group: Option<Located<String>>,
}

impl Default for StreamSettings {
    fn default() -> Self {
        Self {
            codec: Located { value: DEFAULT_CODEC.to_owned(), line: None },
            codec_is_fixed: false,
            seal_codec: None,
            flush_interval: Duration::from_secs(1),
            flush_size: 1 << 20,
            run_size: 32 << 20,
            fsync: true,
            on_full: OnFull::Block,
            rotate_size: Some(256 << 20),
            rotate_every: Some(Duration::from_secs(86_400)),
            keep_for: None,
            keep_size: None,
            parity: 0,
            index: true,
            time_precision: Duration::from_secs(1),
            on_seal: Vec::new(),
            on_seal_timeout: Some(Duration::from_secs(3600)),
            ship_to: None,
            ship_format: ShipFormat::Bwl,
            allow_users: None,
            allow_groups: None,
            read_group: None,
        }
    }
}

impl StreamSettings {
    pub(crate) fn set(&mut self, entry: &Entry) -> Result<(), Fault> {
        match entry.key {
            "codec" => self.codec = entry.located()?,
            "seal_codec" => self.seal_codec = entry.unless_off(Entry::located)?,
            "flush_interval" => self.flush_interval = entry.duration()?,
            "flush_size" => self.flush_size = entry.size(1..=4 << 20)?,
            "run_size" => self.run_size = entry.size(RUN_SIZES)?,
            "fsync" => self.fsync = entry.boolean()?,
            "on_full" => {
                self.on_full = entry.choice(&[("block", OnFull::Block), ("drop", OnFull::Drop)])?;
            }
            "rotate_size" => self.rotate_size = entry.unless_off(Entry::disk_size)?,
            "rotate_every" => self.rotate_every = entry.unless_off(Entry::duration)?,
            "keep_for" => self.keep_for = entry.unless_off(Entry::duration)?,
            "keep_size" => self.keep_size = entry.retention_size()?,
            "parity" => {
                let parity = entry.unless_off(|entry| entry.parsed(units::parse_percentage))?;
                self.parity = parity.unwrap_or(0);
            }
            "on_seal" => self.on_seal = hook::read(entry)?,
            "on_seal_timeout" => self.on_seal_timeout = entry.unless_off(Entry::duration)?,
            "index" => self.index = entry.boolean()?,
            "time_precision" => {
                self.time_precision = entry.duration()?;
                if !TIME_PRECISIONS.contains(&self.time_precision) {
                    return Err(entry.fault("must be from 1ms to 1h"));
                }
            }
            "ship_to" => {
                let url = entry.unless_off(|entry| entry.parsed(shipping::parse_url))?;
                if let Some(part) = url.as_deref().and_then(paths::variable_part) {
                    entry.warn(format_args!("`{part}` is not expanded"));
                }
                self.ship_to = url.map(|url| Located::at(entry.line(), url));
            }
            "ship_format" => {
                self.ship_format =
                    entry.choice(&[("bwl", ShipFormat::Bwl), ("zstd", ShipFormat::Zstd)])?;
            }
            "allow_users" => self.allow_users = Some(entry.list(Entry::located)?),
            "allow_groups" => self.allow_groups = Some(entry.list(Entry::located)?),
            "read_group" => self.read_group = entry.unless_off(Entry::located)?,
            _ => return Err(entry.unknown(&[keys::STREAM, &["match"]].concat())),
        }
        Ok(())
    }
}

/// A `[[stream]]` table.
#[derive(Clone, Debug)]
pub struct Rule {
    /// The settings of the streams that it matches, with the defaults filled in.
    pub settings: StreamSettings,
    pub(crate) key_lines: KeyLines,
    pattern: GlobMatcher,
}

impl Rule {
    pub(crate) fn read(table: &Entry, defaults: &StreamSettings) -> Result<Self, Fault> {
        let mut settings = defaults.clone();
        let mut pattern = None;
        let entries = table.table()?;
        for entry in &entries {
            if entry.key == "match" {
                pattern = Some(entry.parsed(|text| Glob::new(text).map_err(|e| e.to_string()))?);
            } else {
                settings.set(entry)?;
                settings.codec_is_fixed |= entry.key == "codec";
            }
        }
        let pattern = pattern.ok_or_else(|| table.fault("needs a `match`, such as \"web-*\""))?;
        Ok(Self { settings, key_lines: KeyLines::of(&entries), pattern: pattern.compile_matcher() })
    }

    /// The rule's `match`, as written.
    pub fn pattern(&self) -> Located<&str> {
        Located { value: self.glob().glob(), line: self.key_lines.get("match") }
    }

    pub(crate) fn glob(&self) -> &Glob {
        self.pattern.glob()
    }

    /// Whether the rule's glob matches the whole of `stream`.
    pub fn matches(&self, stream: &str) -> bool {
        self.pattern.is_match(stream)
    }
}
