//! `bitwell import`.

mod input;
mod transfer;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, bail};
use bitwell_archive::{Millis, Reader};
use bitwell_client::{BatchWriter, Error, StreamName, backoff};
use bitwell_config::units::{exact_duration, rounded_size};

use super::destination::{Target, raise_file_limit};
use super::time_options::TimeOptions;
use crate::cli::output::{print, print_table, warn};
use crate::cli::places::Places;
use crate::cli::read::source::refuse_url;
use input::Input;
use transfer::Transfer;

/// Store old log files in a stream, with the times written in their lines
#[derive(clap::Args)]
#[command(
    after_help = "Files may be plain, .gz, .zst, .xz, .bz2 or .bwl, and are stored oldest first. They are never
changed. Running it again adds only what is new, so it also resumes an import that was cut short.

Examples:
  bitwell import --dry-run app /var/log/app.log*
  bitwell import app /var/log/app.log*"
)]
pub struct Import {
    #[command(flatten)]
    target: Target,
    /// The files, in any order; none, or -, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    times: TimeOptions,
    /// Show the order, the forms of time and the time ranges, and store nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// If there is no daemon yet, wait for one for up to --timeout
    #[arg(long)]
    wait: bool,
}

impl Import {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let stream: StreamName = self.target.stream.parse()?;
        self.files.iter().try_for_each(|it| refuse_url(it))?;
        raise_file_limit();
        let archives = Reader::new(places.registry()?).without_line_times();
        let (inputs, are_all_open) = input::plan(&self.files, &self.times, &archives)?;
        let is_sound = match (self.dry_run, &inputs[..]) {
            (_, []) => true,
            (true, _) => dry_run(&inputs, &stream, places)?,
            (false, _) => self.store(&inputs, &stream, places)?,
        };
        Ok(if are_all_open && is_sound { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    /// Returns whether every input was read to its end.
    fn store(&self, inputs: &[Input], stream: &StreamName, places: &Places) -> Result<bool> {
        let (mut pauses, mut growth) = (backoff::pauses(), 0);
        let mut writer = self.connect(stream, places, self.wait)?;
        warn_of_expiry(inputs, stream, writer.facts().keep_for);
        warn_of_size_limit(stream, writer.facts().keep_size);
        let mut transfer = Transfer::new(inputs);
        loop {
            let result = transfer.send_all(&mut writer);
            growth += writer.growth();
            match result {
                Ok(()) => break,
                Err(Error::Conflict) => std::thread::sleep(pauses.next().unwrap_or_default()),
                Err(error) => bail!("{error}; run the same command again to go on from here"),
            }
            writer = self.connect(stream, places, true)?;
        }
        let on_disk = inputs.iter().map(Input::size).sum();
        let files =
            if inputs.len() == 1 { "1 file".into() } else { format!("{} files", inputs.len()) };
        print(format_args!(
            "{stream}: {} of new text from {files} of {} is stored in {}",
            rounded_size(transfer.sent),
            rounded_size(on_disk),
            rounded_size(growth),
        ))?;
        Ok(transfer.is_sound)
    }

    fn connect(&self, stream: &StreamName, places: &Places, waits: bool) -> Result<BatchWriter> {
        let (options, started) = (self.target.options(places)?, std::time::Instant::now());
        let left = || self.target.timeout.saturating_sub(started.elapsed());
        let mut pauses = backoff::pauses();
        loop {
            match BatchWriter::connect(&options, stream.clone(), left()) {
                Err(error) if waits && error.may_pass() && !left().is_zero() => {
                    std::thread::sleep(pauses.next().unwrap_or_default());
                }
                result => return Ok(result?),
            }
        }
    }
}

/// Needs no daemon, because asking one would create the stream.
fn dry_run(inputs: &[Input], stream: &StreamName, places: &Places) -> Result<bool> {
    if let Ok(config) = places.config() {
        let rule = config.rule_for(stream.as_str()).map(|index| &config.rules[index].settings);
        let settings = rule.unwrap_or(&config.defaults);
        warn_of_expiry(inputs, stream, settings.keep_for);
        warn_of_size_limit(stream, settings.keep_size);
    }
    let mut is_sound = true;
    let row = |input: &Input| {
        let survey = input.survey();
        if let Some(error) = survey.error {
            is_sound = false;
            warn(format_args!(
                "{}: {error}, after {} bytes of text",
                input.name.display(),
                survey.len
            ));
        }
        [
            input.name.display().to_string(),
            input.file.format.to_string(),
            rounded_size(survey.len),
            Millis(survey.earliest).to_string(),
            Millis(survey.latest).to_string(),
            input.times.layout.to_string(),
        ]
    };
    print_table(["FILE", "FORMAT", ">TEXT", "FROM", "TO", "TIMES"], inputs.iter().map(row))?;
    Ok(is_sound)
}

fn warn_of_expiry(inputs: &[Input], stream: &StreamName, keep_for: Option<Duration>) {
    let Some(keep_for) = keep_for else { return };
    let expiry = Millis(Millis::now().0 - keep_for.as_millis() as i64);
    let mut expired = inputs.iter().filter(|input| input.first_time < expiry.0 && input.size() > 0);
    if let Some(first) = expired.next() {
        let others = match expired.count() {
            0 => String::new(),
            count => format!(" and {count} more"),
        };
        warn(format_args!(
            "warning: `{stream}` has keep_for = \"{}\", which deletes text from before {expiry} as \
             soon as it is sealed; there is such text in {}{others}",
            exact_duration(keep_for),
            first.name.display(),
        ));
    }
}

fn warn_of_size_limit(stream: &StreamName, keep_size: Option<u64>) {
    if let Some(size) = keep_size.map(rounded_size) {
        warn(format_args!(
            "warning: `{stream}` has a keep_size of {size}, which deletes text in the order of \
             storing; what it holds now would go before the imported text"
        ));
    }
}
