//! `bitwell tail`.

mod watch;

use std::cell::RefCell;
use std::collections::HashSet;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Result;
use bitwell_archive::{Amount, Reader, Source, Start};
use bitwell_bucket::Location;
use bitwell_client::StreamName;
use bitwell_config::units::parse_size;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, test_kill_process};

use super::excerpt::{LineFormat, LineWriter, SourceLines};
use super::merge::merge;
use super::source::{find, is_glob, is_path};
use crate::cli::faults::Faults;
use crate::cli::output::{buffered_stdout, warn};
use crate::cli::places::Places;
use watch::{Watch, Watcher};

/// How long `-f` waits between two looks. With many streams it waits longer, to stay mostly idle.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const PAUSE_PER_WORK: u32 = 5;
/// How often a URL is searched for new streams, since a bucket charges for each request.
const URL_PAUSE: Duration = Duration::from_secs(30);

/// Print the last lines of streams or files, and follow streams
#[derive(clap::Args)]
#[command(after_help = "Examples:
  bitwell tail -50 app
  bitwell tail -f --merge 'web-*'")]
pub struct Tail {
    /// A stream, a glob of streams, a file, a URL, or - for standard input
    #[arg(required = true, value_name = "STREAM|FILE")]
    sources: Vec<PathBuf>,
    /// How many lines of each; +N starts at line N, and -N alone is short for -n N [default: 10]
    #[arg(short = 'n', long, value_name = "N", allow_hyphen_values = true, overrides_with = "bytes",
        value_parser = |text: &str| parse_start(text, Amount::Lines))]
    lines: Option<Start>,
    /// How many bytes of each, such as 4K; +N starts at byte N
    #[arg(short = 'c', long, value_name = "N", allow_hyphen_values = true,
        value_parser = |text: &str| parse_start(text, Amount::Bytes))]
    bytes: Option<Start>,
    /// Go on printing, across rotation and restarts of the daemon; wait for streams to appear
    #[arg(short, visible_short_alias = 'F', long, value_name = "HOW", num_args = 0..=1, require_equals = true,
        default_missing_value = "name", value_parser = ["name", "descriptor"], hide_possible_values = true)]
    follow: Option<String>,
    /// Has no effect, since -f always waits for a stream
    #[arg(long, hide = true)]
    retry: bool,
    /// With -f, stop when this process has ended
    #[arg(long, value_name = "PID", value_parser = clap::value_parser!(i32).range(1..))]
    pid: Option<i32>,
    /// Never print headings with the streams' names
    #[arg(short, long, alias = "silent", overrides_with = "verbose")]
    quiet: bool,
    /// Always print headings
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    format: LineFormat,
}

fn parse_start(text: &str, unit: fn(u64) -> Amount) -> Result<Start, String> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let count = digits.parse().or_else(|_| parse_size(digits));
    let count = count.map_err(|_| "write a number, such as 20, 4K or +5")?;
    Ok(match text.starts_with('+') {
        true => Start::After(unit(count.saturating_sub(1))),
        false => Start::Last(unit(count)),
    })
}

impl Tail {
    pub fn run(self, places: &Places) -> Result<ExitCode> {
        let reader = Reader::new(places.registry()?);
        let by_lines = self.format.needs_times();
        let watcher =
            Watcher::new(if by_lines { reader } else { reader.without_line_times() }, by_lines);
        let mut printer = Printer {
            lines: LineWriter::new(buffered_stdout()?),
            faults: RefCell::default(),
            last_heading: None,
            sources: Vec::new(),
        };
        let (mut watches, mut known) = (Vec::new(), HashSet::new());
        let mut start =
            self.lines.clone().or(self.bytes.clone()).unwrap_or(Start::Last(Amount::Lines(10)));
        let (mut is_first_round, mut next_url_search) = (true, Instant::now());
        loop {
            // This comes first, so that the process's last lines are still printed.
            let is_last_round = self.follow.is_none() || self.has_process_ended();
            let began = Instant::now();
            let searches_urls = began >= next_url_search;
            if searches_urls {
                next_url_search = began + URL_PAUSE;
            }
            for source in
                self.find_sources(is_first_round, searches_urls, places, printer.faults.get_mut())
            {
                if known.insert(source.path().to_owned()) || self.follow.is_none() {
                    watches.push(Watch::new(source.clone(), start.clone()));
                    printer.sources.push(source);
                }
            }
            printer.print_round(&self, &watcher, &mut watches, is_last_round)?;
            if is_last_round || watches.is_empty() && printer.faults.get_mut().count > 0 {
                return Ok(printer.faults.get_mut().status());
            }
            // A stream that appears later is printed whole.
            if let Start::Last(_) = start {
                start = Start::After(Amount::Bytes(0));
            }
            let work = if is_first_round { Duration::ZERO } else { began.elapsed() };
            pause((work * PAUSE_PER_WORK).clamp(SHORTEST_PAUSE, LONGEST_PAUSE))?;
            is_first_round = false;
        }
    }

    fn has_process_ended(&self) -> bool {
        let pid = self.pid.and_then(Pid::from_raw);
        pid.is_some_and(|pid| test_kill_process(pid) == Err(rustix::io::Errno::SRCH))
    }

    fn find_sources(
        &self,
        is_first_round: bool,
        searches_urls: bool,
        places: &Places,
        faults: &mut Faults,
    ) -> Vec<Source> {
        let mut sources = Vec::new();
        for argument in &self.sources {
            let text = argument.to_string_lossy();
            if Location::is_url(&text) && !searches_urls {
                continue;
            }
            let may_appear =
                is_glob(&text) || !is_path(&text) && text.parse::<StreamName>().is_ok();
            match find(argument.as_ref(), places) {
                Ok(found) if self.follow.is_none() || found.iter().all(Source::is_folder) => {
                    sources.extend(found)
                }
                _ if !is_first_round => {}
                Ok(_) if may_appear => warn(format_args!(
                    "waiting, since there is no stream `{text}`; -f does not follow the file"
                )),
                Ok(_) => faults.report(format_args!("{text}: -f follows streams, not files")),
                Err(error) if self.follow.is_some() && may_appear => {
                    warn(format_args!("waiting, since {error}"))
                }
                Err(error) => faults.report(format_args!("{error:#}")),
            }
        }
        sources
    }
}

struct Printer<W> {
    lines: LineWriter<W>,
    faults: RefCell<Faults>,
    last_heading: Option<usize>,
    sources: Vec<Source>,
}

impl<W: Write> Printer<W> {
    /// Prints what each source has gained.
    fn print_round(
        &mut self,
        flags: &Tail,
        watcher: &Watcher,
        watches: &mut [Watch],
        is_last: bool,
    ) -> io::Result<()> {
        let Self { lines, faults, last_heading, sources } = self;
        let (format, faults) = (&flags.format, &*faults);
        let is_several = sources.len().max(flags.sources.len()) > 1;
        let has_headings =
            !format.json && (flags.verbose || is_several && !flags.quiet && !format.merge);
        let mut put_heading = |lines: &mut LineWriter<W>, index| match last_heading.replace(index) {
            last if has_headings && last != Some(index) => {
                lines.write_heading(&sources[index], last.is_none())
            }
            _ => Ok(()),
        };
        let rounds = watches.iter_mut().enumerate().map(|(index, watch)| {
            let awaits_heading = watch.awaits_heading();
            let texts =
                watcher.news(watch, is_last).filter_map(|event| faults.borrow_mut().sift(event));
            (index, awaits_heading, texts.map(move |text| SourceLines::of(index, text)))
        });
        if format.merge {
            merge(rounds.map(|(.., excerpts)| excerpts), |excerpt| {
                put_heading(lines, excerpt.source)?;
                lines.write(&excerpt, &sources[excerpt.source], format)
            })?;
            return lines.output.flush();
        }
        for (index, awaits_heading, excerpts) in rounds {
            if awaits_heading {
                put_heading(lines, index)?;
            }
            for excerpt in excerpts {
                put_heading(lines, index)?;
                match format.needs_times() {
                    true => lines.write(&excerpt, &sources[index], format)?,
                    false => lines.output.write_all(&excerpt.bytes)?,
                }
                if sources[index].is_pipe() {
                    lines.output.flush()?;
                }
            }
            lines.output.flush()?;
        }
        Ok(())
    }
}

/// Waits, and fails if standard output is closed meanwhile: a quiet stream would never show that.
fn pause(duration: Duration) -> io::Result<()> {
    let stdout = io::stdout();
    match poll(&mut [PollFd::new(&stdout, PollFlags::empty())], duration.try_into().ok().as_ref()) {
        Ok(1..) => Err(ErrorKind::BrokenPipe.into()),
        _ => Ok(()),
    }
}
