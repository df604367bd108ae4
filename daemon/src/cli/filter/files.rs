//! gzip's habits: which file becomes which, what is kept, and the exit status.

use std::fs::{File, Metadata};
use std::io::{IsTerminal, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bitwell_archive::store::RealDisk;
use bitwell_archive::store::deletion::{self, Reason};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::Replacement;
use crate::cli::output::{raw_stdin, raw_stdout, warn};

/// The exit status when a file was passed over and nothing failed.
const WARNING: u8 = 2;
/// Work that ends sooner shows no progress.
const LONG_WORK: Duration = Duration::from_millis(700);

#[derive(clap::Args)]
pub struct Files {
    /// The files; none, or -, is standard input
    #[arg(value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// Write to standard output, and keep the files
    #[arg(short = 'c', long, conflicts_with = "output")]
    stdout: bool,
    /// Write to this file, and keep the input
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Keep the input files
    #[arg(short, long)]
    keep: bool,
    /// Overwrite files, follow links, and use a terminal for archives
    #[arg(short, long)]
    force: bool,
    /// Show no progress
    #[arg(short, long)]
    quiet: bool,
    /// Have the daemon do the work, and get the result back over its socket
    #[arg(long)]
    pub daemon: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Compress,
    Decompress,
}

/// One input and its output.
pub struct Job<'a> {
    pub name: &'a Path,
    pub input: Box<dyn Read + Send>,
    /// Whether the input is a pipe or the like, whose next byte may be long in coming.
    pub is_live: bool,
    pub output: &'a File,
}

/// Why a file is left alone.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct PassedOver(String);

impl Files {
    /// Gives each input to `convert`. One that fails changes the exit status, not the rest.
    pub fn for_each(
        &self,
        direction: Direction,
        convert: impl Fn(Job) -> Result<()>,
    ) -> Result<ExitCode> {
        ensure!(
            self.output.is_none() || self.inputs.len() <= 1,
            "-o takes one input; -c joins several"
        );
        let standard_input = [PathBuf::from("-")];
        let mut status = 0;
        for path in if self.inputs.is_empty() { &standard_input[..] } else { &self.inputs } {
            let Err(error) = self.convert_one(path, direction, &convert) else { continue };
            if direction == Direction::Decompress && crate::cli::is_closed_pipe(&error) {
                return Err(error);
            }
            warn(format_args!("{}: {error:#}", shown(path).display()));
            status = if error.is::<PassedOver>() && status != 1 { WARNING } else { 1 };
        }
        Ok(status.into())
    }

    fn convert_one(
        &self,
        path: &Path,
        direction: Direction,
        convert: impl Fn(Job) -> Result<()>,
    ) -> Result<()> {
        let is_in_place = path != "-" && !self.stdout && self.output.is_none();
        let target = match is_in_place {
            true => Some(self.target_of(path, direction)?),
            false => self.output.clone().filter(|output| output != "-"),
        };
        let input = if path == "-" { raw_stdin()? } else { File::open(path)? };
        let stat = input.metadata()?;
        ensure!(!stat.is_dir(), PassedOver("it is a folder".into()));
        if direction == Direction::Decompress && input.is_terminal() && !self.force {
            bail!("an archive is not read from a terminal; name a file, or give -f");
        }
        let work = |output: &File| {
            let (input, is_live) = (self.with_progress(input, &stat, output), !stat.is_file());
            convert(Job { name: shown(path), input, is_live, output })
        };

        let Some(target) = target else {
            let output = raw_stdout()?;
            if direction == Direction::Compress && output.is_terminal() && !self.force {
                bail!("an archive is not written to a terminal; redirect it, or give -o or -f");
            }
            return work(&output);
        };
        match target.metadata() {
            Ok(old) if (old.dev(), old.ino()) == (stat.dev(), stat.ino()) => {
                bail!("it is its own output")
            }
            // A device or a FIFO is written to, never replaced.
            Ok(old) if !old.is_file() => return work(&File::options().write(true).open(&target)?),
            Ok(_) if !self.force => {
                bail!(PassedOver(format!("{} already exists; -f overwrites it", target.display())))
            }
            _ => {}
        }
        // A link that -o names is written through, not replaced.
        let target = if is_in_place { target } else { target.canonicalize().unwrap_or(target) };
        let cannot_write = || format!("cannot write {}", target.display());
        let replacement = Replacement::of(&target).with_context(cannot_write)?;
        work(replacement.file())?;
        replacement
            .install(stat.is_file().then_some(&stat), self.force)
            .with_context(cannot_write)?;
        if is_in_place && !self.keep {
            let version =
                |stat: &Metadata| (stat.ino(), stat.len(), stat.mtime(), stat.mtime_nsec());
            ensure!(
                version(&path.metadata()?) == version(&stat),
                PassedOver("it changed while it was read, so it is kept".into())
            );
            let command = if direction == Direction::Compress { "compress" } else { "decompress" };
            deletion::remove(&RealDisk, path, Reason::Command(command))?;
        }
        Ok(())
    }

    /// The file that replaces `path`, if it may be replaced.
    fn target_of(&self, path: &Path, direction: Direction) -> Result<PathBuf> {
        let stat = if self.force || self.keep { path.metadata() } else { path.symlink_metadata() }?;
        let has_suffix = path.extension().is_some_and(|suffix| suffix == "bwl");
        let objection = match direction {
            _ if stat.is_dir() => "it is a folder",
            _ if !stat.is_file() => "it is not a regular file; -c reads it",
            _ if stat.nlink() > 1 && !self.force && !self.keep => {
                "it has other links; give -k or -f"
            }
            Direction::Compress if has_suffix && !self.force => "it already ends in .bwl",
            Direction::Compress => return Ok(path.with_added_extension("bwl")),
            Direction::Decompress if has_suffix => return Ok(path.with_extension("")),
            Direction::Decompress => "it does not end in .bwl; give -c or -o",
        };
        bail!(PassedOver(objection.into()))
    }

    fn with_progress(&self, input: File, stat: &Metadata, output: &File) -> Box<dyn Read + Send> {
        if self.quiet
            || output.is_terminal()
            || input.is_terminal()
            || !std::io::stderr().is_terminal()
        {
            return Box::new(input);
        }
        let len = stat.is_file().then_some(stat.len());
        let template = match len {
            Some(_) => "{wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
            None => "{bytes}, {bytes_per_sec}",
        };
        let bar = ProgressBar::with_draw_target(len, ProgressDrawTarget::hidden())
            .with_style(ProgressStyle::with_template(template).expect("the template is valid"))
            .with_finish(ProgressFinish::AndClear);
        let waiting = bar.downgrade();
        std::thread::spawn(move || {
            std::thread::sleep(LONG_WORK);
            waiting.upgrade().inspect(|bar| {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(Duration::from_millis(200));
            });
        });
        Box::new(bar.wrap_read(input))
    }
}

fn shown(path: &Path) -> &Path {
    if path == "-" { Path::new("standard input") } else { path }
}
