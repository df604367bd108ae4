//! What a search reads.

use std::io::{self, IsTerminal};
use std::path::Path;

use anyhow::{Result, ensure};
use bitwell_archive::Source;
use bitwell_archive::store::is_stream_file;
use globset::{Glob, GlobSet};

use super::flags::Grep;
use crate::cli::faults::Faults;
use crate::cli::places::Places;
use crate::cli::read::source::find_all;

impl Grep {
    /// The sources, and whether lines start with their names.
    pub(super) fn sources(
        &self,
        places: &Places,
        faults: &mut Faults,
    ) -> Result<(Vec<Source>, bool)> {
        let default = [if self.recursive { "." } else { "-" }.into()];
        let arguments = if self.arguments.is_empty() { &default[..] } else { &self.arguments };
        ensure!(
            !self.arguments.is_empty() || self.recursive || !io::stdin().is_terminal(),
            "name a stream or a file to search, after the pattern"
        );
        let (mut sources, mut is_several) = (Vec::new(), arguments.len() > 1);
        for argument in arguments {
            if self.recursive && Path::new(argument).is_dir() {
                let folder =
                    if self.arguments.is_empty() { "".as_ref() } else { argument.as_ref() };
                walk(folder, &mut sources, faults);
                is_several = true;
                continue;
            }
            let found = find_all(&[argument], places, faults).into_iter();
            sources.extend(found.map(|source| match &self.label {
                Some(label) if argument == "-" => source.named(label),
                _ => source,
            }));
        }
        is_several |= sources.len() > 1;
        let set = |globs: &[Glob]| GlobSet::new(globs);
        let (included, excluded) = (set(&self.include)?, set(&self.exclude)?);
        sources.retain(|source| {
            let name = source.name().file_name().unwrap_or_default();
            (included.is_empty() || included.is_match(name)) && !excluded.is_match(name)
        });
        Ok((sources, self.with_filename || is_several && !self.no_filename))
    }
}

/// Adds the files under `folder`, by name. A stream's folder is one source. Links are not followed.
fn walk(folder: &Path, sources: &mut Vec<Source>, faults: &mut Faults) {
    let listed = Path::new(".").join(folder).read_dir().and_then(Iterator::collect);
    let mut entries: Vec<std::fs::DirEntry> = faults.check(folder, listed).unwrap_or_default();
    entries.sort_by_key(std::fs::DirEntry::file_name);
    let is_segment =
        |entry: &mut std::fs::DirEntry| entry.file_name().to_str().is_some_and(is_stream_file);
    if entries.extract_if(.., is_segment).count() > 0 {
        sources.push(Source::at(if folder == "" { Path::new(".") } else { folder }));
    }
    for entry in entries {
        match entry.file_type() {
            Ok(kind) if kind.is_dir() => walk(&folder.join(entry.file_name()), sources, faults),
            Ok(kind) if kind.is_file() => sources.push(Source::at(folder.join(entry.file_name()))),
            _ => {}
        }
    }
}
