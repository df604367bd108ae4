//! What the arguments of a reading command stand for: streams, globs of streams, files, folders and URLs.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use bitwell_archive::store::{Folder, streams_in};
use bitwell_archive::{LocalStorage, Source};
use bitwell_bucket::{Connection, Location, find_sources};
use bitwell_client::StreamName;
use bitwell_config::suggestion;

use crate::cli::faults::Faults;
use crate::cli::output::{Blocking, raw_stdin};
use crate::cli::places::Places;

/// An argument with a `/`, or that ends in `.bwl`, never names a stream.
pub fn is_path(argument: &str) -> bool {
    argument.contains('/') || argument.ends_with(".bwl") || ["-", ".", ".."].contains(&argument)
}

/// Whether an argument is a pattern for streams' names.
pub fn is_glob(argument: &str) -> bool {
    argument.contains(['*', '?', '[', '{'])
}

/// For the commands that work on this machine's files alone.
pub fn refuse_url(argument: &Path) -> Result<()> {
    let text = argument.to_string_lossy();
    ensure!(
        !Location::is_url(&text),
        "{text}: this command takes local files, not URLs; copy the objects here first"
    );
    Ok(())
}

/// What an argument stands for: at least one source. A stream comes before a file of its name.
pub fn find(argument: &OsStr, places: &Places) -> Result<Vec<Source>> {
    let (text, path) = (argument.to_string_lossy(), Path::new(argument));
    if text == "-" {
        return Ok(vec![standard_input()?]);
    }
    if Location::is_url(&text) {
        let location: Location = text.parse()?;
        return find_sources(&location, &Connection::from_environment())
            .with_context(|| location.to_string());
    }
    if is_path(&text) {
        return at_path(path);
    }
    match find_streams(&text, places) {
        Ok(streams) => Ok(streams.values().map(source_of).collect()),
        Err(_) if path.exists() && (!path.is_dir() || Source::at(path).is_stream()) => {
            at_path(path)
        }
        Err(error) => Err(error),
    }
}

/// What all the arguments stand for. One that stands for nothing is a fault.
pub fn find_all(
    arguments: &[impl AsRef<OsStr>],
    places: &Places,
    faults: &mut Faults,
) -> Vec<Source> {
    let mut sources = Vec::new();
    for argument in arguments {
        match find(argument.as_ref(), places) {
            Ok(found) => sources.extend(found),
            Err(error) => faults.report(format_args!("{error:#}")),
        }
    }
    sources
}

/// The same, or every stream if there are no arguments.
pub fn find_all_or_every(
    arguments: &[impl AsRef<OsStr>],
    places: &Places,
    faults: &mut Faults,
) -> Result<Vec<Source>> {
    Ok(match arguments {
        [] => all_streams(places)?.values().map(source_of).collect(),
        _ => find_all(arguments, places, faults),
    })
}

fn source_of(folder: &Folder) -> Source {
    Source::folder(Arc::new(LocalStorage), folder.path())
}

fn standard_input() -> io::Result<Source> {
    let (input, name) = (raw_stdin()?, "standard input");
    let source = match input.metadata()?.is_file() {
        true => Source::sequential(name, input),
        false => Source::pipe(name, Blocking(input)),
    };
    Ok(source.named("(standard input)"))
}

/// A folder is a stream if it holds segments, and otherwise a data directory.
fn at_path(path: &Path) -> Result<Vec<Source>> {
    let source = Source::at(path);
    if !source.is_folder() || source.is_stream() {
        return Ok(vec![source]);
    }
    let streams = Source::streams_in(Arc::new(LocalStorage), path);
    let streams = streams.with_context(|| path.display().to_string())?;
    ensure!(!streams.is_empty(), "{}: it is a folder, and holds no stream", path.display());
    Ok(streams)
}

/// Every stream. Of two with one name, that in the earlier data directory counts.
fn all_streams(places: &Places) -> Result<BTreeMap<StreamName, Folder>> {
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
        _ if Path::new(pattern).is_dir() => {
            format!("; for the folder of that name, write ./{name}")
        }
        0 => String::new(),
        1..=8 => format!("; {}", suggestion(pattern, known.keys().map(StreamName::as_str))),
        _ => "; `bitwell ls` lists them".to_owned(),
    };
    bail!("there is no stream `{name}` in {searched}{help}")
}
