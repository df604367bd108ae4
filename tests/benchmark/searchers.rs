//! Programs that search compressed logs, each with the logs stored in its own way.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};
use bitwell_tests::Sandbox;

use crate::corpus::{self, Input};
use crate::timing;

/// ugrep's index rules out whole files, so a log is stored in pieces of this size.
const UGREP_PIECE_LEN: usize = 2 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Searcher {
    Bitwell,
    Ripgrep,
    Ugrep,
    Clp,
}

impl Searcher {
    pub const ALL: [Self; 4] = [Self::Bitwell, Self::Ripgrep, Self::Ugrep, Self::Clp];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bitwell => "`bitwell grep`",
            Self::Ripgrep => "rg -z, zstd -9",
            Self::Ugrep => "ugrep --index, zstd -9",
            Self::Clp => "clp-s",
        }
    }

    pub fn is_installed(self) -> bool {
        let programs: &[&str] = match self {
            Self::Bitwell => &[],
            Self::Ripgrep => &["rg", "zstd"],
            Self::Ugrep => &["ugrep", "ugrep-indexer", "zstd"],
            Self::Clp => &["clp-s"],
        };
        let path = std::env::var_os("PATH").unwrap_or_default();
        programs
            .iter()
            .all(|it| std::env::split_paths(&path).any(|folder| folder.join(it).is_file()))
    }
}

/// The logs, as one searcher keeps them.
pub struct Store {
    pub searcher: Searcher,
    sandbox: Sandbox,
    /// For each log, its file or its folder.
    paths: Vec<PathBuf>,
}

impl Store {
    pub fn new(searcher: Searcher, logs: &[Input], texts: &[Vec<u8>]) -> Result<Self> {
        let sandbox = Sandbox::default();
        fs::create_dir(sandbox.path("store"))?;
        let zstd = |from: &std::path::Path, to: &std::path::Path| {
            timing::filter(Command::new("zstd").args(["-9", "-q"]), from, to)
        };
        let quietly = |command: &mut Command| {
            timing::run(command.stdout(Stdio::null()).stderr(Stdio::null()))
        };
        let mut paths = Vec::new();
        for (number, (log, text)) in logs.iter().zip(texts).enumerate() {
            let suffix = match searcher {
                Searcher::Bitwell => ".bwl",
                Searcher::Ripgrep => ".zst",
                _ => "",
            };
            let path = sandbox.path(&format!("store/{number}{suffix}"));
            match searcher {
                Searcher::Bitwell => {
                    _ = timing::filter(
                        &mut sandbox.command(&["compress", "--index"]),
                        &log.path,
                        &path,
                    )?
                }
                Searcher::Ripgrep => _ = zstd(&log.path, &path)?,
                Searcher::Ugrep => {
                    fs::create_dir(&path)?;
                    for (number, piece) in
                        corpus::pieces(text, text.len().div_ceil(UGREP_PIECE_LEN)).enumerate()
                    {
                        zstd(&sandbox.write("piece", piece), &path.join(format!("{number}.zst")))?;
                    }
                    quietly(Command::new("ugrep-indexer").args(["-z", "-q"]).arg(&path))?;
                }
                // It takes only JSON, so each line becomes an object's one field.
                Searcher::Clp => {
                    let mut json = BufWriter::new(File::create(sandbox.path("log.json"))?);
                    for line in corpus::lines(text) {
                        writeln!(
                            json,
                            "{}",
                            serde_json::json!({ "message": String::from_utf8_lossy(line) })
                        )?;
                    }
                    json.flush()?;
                    quietly(
                        Command::new("clp-s")
                            .arg("c")
                            .args([sandbox.path("store"), sandbox.path("log.json")]),
                    )?;
                    continue;
                }
            }
            paths.push(path);
        }
        Ok(Self { searcher, sandbox, paths })
    }

    /// The bytes that it takes on disk.
    pub fn size(&self) -> Result<u64> {
        let (mut size, mut folders) = (0, vec![self.sandbox.path("store")]);
        while let Some(folder) = folders.pop() {
            for entry in folder.read_dir()? {
                let (metadata, path) = entry.and_then(|it| Ok((it.metadata()?, it.path())))?;
                if metadata.is_dir() { folders.push(path) } else { size += metadata.len() }
            }
        }
        Ok(size)
    }

    /// Searches one log or all of them on one thread. Returns the CPU time and the lines found.
    pub fn search(&self, needle: &str, log: Option<usize>) -> Result<(Duration, usize)> {
        let paths = log.map_or(&self.paths[..], |log| &self.paths[log..=log]);
        let mut command = match self.searcher {
            Searcher::Bitwell => self.sandbox.command(&["grep", "-T1"]),
            // It would otherwise transcode UTF-16, and find other lines.
            Searcher::Ripgrep => with_flags("rg", "--no-config -z -a -j1 --encoding none"),
            Searcher::Ugrep => with_flags("ugrep", "--index -z -a -r -J1"),
            Searcher::Clp => with_flags("clp-s", "s"),
        };
        match self.searcher {
            Searcher::Clp => {
                command.arg(self.sandbox.path("store")).arg(format!("message: \"*{needle}*\""))
            }
            _ => command.args(["-F", "-e", needle]).args(paths),
        };
        let output = self.sandbox.path("found");
        let (cost, status) =
            timing::measure(command.stdout(File::create(&output)?).stderr(Stdio::null()))?;
        ensure!(matches!(status.code(), Some(0 | 1)), "{command:?}: {status}");
        Ok((cost.cpu, corpus::lines(&fs::read(output)?).count()))
    }
}

fn with_flags(program: &str, flags: &str) -> Command {
    let mut command = Command::new(program);
    command.args(flags.split(' '));
    command
}
