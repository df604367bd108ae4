//! One open file of a log, and sending what is new in it.

use std::fs::Metadata;
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use bitwell_archive::compression::Format;
use bitwell_client::batch::Header;

use super::context::{Context, FileId};
use super::decoder::Decoder;
use super::siblings::Opened;
use super::watcher::Watch;
use crate::logfile::checkpoint::Checkpoint;
use crate::logfile::container::{Output, Partials};
use crate::logfile::fingerprint::{Fingerprinter, longest_match, read_head};
use crate::logfile::lines::{BATCH_SIZE, Chunks, LONGEST_LINE, whole_lines};
use crate::logfile::text_file::{TextFile, modified};

/// A new file under the live name that begins with less of an old one than this is not that file.
pub const SHORTEST_PROOF: u64 = 4096;

/// What one attempt to read has done.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Sent,
    /// All is sent but a last line that lacks its end.
    Unfinished,
    Drained,
    /// The file no longer holds what was read from it.
    Truncated,
}

pub struct Generation {
    pub key: u64,
    pub id: FileId,
    pub path: PathBuf,
    pub file: TextFile,
    pub checkpoint: Checkpoint,
    pub watch: Option<Watch>,
    /// Its first bytes when its siblings were last examined. Until some of it is read, only these
    /// can show that it has been truncated.
    pub head: Vec<u8>,
    /// The largest size that it was seen to have, and when it was last seen to grow.
    pub size: u64,
    pub grew: Instant,
    /// Since when the log has had a later generation.
    pub superseded: Option<Instant>,
    /// Whether it was deleted and read to its end when its siblings were last examined.
    pub was_deleted: bool,
    has_grown: bool,
    /// Its size and modification time at the last look.
    seen: (u64, i64),
    position: Fingerprinter,
    decoder: Decoder,
    /// The rest of the text, if the file is compressed.
    chunks: Option<Chunks>,
}

impl Generation {
    /// Takes a file on from `position`, and records that in the stream.
    pub fn adopt(
        opened: Opened,
        key: u64,
        checkpoint: Checkpoint,
        position: Fingerprinter,
        cx: &mut Context,
    ) -> Self {
        let Opened { id, path, file, identity, stat, .. } = opened;
        let checkpoint = Checkpoint { identity, read: position.fingerprint(), ..checkpoint };
        let decoder = Decoder::resume(&file, &checkpoint, cx.settings);
        let watch =
            (file.format == Format::Plain).then(|| cx.watcher.watch_file(&file.file)).flatten();
        let (head, size, grew) = (Vec::new(), stat.len(), Instant::now());
        let generation = Self {
            key,
            id,
            path,
            file,
            checkpoint,
            watch,
            head,
            size,
            grew,
            superseded: None,
            was_deleted: false,
            has_grown: false,
            seen: (0, 0),
            position,
            decoder,
            chunks: None,
        };
        cx.held.insert(key);
        cx.open.insert(id);
        if cx.writer.checkpoints().get(&key) != Some(&checkpoint.encode()) {
            cx.writer.push(Header::default(), vec![generation.update()], &[]);
        }
        generation
    }

    pub fn release(&self, cx: &mut Context) {
        cx.held.remove(&self.key);
        cx.open.remove(&self.id);
        self.watch.inspect(|&watch| cx.watcher.unwatch(watch));
    }

    pub fn is_plain(&self) -> bool {
        self.file.format == Format::Plain
    }

    pub fn has_partials(&self) -> bool {
        !self.decoder.partials.is_empty()
    }

    pub fn stat(&mut self) -> io::Result<Metadata> {
        let stat = self.file.file.metadata()?;
        // What is written after a truncation belongs to the next generation.
        if stat.len() > self.size && !self.is_truncated() {
            (self.size, self.grew, self.has_grown) = (stat.len(), Instant::now(), true);
        }
        self.seen = (stat.len(), modified(&stat));
        Ok(stat)
    }

    /// Whether it needs a look. `live` is the state of the file that has the log's path.
    pub fn has_changed(&self, live: Option<&Metadata>) -> bool {
        self.superseded.is_some() || live.is_none_or(|it| (it.len(), modified(it)) != self.seen)
    }

    pub fn is_growing(&self, within: Duration) -> bool {
        self.has_grown && self.grew.elapsed() < within
    }

    pub fn is_truncated(&self) -> bool {
        self.is_plain()
            && match self.position.offset() {
                0 => !read_head(self.file.raw(0)).starts_with(&self.head),
                _ => self.checkpoint.read.resume_in(&self.file.file).is_none(),
            }
    }

    /// Whether `live` has taken its place and begins with all of it, as after an editor or rsync.
    pub fn is_replaced_by(&self, live: &Opened) -> bool {
        let read = self.checkpoint.read;
        let is_gone = |stat: Metadata| stat.nlink() == 0 && stat.len() >= read.len;
        read.len >= SHORTEST_PROOF
            && live.id != self.id
            && self.file.file.metadata().is_ok_and(is_gone)
            && longest_match(live.file.raw(0), [((), read)]).is_some()
    }

    /// Sends one batch of what lay before the file's end at the time of `stat`. With `takes_all`,
    /// that includes an unfinished line. `earlier` is the generation before this one.
    pub fn step(
        &mut self,
        stat: &Metadata,
        takes_all: bool,
        earlier: Option<&mut Self>,
        cx: &mut Context,
    ) -> io::Result<Step> {
        let (size, offset) = (BATCH_SIZE.min(cx.writer.facts().batch_size), self.position.offset());
        let lines = if self.is_plain() {
            let mut text = Vec::new();
            let unread = if offset == 0 && self.head.is_empty() {
                0
            } else {
                stat.len().saturating_sub(offset)
            };
            for wanted in [size, LONGEST_LINE].map(|most| unread.min(most as u64) as usize) {
                if whole_lines(&text, size) == 0 {
                    let (missing, at) = (wanted - text.len(), offset + text.len() as u64);
                    text.reserve(missing);
                    self.file.raw(at).take(missing as u64).read_to_end(&mut text)?;
                }
            }
            // Only a check after the read proves that the text is from before a truncation.
            if self.is_truncated() {
                return Ok(Step::Truncated);
            }
            match whole_lines(&text, size) {
                0 if !text.is_empty() && !takes_all => return Ok(Step::Unfinished),
                0 => {}
                len => text.truncate(len),
            }
            text
        } else {
            let chunks = match &mut self.chunks {
                Some(chunks) => chunks,
                none => none.insert(Chunks::new(self.file.text(offset)?)),
            };
            chunks.peek(size)?.to_vec()
        };
        if lines.is_empty() {
            return Ok(Step::Drained);
        }
        let taken = self.send(&lines, modified(stat), earlier, cx);
        self.chunks.iter_mut().for_each(|chunks| chunks.consume(taken));
        Ok(Step::Sent)
    }

    fn send(
        &mut self,
        lines: &[u8],
        modified: i64,
        mut earlier: Option<&mut Self>,
        cx: &mut Context,
    ) -> usize {
        let (offset, mut none) = (self.position.offset(), Partials::default());
        let mut output = self.decoder.output(modified);
        let partials = earlier.as_mut().map_or(&mut none, |it| &mut it.decoder.partials);
        let taken = match self.hole_in(lines) {
            0 => match self.decoder.unwrap(lines, offset, partials, cx.settings, &mut output) {
                Some(taken) => taken,
                None => self.decoder.copy(lines, (&self.path, modified), cx.settings, &mut output),
            },
            hole => hole,
        };
        let is_cut =
            taken < LONGEST_LINE && !lines[..taken].ends_with(b"\n") && !output.text.is_empty();
        // Another file's line, or the next record, must not land inside this one.
        if is_cut
            && (cx.is_shared || cx.settings.runtime.is_some())
            && !output.text.ends_with(b"\n")
        {
            output.text.push(b'\n');
        }
        self.position.update(&lines[..taken]);
        self.checkpoint.modified = self.checkpoint.modified.max(modified);
        (self.checkpoint.is_finished, self.was_deleted) = (false, false);
        let earlier = earlier.filter(|it| it.checkpoint.partials != it.decoder.partials.offsets());
        self.push(output, earlier.map(Self::advance), cx);
        taken
    }

    /// After a truncation, a writer without `O_APPEND` leaves a hole of NULs that it never wrote.
    fn hole_in(&self, lines: &[u8]) -> usize {
        const SHORTEST_HOLE: usize = 4;
        let zeros = lines.iter().take_while(|&&byte| byte == 0).count();
        let is_at_start = zeros > 0
            && self.position.tail().iter().all(|&byte| byte == 0)
            && self.head.iter().take(SHORTEST_HOLE).all(|&byte| byte == 0);
        if is_at_start && (zeros >= SHORTEST_HOLE || self.position.offset() > 0) {
            zeros
        } else {
            0
        }
    }

    /// Sends the container's lines whose ends will not come.
    pub fn end_partials(&mut self, cx: &mut Context) {
        loop {
            let mut output = self.decoder.output(self.checkpoint.modified);
            if !self.decoder.partials.end_one(&mut output) {
                return;
            }
            self.push(output, None, cx);
        }
    }

    /// Records that nothing is lost if the file vanishes now, and any gap that is due here.
    pub fn finish(&mut self, cx: &mut Context) {
        let gap = std::mem::take(&mut self.checkpoint.gap_follows);
        if !std::mem::replace(&mut self.checkpoint.is_finished, true) || gap {
            cx.writer.push(Header { gap, ..Header::default() }, vec![self.update()], &[]);
        }
    }

    fn push(&mut self, output: Output, other: Option<(u64, Vec<u8>)>, cx: &mut Context) {
        let header = Header { times: output.times.list, ..Header::default() };
        cx.writer.push(header, [self.advance()].into_iter().chain(other).collect(), &output.text);
    }

    fn advance(&mut self) -> (u64, Vec<u8>) {
        self.checkpoint.read = self.position.fingerprint();
        self.checkpoint.last_time = self.decoder.last_time();
        self.checkpoint.partials = self.decoder.partials.offsets();
        self.update()
    }

    fn update(&self) -> (u64, Vec<u8>) {
        (self.key, self.checkpoint.encode())
    }

    /// Whether some process has this deleted file open for writing. `None` if the kernel will not
    /// say, as for another user's file.
    #[allow(unsafe_code)]
    pub fn has_writer(&self) -> Option<bool> {
        let file = self.file.file.as_raw_fd();
        // SAFETY: these calls take plain numbers. The signal is that of a broken lease.
        unsafe {
            libc::signal(libc::SIGIO, libc::SIG_IGN);
            if libc::fcntl(file, libc::F_SETLEASE, libc::F_RDLCK) == 0 {
                libc::fcntl(file, libc::F_SETLEASE, libc::F_UNLCK);
                return Some(false);
            }
        }
        (io::Error::last_os_error().kind() == io::ErrorKind::WouldBlock).then_some(true)
    }
}
