//! Sending what the stream lacks of each input.

use std::collections::HashMap;
use std::io::{self, Read};

use bitwell_archive::Millis;
use bitwell_archive::compression::Format;
use bitwell_client::batch::Header;
use bitwell_client::{BatchWriter, Error};
use bitwell_config::units::rounded_size;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::input::Input;
use crate::cli::output::{print, warn};
use crate::logfile::checkpoint::{Checkpoint, log_id, new_key};
use crate::logfile::fingerprint::{Fingerprinter, Match, longest_match};
use crate::logfile::lines::{BATCH_SIZE, Chunks, Times};
use crate::logfile::rotation::{Age, RotatedName};

/// How much may await acknowledgement: enough that the codec never waits for the disk or for us.
const WINDOW: usize = 16 << 20;
/// Under `keep_for`, a segment covers at most this share of it, so that old text goes on time.
const SEGMENTS_PER_KEEP_FOR: i64 = 8;

pub struct Transfer<'a> {
    inputs: &'a [Input],
    progress: ProgressBar,
    /// The input that each checkpoint stands for in this run. Two files may well begin alike.
    claims: HashMap<u64, &'a RotatedName>,
    /// A line from this time on starts a new segment.
    segment_end: i64,
    /// How many bytes of text were new.
    pub sent: u64,
    /// Whether every input was read to its end.
    pub is_sound: bool,
}

/// Where to go on in an input.
struct Start {
    key: u64,
    checkpoint: Checkpoint,
    position: Fingerprinter,
    /// How many more bytes are ours to store.
    limit: u64,
}

impl<'a> Transfer<'a> {
    pub fn new(inputs: &'a [Input]) -> Self {
        let progress = ProgressBar::hidden();
        Self {
            inputs,
            progress,
            claims: HashMap::new(),
            segment_end: i64::MIN,
            sent: 0,
            is_sound: true,
        }
    }

    /// Returns when all is on disk. After an error it can start again with another writer.
    pub fn send_all(&mut self, writer: &mut BatchWriter) -> Result<(), Error> {
        let (bar, template) = match self.inputs.iter().any(|input| input.file.is_pipe()) {
            true => (ProgressBar::no_length(), "{msg} {bytes} {bytes_per_sec}"),
            false => (
                ProgressBar::new(self.inputs.iter().map(Input::size).sum()),
                "{msg} {wide_bar} {percent}% {bytes_per_sec} {eta}",
            ),
        };
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        self.progress = bar.with_style(style).with_finish(ProgressFinish::AndClear);
        self.claims.clear();
        let mut done = 0;
        for input in self.inputs {
            self.progress.set_message(input.name.display().to_string());
            self.send(input, writer)?;
            done += input.size();
            self.progress.set_position(done);
        }
        writer.push(
            Header { flush: true, rotate: self.sent > 0, ..Header::default() },
            Vec::new(),
            &[],
        );
        writer.wait_until(0)?;
        self.progress.finish_and_clear();
        Ok(())
    }

    fn send(&mut self, input: &'a Input, writer: &mut BatchWriter) -> Result<(), Error> {
        let mut start = self.find_start(input, writer);
        self.claims.insert(start.key, &input.rotated_name);
        let (name, known) = (input.name.display(), start.position.offset());
        let read =
            if start.limit == 0 { Ok(()) } else { self.send_text(input, &mut start, writer)? };
        let stored = start.position.offset();
        if let Err(error) = read {
            self.is_sound = false;
            writer.push(Header { flush: true, ..Header::default() }, Vec::new(), &[]);
            writer.wait_until(0)?;
            let message = format!(
                "{name} is cut short or corrupt: {error}; the first {stored} bytes of its text are stored"
            );
            self.progress.suspend(|| warn(message));
            return Ok(());
        }
        let is_open =
            |it: &(u64, Checkpoint)| it.0 == start.key && it.1.log != 0 && !it.1.is_finished;
        let open = Checkpoint::all(writer.checkpoints()).find(is_open);
        if let Some((key, checkpoint)) = open.filter(|_| input.rotated_name.age != Age::Current) {
            // It has been rotated since, so `follow` must not take its deletion for a loss.
            let finished = Checkpoint { is_finished: true, ..checkpoint };
            writer.push(Header::default(), vec![(key, finished.encode())], &[]);
        }
        let line = match (known, stored - known) {
            (0, new) => format!("{name}: {}", rounded_size(new)),
            (_, 0) => format!("{name}: already stored"),
            (_, new) => format!(
                "{name}: {}, after {} already stored",
                rounded_size(new),
                rounded_size(known)
            ),
        };
        // A closed standard output is no reason to leave an import unfinished.
        let _ = self.progress.suspend(|| print(line));
        Ok(())
    }

    fn find_start(&self, input: &Input, writer: &BatchWriter) -> Start {
        // While a file is being compressed, it is there under both names.
        let is_twin = |name: &RotatedName| {
            let own = &input.rotated_name;
            (&name.base, &name.age) == (&own.base, &own.age)
                && name.is_compressed != own.is_compressed
        };
        let is_free =
            |(key, _): &(u64, Checkpoint)| self.claims.get(key).is_none_or(|name| is_twin(name));
        let mut known: Vec<_> = Checkpoint::all(writer.checkpoints()).filter(is_free).collect();
        known.sort_by_key(|(_, checkpoint)| checkpoint.identity != input.identity);
        let longest = |is_from_end: bool| {
            let known = known.iter().filter(|it| (it.1.skipped > 0) == is_from_end);
            longest_match(input.file.text(0).ok()?, known.map(|it| (*it, it.1.read)))
        };
        let empty = known.iter().find(|it| it.1.read.len == 0 && it.1.identity == input.identity);
        let is_current = input.rotated_name.age == Age::Current
            && input.file.format == Format::Plain
            && !input.file.is_pipe();
        let fresh = Checkpoint::new(
            input.identity,
            if is_current { log_id(&input.name) } else { 0 },
            input.modified,
        );
        let mut start = match longest(false) {
            Some(Match { key: (key, checkpoint), position, is_whole }) => {
                Start { key, checkpoint, position, limit: if is_whole { 0 } else { u64::MAX } }
            }
            None => {
                let (key, checkpoint) = empty
                    .copied()
                    .unwrap_or((new_key(writer.checkpoints(), input.identity), fresh));
                Start { key, checkpoint, position: Fingerprinter::default(), limit: u64::MAX }
            }
        };
        // `follow --from-end` has the rest of the file, so only its beginning is missing.
        if let Some(Match { key: (_, followed), .. }) = longest(true) {
            if input.file.format != Format::Plain || input.size() > followed.read.len {
                let name = input.name.display();
                self.progress.suspend(|| {
                    warn(format_args!(
                        "{name}: whatever follows byte {} is left to `bitwell follow`",
                        followed.read.len
                    ))
                });
            }
            start.limit = followed.skipped.saturating_sub(start.position.offset());
            return Start {
                checkpoint: Checkpoint::new(Default::default(), 0, input.modified),
                ..start
            };
        }
        start.checkpoint.identity = input.identity;
        start
    }

    /// The inner error is the input's.
    fn send_text(
        &mut self,
        input: &Input,
        start: &mut Start,
        writer: &mut BatchWriter,
    ) -> Result<io::Result<()>, Error> {
        let (facts, mut reader) = (writer.facts(), input.times.clone());
        reader.last = start.checkpoint.last_time;
        let mut chunks = match input
            .file
            .text_through(start.position.offset(), |raw| self.progress.wrap_read(raw))
        {
            Ok(text) => Chunks::new(Box::new(text.take(start.limit))),
            Err(error) => return Ok(Err(error)),
        };
        loop {
            let text = match chunks.peek(BATCH_SIZE.min(facts.batch_size)) {
                Ok([]) => return Ok(Ok(())),
                Ok(text) => text,
                Err(error) => return Ok(Err(error)),
            };
            let mut times = Times::default();
            let len = times.read(text, &mut reader, input.first_time, self.segment_end);
            let time = reader.last.unwrap_or(input.first_time);
            let rotate = time >= self.segment_end;
            if rotate {
                self.segment_end =
                    facts.keep_for.map_or(i64::MAX, |it| segment_end(time, it.as_millis() as i64));
            }
            start.position.update(&text[..len]);
            let (read, last_time) = (start.position.fingerprint(), reader.last);
            let checkpoint =
                Checkpoint { read, last_time, modified: input.modified, ..start.checkpoint };
            let header = Header { rotate, times: times.list, ..Header::default() };
            writer.push(header, vec![(start.key, checkpoint.encode())], &text[..len]);
            chunks.consume(len);
            self.sent += len as u64;
            writer.wait_until(WINDOW)?;
        }
    }
}

/// When the segment that starts with a line of this time ends. All that has expired shares one.
fn segment_end(time: i64, keep_for: i64) -> i64 {
    let now = Millis::now().0;
    match time < now - keep_for {
        true => now - keep_for,
        false if time > now => i64::MAX,
        false => time + (keep_for / SEGMENTS_PER_KEEP_FOR).max(1000),
    }
}
