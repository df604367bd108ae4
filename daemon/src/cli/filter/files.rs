//! gzip's habits: which file becomes which, what is kept, and the exit status.

use std::fs::{File, Metadata};
use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use bitwell_archive::store::RealDisk;
use bitwell_archive::store::deletion::{self, Reason};
use bitwell_config::units::rounded_size;

use super::paths::{files_under, has_segment_name, is_in_data_dir};
use super::progress::counter;
use super::replacement::Replacement;
use crate::cli::output::{Blocking, is_closed_pipe, raw_stdin, raw_stdout, warn};
use crate::cli::places::Places;

/// The exit status when a file was passed over and nothing failed.
const WARNING: u8 = 2;

#[derive(clap::Args)]
pub struct Files {
    /// The files; none, or -, is standard input
    #[arg(value_name = "FILE")]
    inputs: Vec<PathBuf>,
    /// Write to standard output, and keep the files
    #[arg(short = 'c', long, alias = "to-stdout", conflicts_with = "output")]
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
    /// Decompress
    #[arg(short, long, alias = "uncompress")]
    pub decompress: bool,
    /// Check archives by decoding them, and write nothing
    #[arg(short, long, conflicts_with = "output")]
    pub test: bool,
    /// Print the sizes of archives
    #[arg(short, long, conflicts_with = "output")]
    pub list: bool,
    /// Work on the files under each folder
    #[arg(short, long, conflicts_with = "output")]
    recursive: bool,
    /// Show no progress and no warnings
    #[arg(short, long, overrides_with = "verbose")]
    pub quiet: bool,
    /// Say how large each file was and is
    #[arg(short, long)]
    verbose: bool,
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
    /// Whether input that is no archive is passed on, as `gzip -cdf` does.
    pub takes_any_format: bool,
    pub output: &'a mut dyn Write,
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
        places: &Places,
        convert: impl Fn(Job) -> Result<()>,
    ) -> Result<ExitCode> {
        ensure!(
            self.output.is_none() || self.inputs.len() <= 1,
            "-o takes one input; -c joins several"
        );
        self.for_each_path(direction, |path| self.convert_one(path, direction, places, &convert))
    }

    /// The same with each input's path.
    pub fn for_each_path(
        &self,
        direction: Direction,
        mut work: impl FnMut(&Path) -> Result<()>,
    ) -> Result<ExitCode> {
        let (standard_input, mut status) = ([PathBuf::from("-")], 0);
        let mut note = |path: &Path, error: anyhow::Error| {
            if direction == Direction::Decompress && is_closed_pipe(&error) {
                return Err(error);
            }
            if !(self.quiet && error.is::<PassedOver>()) {
                warn(format_args!("{}: {error:#}", shown(path).display()));
            }
            status = if error.is::<PassedOver>() && status != 1 { WARNING } else { 1 };
            Ok(())
        };
        for input in if self.inputs.is_empty() { &standard_input[..] } else { &self.inputs } {
            let mut paths = vec![input.clone()];
            if self.recursive && input.is_dir() {
                paths = files_under(input)
                    .or_else(|error| note(input, error.into()).map(|()| vec![]))?;
                paths.retain(|path| has_suffix(path) == (direction == Direction::Decompress));
            }
            paths.iter().try_for_each(|path| work(path).or_else(|error| note(path, error)))?;
        }
        Ok(status.into())
    }

    fn convert_one(
        &self,
        path: &Path,
        direction: Direction,
        places: &Places,
        convert: impl Fn(Job) -> Result<()>,
    ) -> Result<()> {
        let is_in_place = path != "-" && !self.stdout && !self.test && self.output.is_none();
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
        let takes_any_format = self.force && target.is_none() && !self.test;
        let work = |output: Option<&File>| {
            let may_show =
                !(self.quiet || input.is_terminal() || output.is_some_and(File::is_terminal));
            let (read, written) =
                (counter(stat.is_file().then_some(stat.len()), may_show), counter(None, false));
            let output: &mut dyn Write = match output {
                Some(file) => &mut written.wrap_write(Blocking(file)),
                None => &mut written.wrap_write(io::sink()),
            };
            let (input, is_live) = (Box::new(read.wrap_read(Blocking(input))), !stat.is_file());
            convert(Job { name: shown(path), input, is_live, takes_any_format, output })?;
            let [before, after] = [&read, &written].map(|counter| rounded_size(counter.position()));
            read.finish_and_clear();
            if self.verbose {
                let verdict = if self.test { "OK, " } else { "" };
                warn(format_args!("{}: {verdict}{before} -> {after}", shown(path).display()));
            }
            Ok(())
        };

        if self.test {
            return work(None);
        }
        let Some(target) = target else {
            let output = raw_stdout()?;
            if direction == Direction::Compress && output.is_terminal() && !self.force {
                bail!("an archive is not written to a terminal; redirect it, or give -o or -f");
            }
            return work(Some(&output));
        };
        match target.metadata() {
            Ok(old) if (old.dev(), old.ino()) == (stat.dev(), stat.ino()) => {
                bail!("it is its own output")
            }
            // A device or a FIFO is written to, never replaced.
            Ok(old) if !old.is_file() => {
                return work(Some(&File::options().write(true).open(&target)?));
            }
            Ok(_) if !self.force => {
                bail!(PassedOver(format!("{} already exists; -f overwrites it", target.display())))
            }
            _ => {}
        }
        // A link that -o names is written through, not replaced.
        let target = if is_in_place { target } else { target.canonicalize().unwrap_or(target) };
        ensure!(
            !(has_segment_name(&target) && is_in_data_dir(&target, places)),
            "{} is the name of a stream's segment; write somewhere else",
            target.display()
        );
        let cannot_write = || format!("cannot write {}", target.display());
        let replacement = Replacement::of(&target, stat.is_file().then(|| stat.clone()))
            .with_context(cannot_write)?;
        work(Some(replacement.file()))?;
        replacement.install(self.force).with_context(cannot_write)?;
        if is_in_place && !self.keep && is_in_data_dir(path, places) {
            if !self.quiet {
                warn(format_args!(
                    "{}: it is kept, since it lies in a data directory",
                    path.display()
                ));
            }
        } else if is_in_place && !self.keep {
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
        let has_suffix = has_suffix(path);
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
}

fn has_suffix(path: &Path) -> bool {
    path.extension().is_some_and(|suffix| suffix == "bwl")
}

fn shown(path: &Path) -> &Path {
    if path == "-" { Path::new("standard input") } else { path }
}
