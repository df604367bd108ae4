//! `bitwell repair`.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};

use super::source::{find_all, refuse_url};
use crate::cli::faults::Faults;
use crate::cli::filter::Replacement;
use crate::cli::output::print;
use crate::cli::places::Places;
use bitwell_archive::format::{Ending, Scanner};
use bitwell_archive::{ending_of, parity};

/// Restore damaged sealed segments from their parity
#[derive(clap::Args)]
#[command(after_help = "A file is replaced only by a copy that passes every checksum.

Example:
  bitwell repair 'audit-*'")]
pub struct Repair {
    /// A stream, a glob of streams, or a file
    #[arg(required = true, value_name = "STREAM|FILE")]
    sources: Vec<PathBuf>,
}

impl Repair {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        self.sources.iter().try_for_each(|it| refuse_url(it.as_ref()))?;
        let mut faults = Faults::default();
        for source in find_all(&self.sources, places, &mut faults) {
            let segments = faults.check(source.path(), source.segments()).into_iter().flatten();
            let files: Vec<_> = match source.is_folder() {
                true => segments
                    .filter_map(|segment| {
                        Some(faults.check(source.path(), segment)?.path().to_owned())
                    })
                    .collect(),
                false => vec![source.path().to_owned()],
            };
            for path in files {
                match repair(&path) {
                    Ok(outcome) => print(format_args!("{}: {outcome}", path.display()))?,
                    Err(error) => {
                        faults.report(format_args!("cannot repair {}: {error:#}", path.display()))
                    }
                }
            }
        }
        Ok(faults.status())
    }
}

fn repair(path: &Path) -> Result<&'static str> {
    let damaged = File::open(path)?;
    if Scanner::new(&damaged, path, ending_of(path)).all(|item| item.is_ok()) {
        return Ok("sound");
    }
    let restored = Replacement::of(&path.canonicalize()?, Some(damaged.metadata()?))
        .context("cannot create a file beside it")?;
    let mut file = restored.file();
    parity::repair(&damaged, file)?;
    file.rewind()?;
    if Scanner::new(file, path, Ending::Sealed).any(|item| item.is_err()) {
        bail!("it is more damaged than its parity can restore");
    }
    restored.install(true)?;
    Ok("repaired")
}
