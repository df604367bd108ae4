//! `bitwell cat`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use super::decoding::Decoding;
use super::moment::Period;
use super::source::Source;
use crate::cli::faults::Faults;
use crate::cli::output::buffered_stdout;
use crate::cli::places::Places;
use bitwell_archive::Text;

/// Print streams or archives
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell cat app
  bitwell cat 'web-*' --since '2h ago' --timestamps
  bitwell cat ./old.log.bwl")]
pub struct Cat {
    /// A stream, a glob of streams, or a file: anything with a / or ending in .bwl
    #[arg(required = true, value_name = "STREAM|FILE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    period: Period,
    /// Start each line with its arrival time
    #[arg(long)]
    timestamps: bool,
    #[command(flatten)]
    decoding: Decoding,
}

impl Cat {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let registry = places.registry()?;
        let reading = self.decoding.reading(&registry, self.period.selection()?);
        let (mut faults, mut output) = (Faults::default(), buffered_stdout()?);
        let mut is_mid_line = false;
        for source in Source::find_all(&self.sources, places, &mut faults) {
            source.read(&reading, &mut faults, |text| match self.timestamps {
                true => write_stamped(&text, &mut is_mid_line, &mut output),
                false => output.write_all(&text.bytes),
            })?;
        }
        output.flush()?;
        Ok(faults.status())
    }
}

fn write_stamped(text: &Text, is_mid_line: &mut bool, output: &mut impl Write) -> io::Result<()> {
    let stamp =
        text.arrivals.as_ref().map_or("-".to_owned(), |arrivals| arrivals.start().to_string())
            + " ";
    for line in text.bytes.split_inclusive(|&byte| byte == b'\n') {
        if !std::mem::replace(is_mid_line, !line.ends_with(b"\n")) {
            output.write_all(stamp.as_bytes())?;
        }
        output.write_all(line)?;
    }
    Ok(())
}
