//! `bitwell codecs`.

use std::io;
use std::process::ExitCode;

use bitwell_config::units::rounded_size;

use super::output::{print, print_json};
use super::places::Places;
use bitwell_host::{Codec, OptionKind, Registry, Trust};

/// List the codecs, their options, and where each was loaded from
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell codecs
  bitwell codecs golomb")]
pub struct Codecs {
    /// Only this codec
    name: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// One codec. The fields are those of `--json`.
#[derive(serde::Serialize)]
struct Entry<'a> {
    name: &'a str,
    summary: &'a str,
    format_version: u32,
    oldest_format_version: u32,
    library: Option<String>,
    trust: Trust,
    /// The most memory that it takes with default options.
    memory: Option<u64>,
    options: Vec<OptionEntry<'a>>,
}

#[derive(serde::Serialize)]
struct OptionEntry<'a> {
    name: &'a str,
    kind: OptionKind,
    default: String,
    range: String,
    help: &'a str,
}

impl Codecs {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let registry = places.registry_by(Registry::load)?;
        let entries: Vec<_> = match &self.name {
            Some(name) => vec![Entry::of(registry.codec(name)?, &registry)],
            None => registry.codecs().map(|codec| Entry::of(codec, &registry)).collect(),
        };
        match self.json {
            true => print_json(&entries)?,
            false => entries.iter().try_for_each(Entry::print)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

impl<'a> Entry<'a> {
    fn of(Codec { info, library, trust, .. }: &'a Codec, registry: &Registry) -> Self {
        let options = info.options.iter().map(|option| OptionEntry {
            name: &option.name,
            kind: option.kind,
            default: option.spell(option.default),
            range: option.range(),
            help: &option.help,
        });
        Self {
            name: &info.name,
            summary: &info.summary,
            format_version: info.format_version,
            oldest_format_version: info.oldest_format_version,
            library: library.as_ref().map(|path| path.display().to_string()),
            trust: *trust,
            memory: registry.spec(&info.name).ok().map(|spec| spec.memory_bound()),
            options: options.collect(),
        }
    }

    fn print(&self) -> io::Result<()> {
        print(format_args!("{}: {}", self.name, self.summary))?;
        for OptionEntry { name, default, range, help, .. } in &self.options {
            print(format_args!("    {name}={default}  ({range})  {help}"))?;
        }
        let memory =
            self.memory.map_or(String::new(), |bytes| format!(", up to {}", rounded_size(bytes)));
        let place = match self.trust {
            Trust::Bundled => "bundled",
            Trust::Trusted => "trusted",
            Trust::Contained => "contained in a worker",
        };
        let origin =
            self.library.as_ref().map_or("linked in".to_owned(), |path| format!("from {path}"));
        print(format_args!("    format {}{memory}, {place}, {origin}", self.format_version))
    }
}
