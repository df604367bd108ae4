//! The files to measure.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

/// The size of the log that stands for a busy stream.
pub const BIG_LOG: usize = 100_000_000;

pub struct Input {
    pub name: String,
    pub path: PathBuf,
    pub len: u64,
}

pub struct Corpus {
    /// The files named `*.log`, or all of them if there is none.
    pub logs: Vec<Input>,
    pub others: Vec<Input>,
}

impl Corpus {
    pub fn open(folder: &Path) -> Result<Self> {
        let entries = folder.canonicalize().and_then(|folder| folder.read_dir());
        let mut inputs = Vec::new();
        for entry in entries.with_context(|| format!("cannot list {}", folder.display()))? {
            let entry = entry?;
            let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
            let metadata = path.metadata()?;
            if metadata.is_file() && metadata.len() > 0 {
                inputs.push(Input { name, path, len: metadata.len() });
            }
        }
        ensure!(!inputs.is_empty(), "there is nothing to compress in {}", folder.display());
        inputs.sort_by(|a, b| a.name.cmp(&b.name));
        let has_logs = inputs.iter().any(|input| input.name.ends_with(".log"));
        let (logs, others) =
            inputs.into_iter().partition(|input| !has_logs || input.name.ends_with(".log"));
        Ok(Self { logs, others })
    }

    /// The logs in `folder`, and then those in each folder inside it, under the folders' names.
    pub fn sets(folder: &Path) -> Result<Vec<(String, Vec<Input>)>> {
        let mut folders = vec![folder.canonicalize()?];
        for entry in folder.read_dir()? {
            folders.extend(Some(entry?.path().canonicalize()?).filter(|path| path.is_dir()));
        }
        folders[1..].sort();
        let name = |folder: &Path| folder.file_name().unwrap_or_default().display().to_string();
        folders.iter().map(|folder| Ok((name(folder), Self::open(folder)?.logs))).collect()
    }

    /// The logs one after another, repeated or cut to `len` bytes that end with a newline.
    pub fn text(&self, len: usize) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        for log in self.logs.iter().cycle() {
            if text.len() >= len {
                break;
            }
            text.extend(fs::read(&log.path)?);
        }
        text.truncate(len - 1);
        text.push(b'\n');
        Ok(text)
    }
}

/// Each line, with its newline.
pub fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

/// Cuts text at line ends into at most `count` pieces of about one size.
pub fn pieces(text: &[u8], count: usize) -> impl Iterator<Item = &[u8]> {
    let (mut rest, least) = (text, text.len().div_ceil(count));
    std::iter::from_fn(move || {
        let start = least.min(rest.len()).checked_sub(1)?;
        rest.split_off(..start + lines(&rest[start..]).next()?.len())
    })
}
