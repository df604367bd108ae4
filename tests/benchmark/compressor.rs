//! Bitwell's codecs and their peers, each run as a command on one thread.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use bitwell_tests::Sandbox;

use crate::corpus::Input;
use crate::score::Trip;
use crate::timing::{self, best_of};

pub const NOWHERE: &str = "/dev/null";

/// Another program. Its commands are given the file's name, and write to standard output.
#[derive(Clone, Copy)]
pub struct Peer {
    name: &'static str,
    encode: &'static str,
    decode: &'static str,
    /// A slow peer is timed once, and beside other slow ones.
    is_slow: bool,
}

const fn peer(name: &'static str, [encode, decode]: [&'static str; 2], is_slow: bool) -> Peer {
    Peer { name, encode, decode, is_slow }
}

const ZSTD_DECODE: &str = "zstd -dc --no-asyncio";

pub const PEERS: [Peer; 8] = [
    peer("lz4 -1", ["lz4 -1 -c", "lz4 -dc"], false),
    peer("compress", ["compress -cf", "compress -dc"], false),
    peer("gzip -6", ["gzip -6 -nc", "gzip -dc"], false),
    peer("zstd -3", ["zstd -3 -c --single-thread --no-asyncio", ZSTD_DECODE], false),
    peer("zstd -9", ["zstd -9 -c --single-thread --no-asyncio", ZSTD_DECODE], false),
    peer("zstd -19", ["zstd -19 -c --single-thread --no-asyncio", ZSTD_DECODE], true),
    peer("xz -9e", ["xz -9e -c -T1", "xz -dc -T1"], true),
    peer("zpaq -m5", ["zpaq add", "zpaq extract"], true),
];

pub fn parse_peer(choice: &str) -> Result<String> {
    let is_known = choice == "none" || PEERS.iter().any(|peer| peer.is_called(choice));
    ensure!(is_known, "the peers are {}", PEERS.map(|peer| peer.name.replace(' ', "")).join(", "));
    Ok(choice.to_owned())
}

impl Peer {
    /// Whether `--peers` means it by `choice`.
    pub fn is_called(&self, choice: &str) -> bool {
        choice == self.program() || choice == self.name.replace(' ', "")
    }

    fn program(&self) -> &'static str {
        self.name.split(' ').next().unwrap_or(self.name)
    }

    pub fn is_installed(&self) -> bool {
        let path = std::env::var_os("PATH").unwrap_or_default();
        std::env::split_paths(&path).any(|folder| folder.join(self.program()).is_file())
    }
}

#[derive(Clone)]
pub enum Compressor {
    Codec {
        spec: String,
        flush_lines: Option<usize>,
        /// Another build of `bitwell` to run in place of this one.
        baseline: Option<PathBuf>,
    },
    Peer(Peer),
}

impl Compressor {
    /// The name of a codec of another build.
    pub const BASELINE: &str = "baseline";

    pub fn codec(spec: &str) -> Self {
        Self::Codec { spec: spec.to_owned(), flush_lines: None, baseline: None }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Codec { baseline: Some(_), .. } => Self::BASELINE,
            Self::Codec { spec, .. } => spec,
            Self::Peer(peer) => peer.name,
        }
    }

    pub fn is_peer(&self) -> bool {
        matches!(self, Self::Peer(_))
    }

    pub fn is_slow(&self) -> bool {
        matches!(self, Self::Peer(Peer { is_slow: true, .. }))
    }

    /// Compresses and restores a file, which must come back the same. Repeats discard their output.
    pub fn round_trip(&self, input: &Input, repeats: u8) -> Result<Trip> {
        let (sandbox, repeats) = (Sandbox::default(), if self.is_slow() { 1 } else { repeats });
        let (archive, restored) = (sandbox.path("archive.Z"), sandbox.path("restored"));
        let best = |output: &Path, command: &dyn Fn(&Path) -> Result<Command>| {
            let output = |attempt| if attempt == 0 { output } else { Path::new(NOWHERE) };
            best_of(repeats, |attempt| timing::run(&mut command(output(attempt))?))
        };
        let trip = || {
            let encoding = best(&archive, &|output| self.encoder(&sandbox, input, output))?;
            let decoding =
                best(&restored, &|output| self.decoder(&sandbox, input, &archive, output))?;
            let comparison =
                Command::new("cmp").arg("-s").args([&input.path, &restored]).status()?;
            ensure!(comparison.success(), "it comes back changed");
            Ok(Trip {
                len: input.len,
                archive_len: fs::metadata(&archive)?.len(),
                encoding,
                decoding,
            })
        };
        trip().with_context(|| format!("{} on {}", self.name(), input.name))
    }

    fn bitwell(&self, sandbox: &Sandbox, arguments: &[&str]) -> Command {
        let Self::Codec { baseline: Some(program), .. } = self else {
            return sandbox.command(arguments);
        };
        let mut command = sandbox.command_for(program);
        command.args(arguments);
        command
    }

    fn encoder(&self, sandbox: &Sandbox, input: &Input, archive: &Path) -> Result<Command> {
        let command = match self {
            Self::Codec { spec, flush_lines, .. } => {
                let mut command =
                    self.bitwell(sandbox, &["compress", "-cq", "-T1", "--codec", spec]);
                command.args(flush_lines.map(|lines| format!("--flush-lines={lines}")));
                command
            }
            Self::Peer(peer) if peer.program() == "zpaq" => {
                return Ok(archiver(peer.encode, archive, input, &["-m5".as_ref()]));
            }
            Self::Peer(peer) => command_of(peer.encode),
        };
        from_file_to_file(command, &input.path, archive)
    }

    fn decoder(
        &self,
        sandbox: &Sandbox,
        input: &Input,
        archive: &Path,
        output: &Path,
    ) -> Result<Command> {
        let command = match self {
            Self::Codec { .. } => self.bitwell(sandbox, &["decompress", "-cq", "-T1"]),
            Self::Peer(peer) if peer.program() == "zpaq" => {
                return Ok(archiver(
                    peer.decode,
                    archive,
                    input,
                    &["-to".as_ref(), output.as_ref()],
                ));
            }
            Self::Peer(peer) => command_of(peer.decode),
        };
        from_file_to_file(command, archive, output)
    }
}

fn command_of(line: &str) -> Command {
    let mut words = line.split(' ');
    let mut command = Command::new(words.next().unwrap_or(line));
    command.args(words);
    command
}

fn from_file_to_file(mut command: Command, input: &Path, output: &Path) -> Result<Command> {
    command.arg(input).stdout(File::create(output)?);
    Ok(command)
}

/// zpaq is no filter. It stores a file's path, so it is given the shortest.
fn archiver(line: &str, archive: &Path, input: &Input, options: &[&OsStr]) -> Command {
    let mut command = command_of(line);
    command.arg(archive).args(input.path.file_name()).args(options).arg("-t1");
    command.current_dir(input.path.with_file_name("")).stdout(Stdio::null()).stderr(Stdio::null());
    command
}
