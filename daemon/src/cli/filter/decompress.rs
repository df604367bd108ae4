//! `bitwell decompress`.

use std::io::{BufWriter, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};
use bitwell_client::wire::{Fields, kind};

use super::files::{Direction, Files, Job};
use super::remote;
use crate::cli::faults::Faults;
use crate::cli::places::Places;
use crate::cli::read::decoding::Decoding;
use crate::cli::read::source::ending_of;
use bitwell_archive::format::Scanner;
use bitwell_archive::{Event, Reading, Selection, Sourced};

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
    decoding: Decoding,
    #[command(flatten)]
    files: Files,
}

impl Decompress {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        if self.files.daemon {
            let convert =
                |job: Job| remote::convert(job, places, kind::DECOMPRESS, &Fields::default());
            return self.files.for_each(Direction::Decompress, convert);
        }
        let registry = places.registry()?;
        let reading = self.decoding.reading(&registry, Selection::ALL);
        self.files.for_each(Direction::Decompress, |job| {
            let threads = self.decoding.threads.count(job.is_live);
            restore(job, &Reading { threads, ..reading.clone() })
        })
    }
}

fn restore(job: Job, reading: &Reading) -> Result<()> {
    let mut output = BufWriter::with_capacity(if job.is_live { 0 } else { 64 << 10 }, job.output);
    let (mut faults, mut last_fault) = (Faults::default(), None);
    let scanner = Scanner::new(job.input, job.name, ending_of(job.name));
    reading.items(Sourced::all_of(scanner), |event| {
        // The last fault becomes the error, so that each is printed once.
        let event = match event {
            Event::Fault(fault) => last_fault.replace(fault).map(Event::Fault),
            event => Some(event),
        };
        event
            .and_then(|event| faults.sift(event))
            .map_or(Ok(()), |text| output.write_all(&text.bytes))
    })?;
    output.flush()?;
    match last_fault {
        Some(fault) => bail!("{}{}", fault.cause, fault.loss),
        None => Ok(()),
    }
}
