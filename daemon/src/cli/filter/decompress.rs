//! `bitwell decompress`, which `bitwell compress -d` is too.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use bitwell_archive::{Cause, Event, Reader, Source};
use bitwell_client::wire::{Fields, kind};

use super::files::{Direction, Files, Job};
use super::remote;
use crate::cli::faults::Faults;
use crate::cli::output::{Blocking, print, raw_stdin};
use crate::cli::places::Places;
use crate::cli::read::decoding::Decoding;

/// Restore files from FILE.bwl, or standard input to standard output
#[derive(clap::Args)]
#[command(
    after_help = "A damaged archive leaves no output file; -c prints all that can be read of it.

Examples:
  bitwell decompress app.log.bwl
  bitwell decompress < journal.bwl | less"
)]
pub struct Decompress {
    #[command(flatten)]
    pub(super) decoding: Decoding,
    #[command(flatten)]
    pub(super) files: Files,
}

impl Decompress {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        if self.files.list {
            return self.list();
        }
        if self.files.daemon {
            let convert =
                |job: Job| remote::convert(job, places, kind::DECOMPRESS, &Fields::default());
            return self.files.for_each(Direction::Decompress, places, convert);
        }
        let reader = self.decoding.reader(places)?.without_line_times();
        self.files.for_each(Direction::Decompress, places, |job| restore(job, &reader))
    }

    /// Prints each archive's sizes, in the columns of `gzip -l`.
    fn list(&self) -> Result<ExitCode> {
        let row = |[stored, text]: [u64; 2], name: &Path| {
            let saved = if text == 0 { 0.0 } else { 100.0 - 100.0 * stored as f64 / text as f64 };
            print(format_args!("{stored:>19} {text:>19} {saved:>5.1}% {}", name.display()))
        };
        let (mut totals, mut rows) = ([0u64; 2], 0);
        let status = self.files.for_each_path(Direction::Decompress, |path| {
            let sizes = sizes_of(path)?;
            if rows == 0 && !self.files.quiet {
                print(format_args!(
                    "{:>19} {:>19}  ratio uncompressed_name",
                    "compressed", "uncompressed"
                ))?;
            }
            (totals, rows) =
                ([0, 1].map(|column| totals[column].saturating_add(sizes[column])), rows + 1);
            let has_suffix = path.extension().is_some_and(|suffix| suffix == "bwl");
            Ok(row(sizes, &if has_suffix { path.with_extension("") } else { path.to_owned() })?)
        })?;
        if rows > 1 && !self.files.quiet {
            row(totals, "(totals)".as_ref())?;
        }
        Ok(status)
    }
}

/// The length of an archive, and of its text.
fn sizes_of(path: &Path) -> Result<[u64; 2]> {
    let mut copy = None;
    if path == "-" {
        let copy = copy.insert(tempfile::NamedTempFile::new()?);
        io::copy(&mut Blocking(raw_stdin()?), copy)?;
    }
    let summary = Source::at(copy.as_ref().map_or(path, |copy| copy.path())).info()?.summary;
    ensure!(summary.spec.is_some(), Cause::NotAnArchive);
    Ok([summary.stored_len, summary.text_len])
}

fn restore(job: Job, reader: &Reader) -> Result<()> {
    let mut output = BufWriter::with_capacity(if job.is_live { 0 } else { 64 << 10 }, job.output);
    let (mut faults, mut last_fault) = (Faults::default(), None);
    let source = match job.is_live {
        true => Source::pipe(job.name, job.input),
        false => Source::sequential(job.name, job.input),
    };
    for event in reader.bytes(&if job.takes_any_format { source } else { source.archive_only() }) {
        // The last fault becomes the error, so that each is printed once.
        let event = match event {
            Event::Fault(fault) => last_fault.replace(fault).map(Event::Fault),
            event => Some(event),
        };
        if let Some(text) = event.and_then(|event| faults.sift(event)) {
            output.write_all(&text.bytes)?;
        }
    }
    output.flush()?;
    match last_fault {
        Some(fault) => bail!("{}{}", fault.cause, fault.loss),
        None => Ok(()),
    }
}
