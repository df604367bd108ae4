//! `bitwell config`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use bitwell_client::StreamName;
use bitwell_config::{EffectiveSetting, Origin, Value};
use serde_json::json;

use crate::cli::output::{print, print_json, print_table, warn};
use crate::cli::places::Places;

/// Work with the config file
#[derive(clap::Subcommand)]
#[command(after_help = "Examples:\n  bitwell config check\n  bitwell config show web-1")]
pub enum ConfigCommand {
    /// Check a config as the daemon would: keys, values, rules, hooks, codecs, users and groups
    #[command(after_help = "Example:\n  bitwell config check /etc/bitwell/bitwell.toml")]
    Check {
        /// The file [default: the one that `serve` would read]
        file: Option<PathBuf>,
    },
    /// Print a stream's settings, and the rule or default that each comes from
    #[command(after_help = "Example:\n  bitwell config show web-1")]
    Show {
        /// The stream, which need not exist yet
        stream: StreamName,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

impl ConfigCommand {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        match self {
            Self::Check { file } => check(file, places),
            Self::Show { stream, json } => show(&stream, json, places),
        }?;
        Ok(ExitCode::SUCCESS)
    }
}

fn check(file: Option<PathBuf>, places: &Places) -> Result<()> {
    let rules = places.config_source(file).load_strictly()?;
    rules.warnings().iter().for_each(|warning| warn(format_args!("warning: {warning}")));
    let config = &rules.config;
    Ok(print(match &config.file {
        Some(file) => format!(
            "{}: ok (stream rules: {}, listeners: {})",
            file.display(),
            config.rules.len(),
            config.listeners.len()
        ),
        None => "there is no config file, so the defaults apply".to_owned(),
    })?)
}

fn show(stream: &StreamName, as_json: bool, places: &Places) -> Result<()> {
    let config = places.config()?;
    config.ignored_limits().chain(config.warnings()).for_each(|it| warn(format!("warning: {it}")));
    let rule = config.rule_for(stream.as_str()).map(|index| config.rules[index].pattern().value);
    let settings = config.effective_settings(stream.as_str());
    if as_json {
        let entry = |EffectiveSetting { key, value, origin, .. }| {
            let (source, line) = match origin {
                Origin::Rule(line) => ("rule", Some(line)),
                Origin::Defaults(line) => ("defaults", Some(line)),
                Origin::BuiltIn => ("built-in", None),
            };
            (key.to_owned(), json!({ "value": to_json(value), "source": source, "line": line }))
        };
        return Ok(print_json(&json!({
            "stream": stream.as_str(),
            "file": config.file.as_ref().map(|file| file.to_string_lossy()),
            "rule": rule,
            "settings": settings.into_iter().map(entry).collect::<serde_json::Map<_, _>>(),
        }))?);
    }
    let row = |EffectiveSetting { key, value, origin, .. }| {
        let origin = match origin {
            Origin::Rule(line) => format!("rule {:?}, line {line}", rule.unwrap_or_default()),
            Origin::Defaults(line) => format!("[defaults], line {line}"),
            Origin::BuiltIn => "built-in default".to_owned(),
        };
        let value = match value {
            Value::Text(text) => text,
            other => to_json(other).to_string(),
        };
        [key.to_owned(), value, origin]
    };
    Ok(print_table(["KEY", "VALUE", "FROM"], settings.into_iter().map(row))?)
}

fn to_json(value: Value) -> serde_json::Value {
    match value {
        Value::Text(text) => text.into(),
        Value::Boolean(boolean) => boolean.into(),
        Value::List(list) => list.into(),
    }
}
