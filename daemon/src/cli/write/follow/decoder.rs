//! From a followed file's lines to a batch's text and times.

use std::io::Read;
use std::path::Path;

use super::context::Settings;
use crate::cli::output::warn;
use crate::logfile::checkpoint::Checkpoint;
use crate::logfile::container::{Output, Partials};
use crate::logfile::lines::{BATCH_SIZE, Chunks, Times, whole_lines};
use crate::logfile::text_file::TextFile;
use crate::logfile::time::{Layout, TimeReader, YearRule, detect};

/// How much of each batch is searched for a form of time, until one is found.
const SAMPLE_SIZE: usize = 16 << 10;

pub struct Decoder {
    /// A container's unfinished lines.
    pub partials: Partials,
    times: TimeReader,
    has_warned: bool,
}

impl Decoder {
    /// Takes up where `checkpoint` stands in `file`.
    pub fn resume(file: &TextFile, checkpoint: &Checkpoint, settings: &Settings) -> Self {
        let layout = settings.times.time_format.clone().unwrap_or(Layout::Absent);
        let mut times = TimeReader::new(layout, settings.times.zone(), YearRule::Before(0));
        times.last = checkpoint.last_time;
        let mut decoder = Self { partials: Partials::default(), times, has_warned: false };
        let first_partial = checkpoint.partials.into_iter().flatten().min();
        if let Some((runtime, mut offset)) = settings.runtime.zip(first_partial)
            && let Ok(text) = file.text(offset)
        {
            let mut chunks = Chunks::new(Box::new(text.take(checkpoint.read.len - offset)));
            while let Ok(lines @ [_, ..]) = chunks.peek(BATCH_SIZE) {
                let len = lines.len();
                decoder.partials.replay(runtime, lines, offset, checkpoint.partials);
                chunks.consume(len);
                offset += len as u64;
            }
        }
        decoder
    }

    /// The time of the last line that had one.
    pub fn last_time(&self) -> Option<i64> {
        self.times.last
    }

    /// An empty batch, for a file that was last changed at `modified`.
    pub fn output(&self, modified: i64) -> Output {
        Output {
            text: Vec::new(),
            times: Times::default(),
            last_time: self.times.last.unwrap_or(modified),
        }
    }

    /// Unwraps a container's records, and returns how many bytes it took.
    pub fn unwrap(
        &mut self,
        lines: &[u8],
        offset: u64,
        earlier: &mut Partials,
        settings: &Settings,
        output: &mut Output,
    ) -> Option<usize> {
        let taken = self.partials.unwrap(settings.runtime?, lines, offset, earlier, output);
        self.times.last = Some(output.last_time);
        Some(taken)
    }

    /// Copies plain lines, and returns how many bytes it took.
    pub fn copy(
        &mut self,
        lines: &[u8],
        (path, modified): (&Path, i64),
        settings: &Settings,
        output: &mut Output,
    ) -> usize {
        if self.times.layout == Layout::Absent && settings.times.time_format.is_none() {
            self.detect(lines, path, settings);
        }
        self.times.year_rule = YearRule::Before(modified);
        // A banner takes the time of the first line that has one.
        let first_time = || {
            let mut trial = self.times.clone();
            lines.split(|&byte| byte == b'\n').find_map(|line| trial.read(line))
        };
        let may_find = self.times.last.is_none() && self.times.layout != Layout::Absent;
        let default = may_find.then(first_time).flatten().unwrap_or(modified);
        let taken = output.times.read(lines, &mut self.times, default, i64::MAX);
        output.text.extend(&lines[..taken]);
        taken
    }

    /// A follower cannot stop to ask, so until it is sure, lines get the file's time.
    fn detect(&mut self, lines: &[u8], path: &Path, settings: &Settings) {
        let first = &lines
            [..Some(whole_lines(lines, SAMPLE_SIZE)).filter(|&len| len > 0).unwrap_or(lines.len())];
        let last = &lines[lines.len().saturating_sub(SAMPLE_SIZE).max(first.len())..];
        let last = last.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
        let Some(found) = detect(&[first, last].concat(), None).filter(|it| it.is_convincing)
        else {
            return;
        };
        match settings.times.ambiguity(&found) {
            None => self.times.layout = found.layout,
            Some(ambiguity) if !std::mem::replace(&mut self.has_warned, true) => {
                warn(format_args!(
                    "{}: {ambiguity}; until then lines get the file's time",
                    path.display()
                ));
            }
            Some(_) => {}
        }
    }
}
