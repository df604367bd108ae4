//! `bitwell analyze`: which codec should this stream use?

mod chart;
mod entropy;
mod numeric;
mod recommendation;
mod sample;
mod terminal;
mod trial;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use bitwell_config::units::rounded_size;

use super::faults::Faults;
use super::output::{print_json, warn};
use super::places::Places;
use bitwell_host::{Registry, Search};
use entropy::Entropy;
use recommendation::Recommendation;
use sample::Sample;
use trial::{Failure, Trial};

/// How long a third-party codec may take over one small block, before it counts as hung.
const CODEC_TIMEOUT: Duration = Duration::from_secs(3);

/// Try every codec on a file or a stream, and recommend one
#[derive(clap::Args)]
#[command(after_help = "It works on a sample of 2 MiB: a file's start, or a stream's recent text.

Examples:
  bitwell analyze /var/log/syslog
  bitwell analyze my-app --flush-lines 1
  bitwell analyze sensor.raw --json --svg report.svg")]
pub struct Analyze {
    /// A stream, a plain file or an archive; - is standard input
    #[arg(value_name = "FILE|STREAM")]
    source: PathBuf,
    /// End a block every N lines, as a quiet stream's flushes would [default: big blocks]
    #[arg(long, value_name = "N")]
    flush_lines: Option<NonZeroUsize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also draw the results in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

/// All that was found. The fields are those of `--json`.
#[derive(serde::Serialize)]
struct Analysis {
    source: String,
    sample_bytes: u64,
    /// Whether the sample is all of the source.
    is_whole: bool,
    flush_lines: Option<NonZeroUsize>,
    entropy: Vec<Entropy>,
    /// The `golomb` spec that fits, if the data is numbers.
    numeric: Option<String>,
    /// The best ratio first.
    codecs: Vec<Trial>,
    failures: Vec<Failure>,
    recommendation: Recommendation,
}

impl Analyze {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let mut faults = Faults::default();
        let sample = Sample::of(&self.source, places, &mut faults)?;
        // Even a trusted codec goes into a worker, so that its crash or hang is only a result.
        let search = Search { trusted: Vec::new(), timeout: CODEC_TIMEOUT, ..places.search()? };
        let registry = Registry::load(&search);
        registry.warnings().iter().for_each(warn);

        let analysis = self.analyze(&sample, &registry)?;
        if let Some(file) = &self.svg {
            std::fs::write(file, chart::draw(&analysis))
                .with_context(|| format!("cannot write {}", file.display()))?;
        }
        match self.json {
            true => print_json(&analysis)?,
            false => terminal::show(&analysis)?,
        }
        Ok(faults.status())
    }

    fn analyze(&self, sample: &Sample, registry: &Registry) -> Result<Analysis> {
        let entropy = entropy::by_order(&sample.text);
        let numeric = numeric::fit(&sample.text, &entropy[0], registry);
        let fitted = [numeric.clone(), entropy::fitting_fcm(&entropy)];
        let specs = registry.codecs().map(|codec| {
            let name = &codec.info.name;
            let is_for_codec = |spec: &&String| spec.split(':').next() == Some(name);
            fitted.iter().flatten().find(is_for_codec).unwrap_or(name)
        });
        let (mut codecs, mut failures) = (Vec::new(), Vec::new());
        for spec in specs {
            match Trial::run(spec, &sample.text, self.flush_lines, registry) {
                Ok(trial) => codecs.push(trial),
                Err(failure) => failures.push(failure),
            }
        }
        codecs.sort_by(|a, b| b.ratio.total_cmp(&a.ratio));
        let gain = |live: &Trial, cold: &Trial| {
            let size = |trial: &Trial, text| trial::size_in_big_blocks(&trial.spec, text, registry);
            let (len, cold_size) = match self.flush_lines {
                Some(_) => size(cold, &sample.text)?,
                None => (cold.input_bytes, cold.archive_bytes),
            };
            // A slow codec has seen only the sample's start, so its rival gets no more.
            let (live_len, live_size) = size(live, &sample.text[..len as usize])?;
            Some((len as f64 / cold_size as f64) / (live_len as f64 / live_size as f64))
        };
        let recommendation = Recommendation::of(&codecs, &sample.stream, gain);
        Ok(Analysis {
            source: bitwell_client::wire::plain_text(&self.source.to_string_lossy()),
            sample_bytes: sample.text.len() as u64,
            is_whole: sample.is_whole,
            flush_lines: self.flush_lines,
            entropy,
            numeric,
            codecs,
            failures,
            recommendation: recommendation.context("no codec works on this input")?,
        })
    }
}

impl Analysis {
    fn title(&self) -> String {
        let part = if self.is_whole { "all" } else { "a sample of" };
        let blocks = match self.flush_lines.map(NonZeroUsize::get) {
            None => "in big blocks".to_owned(),
            Some(1) => "flushed at every line".to_owned(),
            Some(lines) => format!("flushed every {lines} lines"),
        };
        format!("{}: {part} {}, {blocks}", self.source, rounded_size(self.sample_bytes))
    }

    /// What a reader of the codecs' table should know, a line each.
    fn notes(&self) -> impl Iterator<Item = String> {
        let numeric =
            self.numeric.iter().map(|spec| format!("The data looks numeric: `{spec}` fits it."));
        let cut_short = self.codecs.iter().filter(|trial| trial.input_bytes < self.sample_bytes);
        let cut_short = cut_short.map(|Trial { spec, input_bytes, .. }| {
            format!("`{spec}` is slow, so it got only the first {}.", rounded_size(*input_bytes))
        });
        let failed =
            self.failures.iter().map(|Failure { spec, error }| format!("`{spec}` failed: {error}"));
        numeric.chain(cut_short).chain(failed)
    }

    /// A codec's ratio as a share of the best.
    fn share_of(&self, trial: &Trial) -> f64 {
        trial.ratio / self.codecs[0].ratio
    }
}
