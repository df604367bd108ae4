//! `bitwell cat`.

use std::cell::RefCell;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use super::decoding::Decoding;
use super::excerpt::{LineFormat, LineWriter, SourceLines};
use super::merge::merge;
use super::source::find_all;
use super::time::TimeRange;
use crate::cli::faults::Faults;
use crate::cli::output::buffered_stdout;
use crate::cli::places::Places;

/// Print streams or files
#[derive(clap::Args)]
#[command(after_help = "A file may be an archive, plain text, or in gzip, zstd, xz or bzip2.

Examples:
  bitwell cat app
  bitwell cat 'web-*' --since '2h ago' --merge --timestamps
  bitwell cat ./old.log.bwl /var/log/syslog.2.gz
  bitwell cat --json 's3://logs/fleet/*/app'")]
pub struct Cat {
    /// A stream, a glob of streams, a file, a URL, or - for standard input
    #[arg(required = true, value_name = "STREAM|FILE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    time_range: TimeRange,
    #[command(flatten)]
    format: LineFormat,
    #[command(flatten)]
    decoding: Decoding,
}

impl Cat {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        let reader = self.decoding.reader(places)?.time_range(self.time_range.resolve()?);
        let (mut faults, mut lines) = (Faults::default(), LineWriter::new(buffered_stdout()?));
        let sources = find_all(&self.sources, places, &mut faults);
        if self.format.merge {
            let (reader, faults) = (reader.threads(1), &RefCell::new(&mut faults));
            let excerpts = sources.iter().enumerate().map(|(index, source)| {
                let batches =
                    reader.batches(source).filter_map(|event| faults.borrow_mut().sift(event));
                batches.map(move |batch| SourceLines::of(index, batch.text))
            });
            merge(excerpts, |excerpt| {
                lines.write(&excerpt, &sources[excerpt.source], &self.format)
            })?;
        } else {
            let by_lines = self.format.needs_times();
            let mut queue =
                if by_lines { reader } else { reader.without_line_times() }.queue(&sources);
            for (index, source) in sources.iter().enumerate() {
                let flush =
                    |output: &mut dyn Write| if source.is_pipe() { output.flush() } else { Ok(()) };
                if by_lines {
                    for batch in queue.next_batches().filter_map(|event| faults.sift(event)) {
                        lines.write(&SourceLines::of(index, batch.text), source, &self.format)?;
                        flush(&mut lines.output)?;
                    }
                } else {
                    for text in queue.next_bytes().filter_map(|event| faults.sift(event)) {
                        lines.output.write_all(&text.bytes)?;
                        flush(&mut lines.output)?;
                    }
                }
                lines.output.flush()?;
            }
        }
        lines.output.flush()?;
        Ok(faults.status())
    }
}
