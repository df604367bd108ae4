//! `bitwell verify`.

use std::convert::Infallible;
use std::path::PathBuf;
use std::process::ExitCode;

use bitwell_config::units::rounded_size;

use super::decoding::Decoding;
use super::source::{Source, all_streams};
use crate::cli::faults::Faults;
use crate::cli::output::warn;
use crate::cli::places::Places;
use bitwell_archive::Selection;

/// Check streams or archives by decoding them; silent if all is well
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell verify
  bitwell verify -v 'audit-*' ./old.log.bwl")]
pub struct Verify {
    /// A stream, a glob of streams, or a file [default: every stream]
    #[arg(value_name = "STREAM|FILE")]
    sources: Vec<PathBuf>,
    /// Also name what is sound
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    decoding: Decoding,
}

impl Verify {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let registry = places.registry()?;
        let reading = self.decoding.reading(&registry, Selection::ALL);
        let mut faults = Faults::default();
        let sources = match self.sources.is_empty() {
            true => all_streams(places)?
                .into_iter()
                .map(|(name, folder)| Source::Stream(name, folder))
                .collect(),
            false => Source::find_all(&self.sources, places, &mut faults),
        };
        for source in sources {
            let (earlier_faults, mut len) = (faults.count, 0);
            let Ok(()) = source.read(&reading, &mut faults, |text| {
                len += text.bytes.len() as u64;
                Ok::<_, Infallible>(())
            });
            if self.verbose && faults.count == earlier_faults {
                warn(format_args!(
                    "{}: sound, with {} of logs",
                    source.name().display(),
                    rounded_size(len)
                ));
            }
        }
        Ok(faults.status())
    }
}
