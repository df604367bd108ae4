//! A reader is paused before each of its reads, while the stream is changed as a daemon would.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bitwell_archive::store::{FileKind, Folder, Piece, StreamWriter};
use bitwell_archive::{
    Amount, Cause, Entry, Event, FolderId, LocalStorage, Millis, Reader, RunEncoder, Source, Start,
    Storage, StoredFile,
};

use super::fixture::{policy, reseal, scratch_folder, seal};

/// What has been written to the live segment, and is not durable yet.
enum Unsettled {
    /// The rest of a write that is under way, and where it goes.
    Half(u64, Vec<u8>),
    /// A write whose sync will fail, and where it began.
    Doomed(u64),
}

struct Daemon {
    random: fastrand::Rng,
    folder: Folder,
    writer: Option<StreamWriter>,
    model: Option<RunEncoder>,
    now: Millis,
    /// The text of each stream that has had the name. Each has letters of its own.
    texts: Vec<Vec<u8>>,
    /// With the file, and how much of the text was durable before it.
    unsettled: Option<(Unsettled, File, usize)>,
    may_delete: bool,
    has_deleted: bool,
    /// The chance of a change before each read.
    activity: f32,
}

impl Daemon {
    fn text(&mut self) -> &mut Vec<u8> {
        self.texts.last_mut().unwrap()
    }

    fn store(&mut self, text: Vec<u8>) {
        let (folder, now) = (self.folder.clone(), self.now);
        let writer = self.writer.get_or_insert_with(|| StreamWriter::open(folder, now).unwrap());
        let piece = (!text.is_empty()).then(|| Piece {
            origin: None,
            arrival: now,
            text: text.clone().into(),
        });
        writer
            .append(&mut VecDeque::from_iter(piece), &mut self.model, &policy("lzss", 600), now)
            .unwrap();
        self.text().extend(text);
    }

    fn append(&mut self) {
        let first = b'A' + 4 * self.texts.len() as u8;
        let byte = |random: &mut fastrand::Rng| match random.u8(..20) {
            0 => b'\n',
            other => first + other % 4,
        };
        let len = self.random.usize(1..200);
        let text = (0..len).map(|_| byte(&mut self.random)).collect();
        self.store(text);
    }

    fn crash(&mut self) {
        (self.writer, self.model) = (None, None);
    }

    fn begin_write(&mut self, is_doomed: bool) {
        self.store(Vec::new());
        let live = *self.folder.files_of(FileKind::Live).unwrap().last().unwrap();
        let file = File::options()
            .read(true)
            .write(true)
            .open(self.folder.file(live, FileKind::Live))
            .unwrap();
        let (start, durable) = (file.metadata().unwrap().len(), self.text().len());
        let piece = Piece {
            origin: None,
            arrival: self.now,
            text: vec![b'A' + 4 * self.texts.len() as u8; 150].into(),
        };
        self.text().extend(&piece.text);
        let (writer, policy) = (self.writer.as_mut().unwrap(), policy("lzss", 1 << 20));
        writer.append(&mut [piece].into(), &mut self.model, &policy, self.now).unwrap();
        let cut = self.random.u64(start..file.metadata().unwrap().len());
        let mut unsettled = Unsettled::Doomed(start);
        if !is_doomed {
            let mut rest = vec![0; (file.metadata().unwrap().len() - cut) as usize];
            file.read_exact_at(&mut rest, cut).and_then(|()| file.set_len(cut)).unwrap();
            unsettled = Unsettled::Half(cut, rest);
        }
        self.unsettled = Some((unsettled, file, durable));
    }

    fn settle(&mut self) -> bool {
        let Some((unsettled, file, durable)) = self.unsettled.take() else { return false };
        match unsettled {
            Unsettled::Half(at, rest) if self.random.bool() => {
                file.write_all_at(&rest, at).unwrap()
            }
            Unsettled::Half(..) => {
                self.text().truncate(durable);
                self.crash();
            }
            Unsettled::Doomed(start) => {
                file.set_len(start).unwrap();
                let again = self.text().split_off(durable);
                self.crash();
                self.store(again);
            }
        }
        true
    }

    fn change(&mut self) {
        self.now.0 += self.random.i64(1..3000);
        if self.settle() {
            return;
        }
        let first = |kind| self.folder.files_of(kind).unwrap().first().copied();
        let codec = ["huffman", "zstd:level=1"][self.random.usize(..2)];
        match self.random.u8(..16) {
            0 | 1 => {
                self.store(Vec::new());
                self.writer.as_mut().unwrap().rotate(&policy("lzss", 600), self.now).unwrap();
            }
            2 | 3 => first(FileKind::Closed)
                .into_iter()
                .for_each(|closed| seal(&self.folder, closed, codec)),
            4 => first(FileKind::Sealed)
                .into_iter()
                .for_each(|sealed| reseal(&self.folder, sealed, codec)),
            5 | 6 => {
                self.writer.iter_mut().for_each(|writer| writer.suspend().unwrap());
                self.crash();
            }
            7 => self.crash(),
            8 | 9 => self.begin_write(false),
            10 => self.begin_write(true),
            11 if self.may_delete => {
                if let Some(oldest) = first(FileKind::Sealed) {
                    self.folder.remove(oldest, FileKind::Sealed).unwrap();
                    self.has_deleted = true;
                }
            }
            12 if self.may_delete && self.texts.len() < 8 && self.random.u8(..4) == 0 => {
                self.crash();
                self.folder.delete().unwrap();
                self.texts.push(Vec::new());
                self.has_deleted = true;
            }
            _ => self.append(),
        }
    }
}

/// The machine's disk, with the daemon at work before each use of it.
#[derive(Clone)]
struct Paused(Arc<Mutex<Daemon>>);

impl Paused {
    fn pause(&self) -> usize {
        let daemon = &mut *self.0.lock().unwrap();
        while daemon.random.f32() < daemon.activity {
            (0..daemon.random.usize(1..4).pow(2)).for_each(|_| daemon.change());
        }
        daemon.random.usize(1..400)
    }
}

impl Storage for Paused {
    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        self.pause();
        LocalStorage.list(folder)
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn StoredFile>> {
        self.pause();
        Ok(Arc::new(PausedFile(self.clone(), LocalStorage.open(path)?)))
    }

    fn folder_id(&self, folder: &Path) -> Option<FolderId> {
        self.pause();
        LocalStorage.folder_id(folder)
    }
}

struct PausedFile(Paused, Arc<dyn StoredFile>);

impl StoredFile for PausedFile {
    fn size(&self) -> io::Result<u64> {
        self.0.pause();
        self.1.size()
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        let len = self.0.pause().min(buffer.len());
        self.1.read_at(&mut buffer[..len], position)
    }

    fn modified(&self) -> Option<Millis> {
        self.1.modified()
    }
}

/// Holds a reader's events against what was written.
struct Checker {
    disk: Paused,
    seed: u64,
    /// Which stream, and which offset in it, the reader has reached.
    place: Option<(usize, usize)>,
    first_offset: Option<usize>,
    /// Whether it has named a loss since its last text.
    has_named_loss: bool,
}

impl Checker {
    fn take(&mut self, event: Event) {
        let (daemon, seed) = (self.disk.0.lock().unwrap(), self.seed);
        let text = match event {
            Event::Text(text) => text,
            Event::Fault(fault)
                if daemon.has_deleted && matches!(fault.cause, Cause::Io(_) | Cause::Missing) =>
            {
                return self.has_named_loss = true;
            }
            other => panic!("seed {seed}: false damage: {other:?}"),
        };
        let (offset, (stream, reached)) = (text.offset as usize, self.place.unwrap_or_default());
        let has_it = |&stream: &usize| {
            daemon.texts[stream].get(offset..).is_some_and(|rest| rest.starts_with(&text.bytes))
        };
        let found = (stream..daemon.texts.len())
            .find(has_it)
            .unwrap_or_else(|| panic!("seed {seed}: wrong bytes after {:?}: {text:?}", self.place));
        if found == stream && self.place.is_some() {
            assert!(
                offset == reached || self.has_named_loss && offset > reached,
                "seed {seed}: {reached} to {offset}"
            );
        }
        self.first_offset.get_or_insert(offset);
        (self.place, self.has_named_loss) = (Some((found, text.end() as usize)), false);
    }
}

/// Runs `read` on many seeds. It is given the text that is stored when it starts.
fn simulate(read: impl Fn(&Reader, &Source, &mut Checker, &[u8])) {
    let reader = Reader::default();
    let seeds = std::env::var("BITWELL_TEST_SEEDS").map_or(100, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let scratch = scratch_folder();
        let path: PathBuf = scratch.path().join("app");
        let mut daemon = Daemon {
            random: fastrand::Rng::with_seed(seed),
            folder: Folder::of(scratch.path(), &"app".parse().unwrap()),
            writer: None,
            model: None,
            now: Millis(1_700_000_000_000),
            texts: vec![Vec::new()],
            unsettled: None,
            may_delete: false,
            has_deleted: false,
            activity: [0.02, 0.05, 0.1][seed as usize % 3],
        };
        daemon.append();
        (0..daemon.random.usize(..40)).for_each(|_| daemon.change());
        daemon.may_delete = seed % 2 == 1;
        if seed % 4 == 3 {
            std::fs::write(path.join("notes"), "This keeps the folder when its stream goes.")
                .unwrap();
        }
        let durable = daemon.unsettled.as_ref().map_or(usize::MAX, |(.., durable)| *durable);
        let stored: Vec<_> = daemon.text().iter().copied().take(durable).collect();
        let disk = Paused(Arc::new(Mutex::new(daemon)));
        let source = Source::folder(Arc::new(disk.clone()), &path);
        let mut checker =
            Checker { disk, seed, place: None, first_offset: None, has_named_loss: false };
        read(&reader, &source, &mut checker, &stored);
    }
}

impl Checker {
    /// Stops the daemon's work after a while, or the reader might never catch up.
    fn take_all(&mut self, events: impl Iterator<Item = Event>) {
        for (count, event) in events.enumerate() {
            self.take(event);
            if count > 60 {
                self.disk.0.lock().unwrap().activity = 0.0;
            }
        }
    }

    fn requires_all_of(&self, stored: &[u8]) {
        let daemon = self.disk.0.lock().unwrap();
        let is_whole = self.place.is_some_and(|place| place >= (0, stored.len()));
        // A stream that went before the reader had opened any of it is no loss to that reader.
        let never_began = self.place.is_none() && daemon.has_deleted;
        assert!(
            is_whole || self.has_named_loss || never_began,
            "seed {}: short at {:?}",
            self.seed,
            self.place
        );
    }
}

#[test]
fn reading_bytes_gives_a_correct_prefix_or_names_the_loss() {
    simulate(|reader, source, checker, stored| {
        checker.take_all(reader.bytes(source));
        checker.requires_all_of(stored);
        assert!(checker.first_offset == Some(0) || checker.disk.0.lock().unwrap().has_deleted);
    });
}

#[test]
fn reading_lines_on_several_threads_does_too() {
    simulate(|reader, source, checker, stored| {
        let batches = reader.clone().threads(2).batches(source);
        checker.take_all(batches.map(|event| event.map(|batch| batch.text)));
        checker.requires_all_of(stored);
    });
}

#[test]
fn the_last_lines_are_whole_and_reach_the_end() {
    simulate(|reader, source, checker, stored| {
        checker.take_all(reader.follow(source, Start::Last(Amount::Lines(30))));
        checker.requires_all_of(stored);
        let daemon = checker.disk.0.lock().unwrap();
        if !daemon.has_deleted {
            let (text, start) = (&daemon.texts[0], checker.first_offset.unwrap());
            let lines =
                text[start..checker.place.unwrap().1].split_inclusive(|&byte| byte == b'\n');
            assert!(
                start == 0 || text[start - 1] == b'\n' && lines.count() >= 30,
                "seed {}",
                checker.seed
            );
        }
    });
}

#[test]
fn following_gives_each_byte_once_and_a_remade_stream_from_its_start() {
    simulate(|reader, source, checker, _| {
        let mut follower = reader.follow(source, Start::After(Amount::Bytes(0)));
        for round in 0..10 {
            if round == 8 {
                let daemon = &mut *checker.disk.0.lock().unwrap();
                daemon.activity = 0.0;
                daemon.settle();
                daemon.append();
            }
            checker.take_all(follower.by_ref());
            if (checker.seed + round) % 4 == 0 {
                follower.release();
            }
            follower.refresh().unwrap();
        }
        checker.take_all(follower);
        let daemon = checker.disk.0.lock().unwrap();
        let end = (daemon.texts.len() - 1, daemon.texts.last().unwrap().len());
        assert_eq!(checker.place, Some(end), "seed {}", checker.seed);
    });
}
