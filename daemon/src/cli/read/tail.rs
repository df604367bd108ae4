//! `bitwell tail`.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use bitwell_client::StreamName;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::source::{Source, find_streams, is_glob};
use crate::cli::faults::Faults;
use crate::cli::output::{buffered_stdout, warn};
use crate::cli::places::Places;
use bitwell_archive::Reading;
use bitwell_archive::store::{Follower, Place};

/// How often a followed stream is looked at.
const PAUSE: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };

/// Print a stream's last lines, and follow it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell tail app -n 50
  bitwell tail -f 'web-*'")]
pub struct Tail {
    /// Streams, globs of streams, or one file
    #[arg(required = true, value_name = "STREAM|FILE")]
    streams: Vec<String>,
    /// How many lines; +N starts at line N
    #[arg(short = 'n', long, value_name = "N", default_value = "10", value_parser = Start::parse)]
    lines: Start,
    /// Go on printing, across rotation and restarts of the daemon; wait for streams to appear
    #[arg(short, short_alias = 'F', long)]
    follow: bool,
}

#[derive(Clone, Copy)]
enum Start {
    LastLines(usize),
    AfterLines(usize),
}

impl Start {
    fn parse(text: &str) -> Result<Self, std::num::ParseIntError> {
        let count: usize = text.parse()?;
        Ok(if text.starts_with('+') {
            Self::AfterLines(count.saturating_sub(1))
        } else {
            Self::LastLines(count)
        })
    }
    /// A file has no index, so all of it is decoded.
    fn copy(
        mut self,
        source: &Source,
        reading: &Reading,
        faults: &mut Faults,
        output: &mut impl Write,
    ) -> io::Result<()> {
        let mut last: VecDeque<Vec<u8>> = VecDeque::new();
        source.read(reading, faults, |text| match &mut self {
            Self::AfterLines(count) => output.write_all(skip_lines(&text.bytes, count)),
            Self::LastLines(count) => {
                for line in text.bytes.split_inclusive(|&byte| byte == b'\n') {
                    match last.back_mut().filter(|start| !start.ends_with(b"\n")) {
                        Some(start) => start.extend_from_slice(line),
                        None => last.push_back(line.to_vec()),
                    }
                }
                last.drain(..last.len().saturating_sub(*count));
                Ok(())
            }
        })?;
        last.iter().try_for_each(|line| output.write_all(line))
    }
}

struct Tailed<'a> {
    name: StreamName,
    follower: Follower<'a>,
    lines_to_skip: usize,
}

impl Tail {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let registry = places.registry()?;
        let reading = Reading::new(&registry);
        let (mut faults, mut output) = (Faults::default(), buffered_stdout()?);
        if let [file] = &self.streams[..]
            && Source::is_file(file)
        {
            ensure!(!self.follow, "-f follows streams, not files");
            self.lines.copy(&Source::File(file.into()), &reading, &mut faults, &mut output)?;
            output.flush()?;
            return Ok(faults.status());
        }
        let (mut tailed, mut last_heading) = (Vec::<Tailed>::new(), None);
        let mut is_first_round = true;
        loop {
            for pattern in &self.streams {
                let streams = match find_streams(pattern, places) {
                    Ok(streams) => streams,
                    Err(_) if !is_first_round => continue,
                    Err(error)
                        if self.follow
                            && (is_glob(pattern) || pattern.parse::<StreamName>().is_ok()) =>
                    {
                        warn(format_args!("waiting, since {error}"));
                        continue;
                    }
                    Err(error) => return Err(error),
                };
                for (name, folder) in streams {
                    if tailed.iter().all(|known| known.name != name) {
                        let (place, lines_to_skip) = match self.lines {
                            Start::AfterLines(count) => (Place::default(), count),
                            Start::LastLines(count) if is_first_round => {
                                (folder.place_of_last(count, &reading)?, 0)
                            }
                            Start::LastLines(_) => (Place::default(), 0),
                        };
                        let follower = Follower::new(folder, reading.clone(), place);
                        tailed.push(Tailed { name, follower, lines_to_skip });
                    }
                }
            }
            let needs_headings = tailed.len() > 1;
            for (index, Tailed { name, follower, lines_to_skip }) in tailed.iter_mut().enumerate() {
                follower.catch_up(|event| {
                    let Some(text) = faults.sift(event) else { return Ok(()) };
                    let previous = last_heading.replace(index);
                    if needs_headings && previous != Some(index) {
                        writeln!(
                            output,
                            "{}==> {name} <==",
                            if previous.is_some() { "\n" } else { "" }
                        )?;
                    }
                    output.write_all(skip_lines(&text.bytes, lines_to_skip))
                })?;
            }
            output.flush()?;
            if !self.follow {
                return Ok(faults.status());
            }
            pause()?;
            is_first_round = false;
        }
    }
}

fn skip_lines<'a>(mut text: &'a [u8], count: &mut usize) -> &'a [u8] {
    while *count > 0 {
        let Some(end) = memchr::memchr(b'\n', text) else { return &[] };
        (text, *count) = (&text[end + 1..], *count - 1);
    }
    text
}

/// Waits, and fails if standard output is closed meanwhile: a quiet stream would never show that.
fn pause() -> io::Result<()> {
    let stdout = io::stdout();
    match poll(&mut [PollFd::new(&stdout, PollFlags::empty())], Some(&PAUSE)) {
        Ok(1..) => Err(ErrorKind::BrokenPipe.into()),
        _ => Ok(()),
    }
}
