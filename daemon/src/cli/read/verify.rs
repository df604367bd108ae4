//! `bitwell verify`.

use std::path::PathBuf;
use std::process::ExitCode;

use bitwell_archive::Source;
use bitwell_config::units::rounded_size;

use super::decoding::Decoding;
use super::excerpt::label;
use super::source::find_all_or_every;
use crate::cli::faults::Faults;
use crate::cli::output::warn;
use crate::cli::places::Places;

/// Check streams or archives by decoding them; silent if all is well
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell verify
  bitwell verify -v 'audit-*' ./old.log.bwl")]
pub struct Verify {
    /// A stream, a glob of streams, a file or a URL [default: every stream]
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
        let (reader, mut faults) = (self.decoding.reader(places)?, Faults::default());
        let sources = find_all_or_every(&self.sources, places, &mut faults)?;
        let sources: Vec<_> = sources.into_iter().map(Source::archive_only).collect();
        let mut queue = reader.without_line_times().queue(&sources);
        for source in &sources {
            let earlier_faults = faults.count;
            let texts = queue.next_bytes_checking_index().filter_map(|event| faults.sift(event));
            let len = rounded_size(texts.map(|text| text.bytes.len() as u64).sum());
            if self.verbose && faults.count == earlier_faults {
                let name = String::from_utf8_lossy(&label(source)).into_owned();
                warn(format_args!("{name}: sound, with {len} of logs"));
            }
        }
        Ok(faults.status())
    }
}
