//! `bitwell plugin check`.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bitwell_config::{Config, suggestion, units};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::quoted;
use crate::cli::output::{print, print_table};
use crate::cli::places::PROGRAM;
use crate::plugin::check::{Case, Check, Figures, Finding, MAX_INPUT, Suite};
use bitwell_host::CodecInfo;
use bitwell_host::worker::Launcher;

/// Run the conformance suite on a codec library
#[derive(clap::Args)]
#[command(after_help = "The library runs only in child processes. Each finding is saved with its \
input, and the exit status is 1 if there is any.

Examples:
  bitwell plugin check libguess.so
  bitwell plugin check libguess.so --sample app.log
  bitwell plugin check libguess.so --replay bitwell-findings/guess-garbled.case")]
pub struct CheckCommand {
    /// The library
    #[arg(value_name = "LIB")]
    library: PathBuf,
    /// Check only this one of its codecs
    #[arg(long, value_name = "NAME")]
    codec: Option<String>,
    /// Run only this check, and measure nothing
    #[arg(long, value_name = "CHECK", value_parser = check_parser(), conflicts_with = "sample")]
    only: Option<Check>,
    /// Measure ratio and speed on the first 8 MiB of this file [default: a generated log]
    #[arg(long, value_name = "FILE")]
    sample: Option<PathBuf>,
    /// Where findings are saved
    #[arg(long, value_name = "DIR", default_value = "bitwell-findings")]
    findings: PathBuf,
    /// Try one saved finding again, and show what the codec prints
    #[arg(long, value_name = "FILE", conflicts_with_all = ["codec", "only", "sample", "findings"])]
    replay: Option<PathBuf>,
    /// How long one call may take before it counts as a hang [default: 10s]
    #[arg(long, value_name = "DURATION", value_parser = units::parse_duration)]
    timeout: Option<Duration>,
}

impl CheckCommand {
    pub fn run(self) -> Result<ExitCode> {
        let timeout = self.timeout.unwrap_or(Config::default().codec_timeout);
        let suite = Suite::new(&self.library, Launcher { program: PROGRAM.into(), timeout })?;
        let has_passed = match &self.replay {
            Some(file) => replay(suite, file)?,
            None => self.check_library(&suite)?,
        };
        Ok(if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn check_library(&self, suite: &Suite) -> Result<bool> {
        let sample = self.sample.as_deref().map(read_sample).transpose()?;
        let mut codecs = suite.codecs()?;
        if let Some(name) = &self.codec {
            let help = suggestion(name, codecs.iter().map(|codec| codec.name.as_str()));
            codecs.retain(|codec| codec.name.eq_ignore_ascii_case(name));
            ensure!(!codecs.is_empty(), "{} has no codec {name:?}; {help}", self.library.display());
        }
        let mut has_passed = true;
        for codec in &codecs {
            say(format_args!("{}: {}", codec.name, codec.summary));
            has_passed &= self.check_codec(suite, codec)?
                && (self.only.is_some() || self.measure(suite, codec, sample.as_deref())?);
        }
        if let Some(hazard) = suite.reload_hazard() {
            say(format_args!("note: `trusted_codecs` will not apply to this library: {hazard}"));
        }
        Ok(has_passed)
    }

    fn check_codec(&self, suite: &Suite, codec: &CodecInfo) -> Result<bool> {
        let mut has_passed = true;
        for check in
            self.only.as_ref().map_or(&Check::ALL[..], std::slice::from_ref).iter().copied()
        {
            match suite.check(codec, check) {
                Ok(1) => say(format_args!("  ok    {} (1 case)", check.name())),
                Ok(cases) => say(format_args!("  ok    {} ({cases} cases)", check.name())),
                Err(finding) => {
                    has_passed = false;
                    self.report(codec, check.name(), &finding)?;
                    if finding.is_hang {
                        say("  Any further checks are left out, since each might hang too.");
                        break;
                    }
                }
            }
        }
        Ok(has_passed)
    }

    fn measure(&self, suite: &Suite, codec: &CodecInfo, sample: Option<&[u8]>) -> Result<bool> {
        let figures = match suite.measure(codec, sample) {
            Ok(figures) => figures,
            Err(finding) => return self.report(codec, "sample", &finding).map(|()| false),
        };
        let row = |(name, figures): (&str, Figures)| {
            [
                format!("  {name}"),
                format!("{:.2}", figures.ratio),
                format!("{:.2}", figures.ratio_by_line),
                format!("{:.1}", figures.encode_speed / 1e6),
                format!("{:.1}", figures.decode_speed / 1e6),
            ]
        };
        let headings = ["", ">ratio", ">line by line", ">encode MB/s", ">decode MB/s"];
        let _ = print_table(headings, [&*codec.name, "zstd"].into_iter().zip(figures).map(row));
        Ok(true)
    }

    /// Prints a finding, and saves its case.
    fn report(&self, codec: &CodecInfo, check: &str, finding: &Finding) -> Result<()> {
        say(format_args!("  FAIL  {check}: {}: {}", finding.case, finding.cause));
        let file = self.findings.join(format!("{}-{check}.case", codec.name));
        fs::create_dir_all(&self.findings)
            .and_then(|()| fs::write(&file, finding.case.to_bytes()?))
            .with_context(|| format!("cannot save the finding as {}", file.display()))?;
        let (library, file) = (quoted(&self.library), quoted(&file));
        let timeout = self.timeout.map(|time| format!(" --timeout {}ms", time.as_millis()));
        let timeout = timeout.unwrap_or_default();
        say(format_args!(
            "        replay: bitwell plugin check {library} --replay {file}{timeout}"
        ));
        Ok(())
    }
}

fn check_parser() -> impl TypedValueParser<Value = Check> {
    PossibleValuesParser::new(Check::ALL.map(Check::name)).try_map(|name| {
        Check::ALL.into_iter().find(|check| check.name() == name).ok_or("there is no such check")
    })
}

fn replay(suite: Suite, file: &Path) -> Result<bool> {
    let case = File::open(file).and_then(Case::read);
    let case = case.with_context(|| format!("cannot replay {}", file.display()))?;
    let title = case.to_string();
    let result = suite.replay(case);
    match &result {
        Ok(()) => say(format_args!("ok    {title}")),
        Err(finding) => say(format_args!("FAIL  {title}: {}", finding.cause)),
    }
    Ok(result.is_ok())
}

fn read_sample(file: &Path) -> Result<Vec<u8>> {
    let mut sample = Vec::new();
    match File::open(file).and_then(|it| it.take(MAX_INPUT as u64).read_to_end(&mut sample)) {
        Ok(0) => bail!("the sample {} is empty", file.display()),
        Ok(_) => Ok(sample),
        Err(error) => bail!("cannot read {}: {error}", file.display()),
    }
}

/// Prints a line of the report. The exit status must tell the result even if nobody reads it.
fn say(line: impl std::fmt::Display) {
    let _ = print(line);
}
