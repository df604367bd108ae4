//! `bitwell grep`. Runs are decoded on other threads while this one searches.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Read, Write};

use std::process::ExitCode;
use std::sync::mpsc::{Receiver, sync_channel};

use anyhow::{Context, Result};
use bytes::{Buf, Bytes};
use clap::{ArgAction, ColorChoice};
use grep_printer::{ColorSpecs, StandardBuilder};
use grep_regex::{RegexMatcher, RegexMatcherBuilder};
use grep_searcher::{Searcher, SearcherBuilder, Sink, sinks};
use termcolor::{Ansi, NoColor, WriteColor};

use super::decoding::Decoding;
use super::moment::Period;
use super::source::Source;
use crate::cli::faults::Faults;
use crate::cli::output::buffered_stdout;
use crate::cli::places::Places;
use bitwell_archive::Reading;

/// The exit status after an error, as with grep.
pub const TROUBLE: u8 = 2;
/// The most memory for a line and its context.
const LONGEST_LINE: usize = 1 << 30;

/// Search streams or archives
#[derive(clap::Args)]
#[command(
    disable_help_flag = true,
    after_help = "Patterns are extended regular expressions, as with grep -E.
The exit status is 0 if a line matched, 1 if none did, and 2 after an error.

Examples:
  bitwell grep -i 'timeout|refused' 'web-*'
  bitwell grep -C 2 --since 1h -F '[error]' app"
)]
pub struct Grep {
    /// The pattern, unless -e gives it; then streams, globs of streams, or files
    #[arg(required = true, value_name = "PATTERN STREAM|FILE")]
    arguments: Vec<OsString>,
    /// A pattern; repeat it to match any of several
    #[arg(short = 'e', long, value_name = "PATTERN", allow_hyphen_values = true)]
    regexp: Vec<String>,
    /// Take patterns as plain text
    #[arg(short = 'F', long)]
    fixed_strings: bool,
    /// Take patterns as regular expressions, which is the default
    #[arg(short = 'E', long, conflicts_with = "fixed_strings")]
    extended_regexp: bool,
    /// Ignore letter case
    #[arg(short, long)]
    ignore_case: bool,
    /// Match only whole words
    #[arg(short, long)]
    word_regexp: bool,
    /// Select the lines that do not match
    #[arg(short = 'v', long)]
    invert_match: bool,
    /// Print only how many lines are selected
    #[arg(short, long)]
    count: bool,
    /// Print nothing, and stop at the first selected line
    #[arg(short, long)]
    quiet: bool,
    /// Print only the parts that match
    #[arg(short, long)]
    only_matching: bool,
    /// Start each line with its number
    #[arg(short = 'n', long)]
    line_number: bool,
    /// Never start lines with the stream's name
    #[arg(short = 'h', long)]
    no_filename: bool,
    /// Print N lines after each match
    #[arg(short = 'A', long, value_name = "N")]
    after_context: Option<u32>,
    /// Print N lines before each match
    #[arg(short = 'B', long, value_name = "N")]
    before_context: Option<u32>,
    /// Print N lines before and after each match
    #[arg(short = 'C', long, value_name = "N")]
    context: Option<u32>,
    /// When to colour matches
    #[arg(long, alias = "colour", value_name = "WHEN", default_value = "auto", default_missing_value = "auto", num_args = 0..=1, require_equals = true)]
    color: ColorChoice,
    #[command(flatten)]
    period: Period,
    #[command(flatten)]
    decoding: Decoding,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,
}

impl Grep {
    pub fn run(mut self, places: &Places) -> Result<ExitCode> {
        if self.regexp.is_empty() {
            let pattern = self.arguments.remove(0).into_string();
            self.regexp.push(
                pattern.ok().context(r"the pattern is not UTF-8; write a byte as (?-u:\xFF)")?,
            );
        }
        anyhow::ensure!(
            !self.arguments.is_empty(),
            "name a stream or a file to search, after the pattern"
        );
        let matcher = self.matcher()?;
        let registry = places.registry()?;
        let reading = self.decoding.reading(&registry, self.period.selection()?);
        let mut faults = Faults::default();
        let sources = Source::find_all(&self.arguments, places, &mut faults);
        let shows_names = !self.no_filename && sources.len().max(self.arguments.len()) > 1;

        let [before, after] = [self.before_context, self.after_context]
            .map(|lines| lines.or(self.context).unwrap_or(0) as usize);
        let searcher = SearcherBuilder::new()
            .invert_match(self.invert_match)
            .line_number(self.line_number || self.count || self.quiet)
            .before_context(before)
            .after_context(after)
            .bom_sniffing(false)
            .heap_limit(Some(LONGEST_LINE))
            .build();
        let mut printer = StandardBuilder::new()
            .color_specs(ColorSpecs::default_with_color())
            .path(shows_names)
            .only_matching(self.only_matching)
            .separator_search((before + after > 0).then(|| b"--".into()))
            .build(self.output()?);

        let mut search = Search { searcher, matcher: &matcher, reading, faults };
        let mut has_matched = false;
        for source in &sources {
            if !self.count && !self.quiet {
                let mut sink = printer.sink_with_path(&matcher, source.name());
                search.run(source, &mut sink)?;
                has_matched |= sink.has_match();
                continue;
            }
            let mut count = 0u64;
            search.run(
                source,
                sinks::Bytes(|_, _| {
                    count += 1;
                    Ok(!self.quiet)
                }),
            )?;
            has_matched |= count > 0;
            match (self.quiet, shows_names) {
                (true, _) if has_matched => return Ok(ExitCode::SUCCESS),
                (true, _) => {}
                (false, true) => {
                    writeln!(printer.get_mut(), "{}:{count}", source.name().display())?
                }
                (false, false) => writeln!(printer.get_mut(), "{count}")?,
            }
        }
        printer.get_mut().flush()?;
        Ok(if search.faults.count > 0 { TROUBLE } else { u8::from(!has_matched) }.into())
    }

    fn matcher(&self) -> Result<RegexMatcher> {
        let patterns: Vec<_> = self.regexp.iter().flat_map(|pattern| pattern.split('\n')).collect();
        let matcher = RegexMatcherBuilder::new()
            .case_insensitive(self.ignore_case)
            .fixed_strings(self.fixed_strings)
            .word(self.word_regexp)
            .multi_line(true)
            .line_terminator(Some(b'\n'))
            .build_many(&patterns);
        matcher.map_err(|error| {
            let message = error.to_string();
            let cause = message.lines().last().unwrap_or_default().trim_start_matches("error: ");
            anyhow::anyhow!("bad pattern: {cause}; -F searches for plain text")
        })
    }

    fn output(&self) -> io::Result<Box<dyn WriteColor>> {
        let is_terminal = io::stdout().is_terminal();
        let is_coloured = match self.color {
            ColorChoice::Auto => {
                is_terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            }
            choice => choice == ColorChoice::Always,
        };
        let output: Box<dyn Write> =
            if is_terminal { Box::new(io::stdout()) } else { Box::new(buffered_stdout()?) };
        Ok(if is_coloured { Box::new(Ansi::new(output)) } else { Box::new(NoColor::new(output)) })
    }
}

struct Search<'a> {
    searcher: Searcher,
    matcher: &'a RegexMatcher,
    reading: Reading<'a>,
    faults: Faults,
}

impl Search<'_> {
    fn run(&mut self, source: &Source, sink: impl Sink<Error = io::Error>) -> io::Result<()> {
        let (sender, texts) = sync_channel(16);
        let (reading, faults) = (&self.reading, &mut self.faults);
        std::thread::scope(|scope| {
            // It ends early, with an error of no interest, when the search does.
            scope.spawn(move || source.read(reading, faults, |text| sender.send(text.bytes)));
            self.searcher.search_reader(self.matcher, Received { texts, text: Bytes::new() }, sink)
        })
    }
}

/// Reads what the decoding threads send.
struct Received {
    texts: Receiver<Bytes>,
    text: Bytes,
}

impl Read for Received {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.text.is_empty() {
            self.text = self.texts.recv().unwrap_or_default();
        }
        (&mut self.text).reader().read(buffer)
    }
}
