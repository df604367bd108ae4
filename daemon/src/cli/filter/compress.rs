//! `bitwell compress`.

use std::io::BufWriter;
use std::num::NonZeroUsize;
use std::process::ExitCode;

use bitwell_client::wire::{Fields, kind};
use bitwell_config::{DEFAULT_CODEC, RUN_SIZES, units};

use super::decompress::Decompress;
use super::files::{Direction, Files};
use super::remote;
use crate::cli::places::Places;
use crate::cli::read::decoding::Decoding;
use bitwell_archive::{PackOptions, pack, pack_indexed};

/// Compress files to FILE.bwl, or standard input to standard output
#[derive(clap::Args)]
#[command(
    after_help = "As with gzip, the exit status is 1 after an error, and 2 if a file was passed over.

Examples:
  bitwell compress -k app.log
  journalctl | bitwell compress --codec cm > journal.bwl
  tar -I 'bitwell compress' -cf logs.tar.bwl logs"
)]
pub struct Compress {
    /// The codec, such as cm or zstd:level=19
    #[arg(long, value_name = "SPEC", default_value = DEFAULT_CODEC)]
    codec: String,
    /// End a block every N lines, as a live stream's flushes would
    #[arg(long, value_name = "N")]
    flush_lines: Option<NonZeroUsize>,
    /// How much input makes a run, the unit of parallel work and of damage [default: 32MiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_run_size, conflicts_with = "daemon")]
    run_size: Option<u64>,
    /// Add a skip index, so that grep can leave most of the archive undecoded
    #[arg(long, conflicts_with = "daemon")]
    index: bool,
    /// Has no effect: the codec says how hard to try
    #[arg(short = '1', short_aliases = ['2', '3', '4', '5', '6', '7', '8', '9'], long, alias = "best", hide = true)]
    fast: bool,
    #[command(flatten)]
    decoding: Decoding,
    #[command(flatten)]
    files: Files,
}

fn parse_run_size(text: &str) -> Result<u64, String> {
    let size = Some(units::parse_size(text)?).filter(|size| RUN_SIZES.contains(size));
    let [least, most] = [*RUN_SIZES.start(), *RUN_SIZES.end()].map(units::exact_size);
    size.ok_or_else(|| format!("it must be from {least} to {most}"))
}

impl Compress {
    pub fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        if self.files.decompress || self.files.test || self.files.list {
            return Decompress { decoding: self.decoding, files: self.files }.run(places);
        }
        if self.files.daemon {
            let fields = Fields::default()
                .with("codec", &self.codec)
                .with_optional("flush_lines", self.flush_lines);
            return self.files.for_each(Direction::Compress, places, |job| {
                remote::convert(job, places, kind::COMPRESS, &fields)
            });
        }
        let mut options = PackOptions {
            flush_lines: self.flush_lines,
            ..PackOptions::new(places.registry()?.spec(&self.codec)?)
        };
        options.run_size = self.run_size.unwrap_or(options.run_size);
        self.files.for_each(Direction::Compress, places, |job| {
            // Whoever flushes a live input by lines wants each block at once.
            let is_urgent = job.is_live && self.flush_lines.is_some();
            let output = BufWriter::with_capacity(if is_urgent { 0 } else { 64 << 10 }, job.output);
            let pack = if self.index { pack_indexed } else { pack };
            pack(
                job.input,
                output,
                &PackOptions { threads: self.decoding.threads.count(is_urgent), ..options.clone() },
            )?;
            Ok(())
        })
    }
}
