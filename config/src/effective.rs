//! The settings in force for one stream, each with the place that it comes from.

use std::time::Duration;

use crate::error::Located;
use crate::{Config, OnFull, ShipFormat, StreamSettings, hook, keys, units};

/// A setting's value, spelt as the config would spell it. It holds no secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    /// A string, such as `30d` or `off`.
    Text(String),
    /// `true` or `false`.
    Boolean(bool),
    /// A list of strings.
    List(Vec<String>),
}

/// Where a setting comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// This line, in the stream's `[[stream]]` rule.
    Rule(usize),
    /// This line, in `[defaults]`.
    Defaults(usize),
    /// The file does not set it.
    BuiltIn,
}

/// One setting of a stream.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EffectiveSetting {
    /// Its key.
    pub key: &'static str,
    /// The value in force.
    pub value: Value,
    /// Where that value comes from.
    pub origin: Origin,
}

impl Config {
    /// Every setting of the stream named `stream`.
    pub fn effective_settings(&self, stream: &str) -> Vec<EffectiveSetting> {
        let rule = self.rule_for(stream).map(|index| &self.rules[index]);
        let values = values(rule.map_or(&self.defaults, |rule| &rule.settings));
        let setting = |(key, value): (&'static str, Value)| {
            let origin = rule.and_then(|rule| rule.key_lines.get(key)).map(Origin::Rule);
            let origin = origin.or(self.default_lines.get(key).map(Origin::Defaults));
            EffectiveSetting { key, value, origin: origin.unwrap_or(Origin::BuiltIn) }
        };
        values.into_iter().map(setting).collect()
    }
}

fn values(settings: &StreamSettings) -> [(&'static str, Value); keys::STREAM.len()] {
    let text = |text: &str| Value::Text(text.to_owned());
    let or_off = |value: Option<String>| Value::Text(value.unwrap_or_else(|| "off".to_owned()));
    let name = |name: &Option<Located<String>>| or_off(name.as_ref().map(|it| it.value.clone()));
    let with_unit = |size: String| if size.ends_with('B') { size } else { size + "B" };
    let size = |size: Option<u64>| or_off(size.map(units::exact_size).map(with_unit));
    let duration = |duration: Option<Duration>| or_off(duration.map(units::exact_duration));
    let is_open_to_all = settings.allow_users.is_none() && settings.allow_groups.is_none();
    let allowed = |names: &Option<Vec<Located<String>>>| match is_open_to_all {
        true => text("all"),
        false => Value::List(names.iter().flatten().map(|it| it.value.clone()).collect()),
    };
    let parity = (settings.parity > 0).then(|| format!("{}%", f64::from(settings.parity) / 100.0));
    [
        ("codec", text(&settings.codec.value)),
        ("seal_codec", name(&settings.seal_codec)),
        ("flush_interval", duration(Some(settings.flush_interval))),
        ("flush_size", size(Some(settings.flush_size))),
        ("run_size", size(Some(settings.run_size))),
        ("fsync", Value::Boolean(settings.fsync)),
        ("on_full", text(if settings.on_full == OnFull::Block { "block" } else { "drop" })),
        ("rotate_size", size(settings.rotate_size)),
        ("rotate_every", duration(settings.rotate_every)),
        ("keep_for", duration(settings.keep_for)),
        ("keep_size", size(settings.keep_size)),
        ("parity", or_off(parity)),
        ("index", Value::Boolean(settings.index)),
        ("time_precision", duration(Some(settings.time_precision))),
        ("on_seal", Value::List(hook::redacted(&settings.on_seal))),
        ("on_seal_timeout", duration(settings.on_seal_timeout)),
        ("ship_to", name(&settings.ship_to)),
        ("ship_format", text(if settings.ship_format == ShipFormat::Bwl { "bwl" } else { "zstd" })),
        ("allow_users", allowed(&settings.allow_users)),
        ("allow_groups", allowed(&settings.allow_groups)),
        ("read_group", name(&settings.read_group)),
    ]
}
