//! The log formats of container runtimes, which wrap each line, or each part of one, in a record.

use std::borrow::Cow;

use super::lines::{BATCH_SIZE, Times};

/// A line is joined up to this length. The rest of a longer one follows in parts.
const LONGEST_JOINED: usize = 3 << 19;

/// How records are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Runtime {
    /// `TIME stdout F text`, as containerd and CRI-O write for Kubernetes.
    Cri,
    /// `{"log":"text\n","stream":"stdout","time":"TIME"}`, Docker's json-file.
    Docker,
}

/// One record.
#[derive(Debug, PartialEq, Eq)]
pub struct Record<'a> {
    /// The runtime's time, in milliseconds since 1970.
    pub time: i64,
    /// 0 for standard output, and 1 for standard error.
    pub channel: usize,
    /// The container's bytes, without the newline that ends a line.
    pub text: Cow<'a, [u8]>,
    /// Whether the line goes on in a later record.
    pub is_partial: bool,
}

impl Runtime {
    /// Reads one line of the file; `None` if it is malformed.
    pub fn parse(self, line: &[u8]) -> Option<Record<'_>> {
        let time = |text: &[u8]| {
            Some(str::from_utf8(text).ok()?.parse::<jiff::Timestamp>().ok()?.as_millisecond())
        };
        let channel = |name: &[u8]| [b"stdout", b"stderr"].iter().position(|known| *known == name);
        match self {
            Self::Cri => {
                let mut parts =
                    line.strip_suffix(b"\n").unwrap_or(line).splitn(4, |&byte| byte == b' ');
                let (time, channel) = (time(parts.next()?)?, channel(parts.next()?)?);
                let is_partial = match parts.next()?.split(|&byte| byte == b':').next()? {
                    b"P" => true,
                    b"F" => false,
                    _ => return None,
                };
                Some(Record {
                    time,
                    channel,
                    text: parts.next().unwrap_or_default().into(),
                    is_partial,
                })
            }
            Self::Docker => {
                #[derive(serde::Deserialize)]
                struct Json<'a> {
                    log: String,
                    stream: &'a str,
                    time: &'a str,
                }
                let json: Json = serde_json::from_slice(line).ok()?;
                let mut text = json.log.into_bytes();
                let is_partial = text.pop_if(|last| *last == b'\n').is_none();
                let (time, channel) =
                    (time(json.time.as_bytes())?, channel(json.stream.as_bytes())?);
                Some(Record { time, channel, text: text.into(), is_partial })
            }
        }
    }
}

/// The start of a line whose end is yet to come.
#[derive(Debug)]
struct Partial {
    /// Where its first record is in the file.
    offset: u64,
    time: i64,
    text: Vec<u8>,
}

/// The unfinished lines of one file's two channels.
#[derive(Debug, Default)]
pub struct Partials([Option<Partial>; 2]);

/// Unwrapped lines, with their times.
pub struct Output {
    /// The lines.
    pub text: Vec<u8>,
    /// Their times.
    pub times: Times,
    /// The time of the last record, which a malformed one takes too.
    pub last_time: i64,
}

impl Output {
    fn put(&mut self, time: i64, parts: &[&[u8]]) {
        if parts.iter().any(|part| !part.is_empty()) {
            self.times.set(self.text.len(), time);
            parts.iter().for_each(|part| self.text.extend(*part));
        }
    }
}

impl Partials {
    /// Where each channel's unfinished line starts in the file.
    pub fn offsets(&self) -> [Option<u64>; 2] {
        self.0.each_ref().map(|partial| partial.as_ref().map(|it| it.offset))
    }

    /// Whether no line is unfinished.
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }

    /// Unwraps records from `lines`, which stand at `offset` in their file, and returns how many
    /// bytes it took. A line may have begun in `earlier`, the file before a rotation.
    pub fn unwrap(
        &mut self,
        runtime: Runtime,
        lines: &[u8],
        offset: u64,
        earlier: &mut Self,
        output: &mut Output,
    ) -> usize {
        let mut taken = 0;
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            if output.text.len() >= BATCH_SIZE || output.times.is_full() {
                break;
            }
            match runtime.parse(line) {
                Some(record) => self.take(&record, offset + taken as u64, earlier, output),
                None => output.put(output.last_time, &[line]),
            }
            taken += line.len();
        }
        taken
    }

    fn take(&mut self, record: &Record, offset: u64, earlier: &mut Self, output: &mut Output) {
        output.last_time = record.time;
        let (before, own) = (&mut earlier.0[record.channel], &mut self.0[record.channel]);
        let held: usize = before.iter().chain(&*own).map(|partial| partial.text.len()).sum();
        if record.is_partial && held + record.text.len() <= LONGEST_JOINED {
            let partial =
                own.get_or_insert(Partial { offset, time: record.time, text: Vec::new() });
            return partial.text.extend(&*record.text);
        }
        let starts = [before.take(), own.take()];
        let time = starts.iter().flatten().next().map_or(record.time, |first| first.time);
        let [first, second] =
            starts.each_ref().map(|it| it.as_ref().map_or(&[][..], |it| &it.text));
        output
            .put(time, &[first, second, &record.text, if record.is_partial { b"" } else { b"\n" }]);
    }

    /// Rebuilds the unfinished lines that start at `starts`, from lines that were unwrapped before.
    pub fn replay(
        &mut self,
        runtime: Runtime,
        lines: &[u8],
        mut offset: u64,
        starts: [Option<u64>; 2],
    ) {
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            if let Some(Record { time, channel, text, .. }) = runtime.parse(line)
                && starts[channel].is_some_and(|start| start <= offset)
            {
                let partial =
                    self.0[channel].get_or_insert(Partial { offset, time, text: Vec::new() });
                partial
                    .text
                    .extend(text.iter().take(LONGEST_JOINED.saturating_sub(partial.text.len())));
            }
            offset += line.len() as u64;
        }
    }

    /// Ends one unfinished line, whose end will not come. Returns whether there was one.
    pub fn end_one(&mut self, output: &mut Output) -> bool {
        let partial = self.0.iter_mut().find_map(Option::take);
        partial.map(|it| output.put(it.time, &[&it.text, b"\n"])).is_some()
    }
}
