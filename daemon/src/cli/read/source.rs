//! What readers read: streams, globs of streams, and files.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use bitwell_client::StreamName;
use bitwell_config::suggestion;

use crate::cli::faults::Faults;
use crate::cli::output::raw_stdin;
use crate::cli::places::Places;
use bitwell_archive::format::{Ending, Scanner};
use bitwell_archive::store::{FileKind, Folder, streams_in};
use bitwell_archive::{Reading, Sourced, Text};

/// Something to read.
pub enum Source {
    Stream(StreamName, Folder),
    /// An archive; `-` is standard input.
    File(PathBuf),
}

impl Source {
    /// An argument with a `/`, or that ends in `.bwl`, is a file.
    pub fn is_file(argument: &str) -> bool {
        argument.contains('/') || argument.ends_with(".bwl") || argument == "-"
    }

    /// What an argument stands for.
    pub fn find(argument: &Path, places: &Places) -> Result<Vec<Self>> {
        let text = argument.to_string_lossy();
        if Self::is_file(&text) {
            return Ok(vec![Self::File(argument.to_owned())]);
        }
        Ok(find_streams(&text, places)?
            .into_iter()
            .map(|(name, folder)| Self::Stream(name, folder))
            .collect())
    }

    /// What all the arguments stand for. One that stands for nothing is a fault.
    pub fn find_all(
        arguments: &[impl AsRef<Path>],
        places: &Places,
        faults: &mut Faults,
    ) -> Vec<Self> {
        let found = arguments.iter().map(|argument| Self::find(argument.as_ref(), places));
        found
            .filter_map(|found| {
                found.map_err(|error| faults.report(format_args!("{error:#}"))).ok()
            })
            .flatten()
            .collect()
    }

    /// What to call it.
    pub fn name(&self) -> &Path {
        match self {
            Self::Stream(name, _) => name.as_str().as_ref(),
            Self::File(path) => path,
        }
    }

    /// Gives its text to `consume`. Only an error from that ends it early.
    pub fn read<E>(
        &self,
        reading: &Reading,
        faults: &mut Faults,
        mut consume: impl FnMut(Text) -> Result<(), E>,
    ) -> Result<(), E> {
        let items: Box<dyn Iterator<Item = Sourced> + Send> = match self {
            Self::Stream(_, folder) => Box::new(folder.items(&reading.selection)),
            Self::File(path) => match if path == "-" { raw_stdin() } else { File::open(path) } {
                Ok(file) => Box::new(Sourced::all_of(Scanner::new(file, path, ending_of(path)))),
                Err(error) => {
                    faults.report(format_args!("{}: {error}", path.display()));
                    return Ok(());
                }
            },
        };
        reading.items(items, |event| faults.sift(event).map_or(Ok(()), &mut consume))
    }
}

/// Only a live segment, which its name tells, may end without a seal.
pub fn ending_of(path: &Path) -> Ending {
    match path.file_name().and_then(|name| FileKind::of(name.to_str()?)) {
        Some((_, FileKind::Live)) => Ending::Live,
        _ => Ending::Sealed,
    }
}

/// Every stream. Of two with one name, that in the earlier data directory counts.
pub fn all_streams(places: &Places) -> Result<BTreeMap<StreamName, Folder>> {
    let (mut streams, mut obstacle) = (BTreeMap::new(), None);
    for data_dir in places.data_dirs()?.iter().rev() {
        match streams_in(data_dir) {
            Ok(names) => streams
                .extend(names.into_iter().map(|name| (name.clone(), Folder::of(data_dir, &name)))),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => {
                obstacle = Some(anyhow::anyhow!("cannot list {}: {error}", data_dir.display()))
            }
        }
    }
    obstacle.filter(|_| streams.is_empty()).map_or(Ok(streams), Err)
}

/// Whether an argument is a pattern for streams' names.
pub fn is_glob(argument: &str) -> bool {
    argument.contains(['*', '?', '[', '{'])
}

/// The streams that a name or a glob stands for: at least one.
pub fn find_streams(pattern: &str, places: &Places) -> Result<BTreeMap<StreamName, Folder>> {
    let data_dirs = places.data_dirs()?;
    let searched: Vec<_> = data_dirs.iter().map(|path| path.display().to_string()).collect();
    let searched = searched.join(" or ");
    if is_glob(pattern) {
        let glob = globset::Glob::new(pattern)?.compile_matcher();
        let mut streams = all_streams(places)?;
        streams.retain(|name, _| glob.is_match(name.as_str()));
        return Some(streams)
            .filter(|streams| !streams.is_empty())
            .with_context(|| format!("no stream in {searched} matches {pattern:?}"));
    }
    let name: StreamName = pattern.parse()?;
    if let Some(folder) =
        data_dirs.iter().map(|data_dir| Folder::of(data_dir, &name)).find(Folder::exists)
    {
        return Ok([(name, folder)].into());
    }
    let known = all_streams(places).unwrap_or_default();
    let help = match known.len() {
        _ if Path::new(pattern).is_file() => format!("; for the file of that name, write ./{name}"),
        0 => String::new(),
        1..=8 => format!("; {}", suggestion(pattern, known.keys().map(StreamName::as_str))),
        _ => "; `bitwell ls` lists them".to_owned(),
    };
    bail!("there is no stream `{name}` in {searched}{help}")
}
