//! From the paths and globs on the command line to logs, and to the names of their streams.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use bitwell_client::StreamName;
use glob::MatchOptions;

use crate::logfile::rotation::RotatedName;

const PLACEHOLDER: &str = "{name}";

pub struct Patterns {
    template: String,
    paths: Vec<PathBuf>,
}

/// What the patterns say about one log.
#[derive(Clone)]
pub struct Found {
    pub stream: StreamName,
    /// Its rotated files that a glob matches, which are wanted even if they are older than we are.
    pub history: BTreeSet<PathBuf>,
}

#[derive(Default)]
pub struct Expansion {
    pub logs: BTreeMap<PathBuf, Found>,
    /// The folders in which a new file or folder could add a log.
    pub folders: BTreeSet<PathBuf>,
}

impl Patterns {
    pub fn new(template: &str, paths: &[PathBuf]) -> Result<Self> {
        template.replace(PLACEHOLDER, "name").parse::<StreamName>()?;
        for path in paths.iter().filter(|path| is_glob(path)) {
            glob::Pattern::new(&path.to_string_lossy())
                .with_context(|| format!("{} is not a glob", path.display()))?;
        }
        // With `./` before it, every path has a folder.
        let paths = paths.iter().map(|path| Path::new(".").join(path)).collect();
        Ok(Self { template: template.to_owned(), paths })
    }

    /// Whether any number of files may come to share one stream.
    pub fn mixes_files(&self) -> bool {
        !self.template.contains(PLACEHOLDER) && self.paths.iter().any(|path| is_glob(path))
    }

    pub fn expand(&self) -> Expansion {
        let mut expansion = Expansion::default();
        for pattern in &self.paths {
            for ancestor in pattern.ancestors().skip(1) {
                expansion.folders.extend(matches(ancestor).into_iter().filter(|it| it.is_dir()));
                if ancestor.is_dir() {
                    break;
                }
            }
            let (is_glob, fixed) = (is_glob(pattern), pattern.ancestors().find(|it| !is_glob(it)));
            for path in matches(pattern).into_iter().filter(|it| !is_glob || it.is_file()) {
                let log = if is_glob { live_path(&path) } else { path.clone() };
                let stream = || self.stream_of(&log, fixed.filter(|_| is_glob));
                let found = expansion
                    .logs
                    .entry(log.clone())
                    .or_insert_with(|| Found { stream: stream(), history: BTreeSet::new() });
                found.history.extend((path != log).then_some(path));
            }
        }
        expansion
    }

    /// The name is the part of the path that a glob stands for, or else the file's name.
    fn stream_of(&self, path: &Path, fixed_part: Option<&Path>) -> StreamName {
        let own = fixed_part.and_then(|folder| path.strip_prefix(folder).ok());
        let own = own.or(path.file_name().map(Path::new)).unwrap_or(path).to_string_lossy();
        let name = self.template.replace(PLACEHOLDER, own.strip_suffix(".log").unwrap_or(&own));
        let allowed = |(index, char): (usize, char)| match u8::try_from(char) {
            Ok(byte) if byte.is_ascii_alphanumeric() || index > 0 && StreamName::allows(byte) => {
                char
            }
            _ => '_',
        };
        let plain: String = name.chars().enumerate().map(allowed).collect();
        // A check of the whole name keeps apart those that lose much of themselves.
        let shortened = || format!("{:.119}_{:08x}", plain, crc_fast::crc32_iscsi(name.as_bytes()));
        let exact = plain.parse().ok().filter(|_| name.is_ascii());
        exact
            .unwrap_or_else(|| shortened().parse().expect("it is short, and of allowed characters"))
    }
}

/// A file that has such characters in its very name is no glob.
fn is_glob(path: &Path) -> bool {
    path.to_str()
        .is_some_and(|text| text.contains(['*', '?']) || text.contains('[') && !path.exists())
}

fn matches(pattern: &Path) -> Vec<PathBuf> {
    if !is_glob(pattern) {
        return vec![pattern.to_owned()];
    }
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    let found =
        glob::glob_with(&pattern.to_string_lossy(), options).into_iter().flatten().flatten();
    found.map(|path| if path.starts_with(".") { path } else { Path::new(".").join(path) }).collect()
}

/// The path under which a rotated file was written. Any other is its own.
fn live_path(path: &Path) -> PathBuf {
    let name = RotatedName::parse(&path.file_name().unwrap_or_default().to_string_lossy());
    let live = path.with_file_name(&name.base);
    let is_rotated = name.is_suffixed && (name.base.contains('.') || live.is_file());
    let is_utf8 = path.file_name().is_some_and(|own| own.to_str().is_some());
    if is_utf8 && (is_rotated || name.is_compressed && live.is_file()) {
        live
    } else {
        path.to_owned()
    }
}
