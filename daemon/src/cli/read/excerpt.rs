//! Whole lines on their way to the output, and the forms in which they are printed.

use std::borrow::Cow;
use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use bitwell_archive::{Millis, Source, Text};
use bytes::Bytes;

/// One or more whole lines of one source, which arrived together.
#[derive(Default)]
pub struct SourceLines {
    /// The source's place in the command's list of them.
    pub source: usize,
    pub time: Option<Millis>,
    pub offset: u64,
    pub bytes: Bytes,
    /// The first line's number, if lines are counted.
    pub number: Option<u64>,
    /// Whether a search gives it only because it is near a selected line.
    pub is_context: bool,
    /// Whether a search has left out the line before it.
    pub starts_group: bool,
}

impl SourceLines {
    pub fn of(source: usize, Text { offset, arrivals, bytes }: Text) -> Self {
        let time = arrivals.map(|arrivals| *arrivals.start());
        Self { source, time, offset, bytes, ..Self::default() }
    }

    /// Its lines, without their newlines.
    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        let last_end = (!self.bytes.ends_with(b"\n")).then_some(self.bytes.len());
        let ends = memchr::memchr_iter(b'\n', &self.bytes).chain(last_end);
        ends.map(move |end| &self.bytes[std::mem::replace(&mut start, end + 1)..end])
    }
}

/// The flags that `cat`, `grep` and `tail` share for the form of their output.
#[derive(clap::Args)]
pub struct LineFormat {
    /// Interleave the lines of all streams by time
    #[arg(long)]
    pub merge: bool,
    /// Print an object for each line, with its stream, time and line
    #[arg(long)]
    pub json: bool,
    /// Start each line with its arrival time
    #[arg(long)]
    pub timestamps: bool,
}

impl LineFormat {
    /// Whether each line's own time matters.
    pub fn needs_times(&self) -> bool {
        self.merge || self.json || self.timestamps
    }
}

/// The object of `--json`.
#[derive(serde::Serialize)]
struct JsonLine<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    host: Option<&'a str>,
    stream: Cow<'a, str>,
    time: Option<&'a str>,
    line: Cow<'a, str>,
    /// The exact bytes, if they are not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    line_base64: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line_number: Option<u64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    context: bool,
}

/// What stands for a source before its lines, and in headings.
pub fn label(source: &Source) -> Vec<u8> {
    let host = source.host().map_or(String::new(), |host| format!("{host}/"));
    [host.as_bytes(), source.name().as_os_str().as_encoded_bytes()].concat()
}

pub struct LineWriter<W> {
    pub output: W,
    /// The last time that was printed, and its spelling.
    spelt: Option<(Millis, String)>,
    /// Whether the last line that was printed lacks its newline.
    is_mid_line: bool,
}

impl<W: Write> LineWriter<W> {
    pub fn new(output: W) -> Self {
        Self { output, spelt: None, is_mid_line: false }
    }

    /// Prints lines as `format` says. One that is unfinished gets a newline if another follows.
    pub fn write(
        &mut self,
        excerpt: &SourceLines,
        source: &Source,
        format: &LineFormat,
    ) -> io::Result<()> {
        if format.json {
            return excerpt.lines().try_for_each(|line| self.write_json(line, excerpt, source));
        }
        if std::mem::replace(&mut self.is_mid_line, !excerpt.bytes.ends_with(b"\n")) {
            self.output.write_all(b"\n")?;
        }
        if !format.timestamps {
            return self.output.write_all(&excerpt.bytes);
        }
        for (index, line) in excerpt.lines().enumerate() {
            self.output.write_all(if index == 0 { b"" } else { b"\n" })?;
            self.write_timestamp(excerpt.time)?;
            self.output.write_all(line)?;
        }
        self.output.write_all(if self.is_mid_line { b"" } else { b"\n" })
    }

    /// Prints the heading under which `tail` prints a source.
    pub fn write_heading(&mut self, source: &Source, is_first: bool) -> io::Result<()> {
        self.is_mid_line = false;
        let start: &[u8] = if is_first { b"==> " } else { b"\n==> " };
        self.output.write_all(&[start, &label(source), b" <==\n"].concat())
    }

    pub fn write_timestamp(&mut self, time: Option<Millis>) -> io::Result<()> {
        self.output.write_all(spell(&mut self.spelt, time).unwrap_or("-").as_bytes())?;
        self.output.write_all(b" ")
    }

    /// Prints the object for `line`, which is some of `excerpt`.
    pub fn write_json(
        &mut self,
        line: &[u8],
        excerpt: &SourceLines,
        source: &Source,
    ) -> io::Result<()> {
        let exact = str::from_utf8(line).ok();
        let object = JsonLine {
            host: source.host(),
            stream: source.name().to_string_lossy(),
            time: spell(&mut self.spelt, excerpt.time),
            line: exact.map_or_else(|| String::from_utf8_lossy(line), Cow::Borrowed),
            line_base64: exact.is_none().then(|| BASE64_STANDARD.encode(line)),
            line_number: excerpt.number,
            context: excerpt.is_context,
        };
        serde_json::to_writer(&mut self.output, &object)?;
        self.output.write_all(b"\n")
    }
}

fn spell(last: &mut Option<(Millis, String)>, time: Option<Millis>) -> Option<&str> {
    let time = time?;
    last.take_if(|(spelt, _)| *spelt != time);
    Some(&last.get_or_insert_with(|| (time, time.to_string())).1)
}
