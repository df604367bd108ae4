//! Printing what a search found, as GNU grep does.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};

use bitwell_archive::Source;

use super::flags::{Colour, Grep};
use super::matcher::Matcher;
use crate::cli::output::{Blocking, buffered_stdout};
use crate::cli::read::excerpt::{LineWriter, SourceLines, label};

/// GNU grep's colours.
const MATCH: &str = "01;31";
const NAME: &str = "35";
const NUMBER: &str = "32";
const SEPARATOR: &str = "36";

pub struct Printer<'a> {
    flags: &'a Grep,
    matcher: &'a Matcher,
    sources: &'a [Source],
    /// What stands before each source's lines, if names are shown.
    labels: Option<Vec<Vec<u8>>>,
    lines: LineWriter<BufWriter<Blocking<File>>>,
    is_coloured: bool,
    /// Whether somebody waits for each line.
    is_urgent: bool,
    last_source: Option<usize>,
}

impl<'a> Printer<'a> {
    pub fn new(
        flags: &'a Grep,
        matcher: &'a Matcher,
        sources: &'a [Source],
        shows_names: bool,
    ) -> io::Result<Self> {
        let is_terminal = io::stdout().is_terminal();
        let is_coloured = match flags.color {
            Colour::Auto => {
                is_terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            }
            choice => matches!(choice, Colour::Always),
        };
        Ok(Self {
            flags,
            matcher,
            sources,
            labels: shows_names.then(|| sources.iter().map(label).collect()),
            lines: LineWriter::new(buffered_stdout()?),
            is_coloured,
            is_urgent: is_terminal || flags.line_buffered,
            last_source: None,
        })
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.lines.output.flush()
    }

    pub fn line(&mut self, excerpt: &SourceLines) -> io::Result<()> {
        let (flags, matcher) = (self.flags, self.matcher);
        let last_source = self.last_source.replace(excerpt.source);
        if last_source.is_some_and(|last| excerpt.starts_group || last != excerpt.source)
            && flags.context_lines().is_some()
            && !(flags.no_group_separator || flags.format.json)
        {
            self.paint(SEPARATOR, flags.group_separator.as_bytes())?;
            self.put(b"\n")?;
        }
        let line = excerpt.bytes.strip_suffix(b"\n").unwrap_or(&excerpt.bytes);
        let needs_matches = flags.only_matching || self.is_coloured;
        let has_matches = needs_matches && excerpt.is_context == flags.invert_match;
        let matches = has_matches.then(|| matcher.matches(line)).into_iter().flatten();
        if flags.only_matching {
            for part in matches {
                let offset = excerpt.offset + part.start as u64;
                self.put_line(
                    excerpt,
                    offset,
                    &line[part.clone()],
                    std::iter::once(0..part.len()),
                )?;
            }
        } else {
            self.put_line(excerpt, excerpt.offset, line, matches)?;
        }
        if self.is_urgent { self.flush() } else { Ok(()) }
    }

    /// Prints the name of a source, or how many of its lines are selected.
    pub fn total(&mut self, index: usize, count: Option<u64>) -> io::Result<()> {
        let source = &self.sources[index];
        if self.flags.format.json {
            let mut object = serde_json::Map::new();
            object.extend(source.host().map(|host| ("host".to_owned(), host.into())));
            object.insert("stream".to_owned(), source.name().to_string_lossy().into());
            object.extend(count.map(|count| ("count".to_owned(), count.into())));
            serde_json::to_writer(&mut self.lines.output, &object)?;
            return self.put(b"\n");
        }
        let Some(count) = count else {
            self.paint(NAME, &label(source))?;
            return self.put(if self.flags.null { b"\0" } else { b"\n" });
        };
        self.put_name(index, b":")?;
        writeln!(self.lines.output, "{count}")
    }

    fn put_line(
        &mut self,
        excerpt: &SourceLines,
        offset: u64,
        text: &[u8],
        matches: impl Iterator<Item = std::ops::Range<usize>>,
    ) -> io::Result<()> {
        if self.flags.format.json {
            return self.lines.write_json(text, excerpt, &self.sources[excerpt.source]);
        }
        let separator = if excerpt.is_context { b"-" } else { b":" };
        self.put_name(excerpt.source, separator)?;
        for number in excerpt.number.into_iter().chain(self.flags.byte_offset.then_some(offset)) {
            self.paint(NUMBER, number.to_string().as_bytes())?;
            self.paint(SEPARATOR, separator)?;
        }
        if self.flags.format.timestamps {
            self.lines.write_timestamp(excerpt.time)?;
        }
        let mut done = 0;
        for part in matches {
            self.put(&text[done..part.start])?;
            done = part.end;
            self.paint(MATCH, &text[part])?;
        }
        self.put(&text[done..])?;
        self.put(b"\n")
    }

    fn put_name(&mut self, source: usize, separator: &[u8]) -> io::Result<()> {
        let Some(labels) = &self.labels else { return Ok(()) };
        paint(&mut self.lines.output, self.is_coloured.then_some(NAME), &labels[source])?;
        if self.flags.null { self.put(b"\0") } else { self.paint(SEPARATOR, separator) }
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.lines.output.write_all(bytes)
    }

    fn paint(&mut self, colour: &str, bytes: &[u8]) -> io::Result<()> {
        paint(&mut self.lines.output, self.is_coloured.then_some(colour), bytes)
    }
}

fn paint(output: &mut impl Write, colour: Option<&str>, bytes: &[u8]) -> io::Result<()> {
    let Some(colour) = colour else { return output.write_all(bytes) };
    write!(output, "\x1b[{colour}m\x1b[K")?;
    output.write_all(bytes)?;
    output.write_all(b"\x1b[m\x1b[K")
}
