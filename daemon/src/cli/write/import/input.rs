//! The files of an import: opening them, finding how they write their times, and ordering them.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use bitwell_archive::{Millis, Reader};

use crate::cli::output::{raw_stdin, warn};
use crate::cli::write::time_options::TimeOptions;
use crate::logfile::lines::{BATCH_SIZE, Chunks};
use crate::logfile::rotation::{Age, Candidate, RotatedName, oldest_first};
use crate::logfile::text_file::{Identity, TextFile, modified};
use crate::logfile::time::{Detection, Form, Layout, TimeReader, YearRule, detect, settle_order};

/// How far into a file its first time is looked for.
const DETECTION_REACH: usize = 8 << 20;

pub struct Input {
    /// Its path, or words that stand for standard input.
    pub name: PathBuf,
    pub rotated_name: RotatedName,
    pub file: TextFile,
    pub identity: Identity,
    pub modified: i64,
    /// Ready for its first line.
    pub times: TimeReader,
    /// The time of the first line that has one, or else `modified`.
    pub first_time: i64,
    lacks_year: bool,
}

/// What reading all of an input shows.
pub struct Survey {
    pub len: u64,
    pub earliest: i64,
    pub latest: i64,
    last: i64,
    pub error: Option<io::Error>,
}

/// The inputs, oldest first, and whether all could be opened. It fails if a time needs a guess.
pub fn plan(
    paths: &[PathBuf],
    options: &TimeOptions,
    archives: &Reader,
) -> Result<(Vec<Input>, bool)> {
    let only_stdin = [PathBuf::from("-")];
    let (mut inputs, mut seen, mut are_all_open) = (Vec::new(), HashSet::new(), true);
    for path in if paths.is_empty() { &only_stdin } else { paths } {
        let name = if path == "-" { Path::new("standard input") } else { path };
        match Input::open(path, name, options, archives, &mut seen) {
            Ok(None) => {}
            Ok(Some(mut input)) => {
                input.detect(options).with_context(|| name.display().to_string())?;
                inputs.push(input);
            }
            Err(error) => {
                are_all_open = false;
                warn(format_args!("{}: {error}", name.display()));
            }
        }
    }
    let order = oldest_first(&inputs.iter().map(Input::candidate).collect::<Vec<_>>());
    let mut unordered: Vec<_> = inputs.into_iter().map(Some).collect();
    let mut inputs: Vec<_> =
        order.into_iter().filter_map(|index| unordered[index].take()).collect();
    settle_years(&mut inputs);
    Ok((inputs, are_all_open))
}

/// A file without years ends before it was last changed, and, which holds even for a copy, before
/// the next file of its log has ended.
fn settle_years(inputs: &mut [Input]) {
    let mut next: Option<(String, i64)> = None;
    for input in inputs.iter_mut().rev() {
        let base = input.rotated_name.base.clone();
        let next_end = next.take().filter(|(log, _)| *log == base).map(|(_, end)| end);
        let mut end = input.modified.min(next_end.unwrap_or(i64::MAX));
        if input.lacks_year {
            end = end.min(input.date_in_name().unwrap_or(i64::MAX));
            input.times.year_rule = YearRule::Continuing(end);
            input.find_first_time();
            let (provisional, last) = (input.first_time, input.survey().last);
            input.times.end_before(provisional, last, end);
            input.find_first_time();
            end = last + input.first_time - provisional;
        }
        next = Some((base, end));
    }
}

impl Input {
    /// `None` for a file that has been given before.
    fn open(
        path: &Path,
        name: &Path,
        options: &TimeOptions,
        archives: &Reader,
        seen: &mut HashSet<(u64, u64)>,
    ) -> io::Result<Option<Self>> {
        let file = if path == "-" { raw_stdin() } else { File::open(path) }?;
        let stat = file.metadata()?;
        if stat.is_dir() || file.is_terminal() {
            return Err(io::Error::other(
                "it is not a file; name the files, as in /var/log/app.log*",
            ));
        }
        if !seen.insert((stat.dev(), stat.ino())) {
            return Ok(None);
        }
        let modified = if stat.is_file() { modified(&stat) } else { Millis::now().0 };
        Ok(Some(Self {
            name: name.to_owned(),
            rotated_name: RotatedName::parse(
                &name.file_name().unwrap_or_default().to_string_lossy(),
            ),
            file: TextFile::new(file, archives)?,
            identity: if stat.is_file() { Identity::of(&stat) } else { Identity::default() },
            modified,
            times: TimeReader::new(Layout::Absent, options.zone(), YearRule::Continuing(modified)),
            first_time: modified,
            lacks_year: false,
        }))
    }

    /// Its size on disk.
    pub fn size(&self) -> u64 {
        self.file.file.metadata().map_or(0, |stat| stat.len())
    }

    fn candidate(&self) -> Candidate<'_> {
        Candidate {
            folder: self.name.parent().unwrap_or(&self.name),
            name: self.rotated_name.clone(),
            time: self.first_time,
            is_time_certain: self.times.layout != Layout::Absent && !self.lacks_year,
        }
    }

    /// A month after the date in its name, which may be that of its start or of its end.
    fn date_in_name(&self) -> Option<i64> {
        let Age::Dated(numbers) = &self.rotated_name.age else { return None };
        let month = jiff::civil::Date::new(
            (*numbers.first()?).try_into().ok()?,
            (*numbers.get(1)?).try_into().ok()?,
            28,
        )
        .ok()?;
        let time = month.to_zoned(jiff::tz::TimeZone::UTC).ok()?.timestamp();
        Some(time.as_millisecond() + 35 * 86_400_000)
    }

    /// Gives its text to `take`, until that returns false.
    fn read(&self, mut take: impl FnMut(&[u8]) -> bool) -> io::Result<()> {
        let mut chunks = Chunks::new(self.file.text(0)?);
        loop {
            let text = chunks.peek(BATCH_SIZE)?;
            let len = text.len();
            if len == 0 || !take(text) {
                return Ok(());
            }
            chunks.consume(len);
        }
    }

    /// A fault in the file is left for the pass that stores it.
    fn detect(&mut self, options: &TimeOptions) -> Result<()> {
        let (given, mut found, mut len) = (options.time_format.as_ref(), None::<Detection>, 0);
        let _ = self.read(|text| {
            len += text.len();
            match &mut found {
                Some(Detection { layout: Layout::Known(form, location), orders, .. }) => {
                    settle_order(text, location, orders);
                    *form = orders.first().map_or(*form, |&order| Form::Numeric(order));
                }
                _ => found = detect(text, given),
            }
            found.as_ref().map_or(len < DETECTION_REACH, |found| found.orders.len() > 1)
        });
        match (found, given) {
            (Some(found), _) => {
                if let Some(ambiguity) = options.ambiguity(&found) {
                    bail!("{ambiguity}");
                }
                (self.times.layout, self.lacks_year) = (found.layout, found.lacks_year);
                self.find_first_time();
            }
            (None, _) if len == 0 => {}
            (None, Some(layout @ Layout::Given(_))) => {
                bail!(
                    "no line has a time in the form '{layout}'; import it alone with --time-format none"
                );
            }
            (None, _) => warn(format_args!(
                "{}: no time is found in its lines, so they get its modification time, {}",
                self.name.display(),
                Millis(self.modified)
            )),
        }
        Ok(())
    }

    fn find_first_time(&mut self) {
        let mut times = self.times.clone();
        let _ = self
            .read(|text| !text.split(|&byte| byte == b'\n').any(|line| times.read(line).is_some()));
        self.first_time = times.last.unwrap_or(self.modified);
    }

    pub fn survey(&self) -> Survey {
        let (mut times, mut len) = (self.times.clone(), 0);
        let (mut earliest, mut latest) = (self.first_time, self.first_time);
        let read = self.read(|text| {
            let mut start = 0;
            for end in memchr::memchr_iter(b'\n', text).chain([text.len()]) {
                if let Some(time) = times.read(&text[start..end]) {
                    (earliest, latest) = (earliest.min(time), latest.max(time));
                }
                start = end + 1;
            }
            len += text.len() as u64;
            true
        });
        Survey {
            len,
            earliest,
            latest,
            last: times.last.unwrap_or(self.first_time),
            error: read.err(),
        }
    }
}
