//! Records with sound checksums and any fields, such as times, gaps and checkpoints, as a segment.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bitwell_archive::format::Clock;
use bitwell_archive::store::{Access, FileKind, Folder, Piece, Policy, Sealing, StreamWriter};
use bitwell_archive::{Amount, Event, Millis, ReadOptions, Reader, Source, Start};

use super::REGISTRY;
use super::framing::archive_of;

/// More text or memory would make a case slow.
const MOST_TEXT: u64 = 256 << 10;
const MOST_MEMORY: u64 = 8 << 20;
pub const NOW: Millis = Millis(1_711_029_909_000);

pub fn reader() -> Reader {
    static READER: LazyLock<Reader> = LazyLock::new(|| Reader::default().memory_limit(MOST_MEMORY));
    READER.clone()
}

pub fn is_small(source: &Source) -> bool {
    source.runs().unwrap().iter().map(|run| run.text_len).sum::<u64>() <= MOST_TEXT
}

/// Runs and segments are short, so that a few lines fill them.
pub fn policy() -> Policy {
    Policy {
        spec: REGISTRY.spec("lzss").unwrap(),
        clock: Clock { tick: 1, span: 1000 },
        run_size: 64,
        rotate_size: Some(256),
        fsync: false,
        access: Access::default(),
    }
}

/// The text of some events, and whether none of them is a fault.
pub fn text_of(events: impl Iterator<Item = Event>) -> (Vec<u8>, bool) {
    let (mut text, mut is_sound) = (Vec::new(), true);
    for event in events {
        match event {
            Event::Text(part) => text.extend_from_slice(&part.bytes),
            Event::Gap(_, gap) => assert!(gap.to_string().starts_with("gap")),
            Event::Fault(fault) => {
                assert!(!fault.to_string().contains("panicked"), "{fault}");
                is_sound = false;
            }
        }
    }
    (text, is_sound)
}

/// Each way of reading a segment ends, a daemon can write after it, and sealing keeps its text.
pub fn records(data: &[u8]) {
    let data_dir = tempfile::tempdir().unwrap();
    let folder = Folder::of(data_dir.path(), &"app".parse().unwrap());
    let live = folder.path().join("0000000001.live.bwl");
    std::fs::create_dir(folder.path()).unwrap();
    std::fs::write(&live, archive_of(data)).unwrap();
    let source = Source::at(folder.path());
    if !is_small(&source) {
        return;
    }
    read(&source);

    let mut writer = StreamWriter::open(folder.clone(), NOW).unwrap();
    let mut pieces = VecDeque::from([Piece { origin: None, arrival: NOW, text: "more\n".into() }]);
    writer.append(&mut pieces, &mut None, &policy(), NOW).unwrap();
    writer.rotate(&policy(), NOW).unwrap();
    seal(&folder, Duration::from_millis([1, 1000, 60_000][data.len() % 3]));
    read(&source);
    assert!(text_of(reader().bytes(&source)).0.ends_with(b"more\n"));
}

fn read(source: &Source) {
    let summary = source.info().unwrap().summary;
    let since = summary.latest.unwrap_or(NOW);
    assert!(!since.to_string().is_empty());
    for range in [since..=Millis(i64::MAX), Millis(0)..=summary.earliest.unwrap_or(NOW)] {
        reader().time_range(range).lines(source).for_each(drop);
    }
    text_of(reader().follow(source, Start::Last(Amount::Lines(3))).in_whole_lines());
    if let Some(run) = source.runs_or_segments(16).unwrap().get(1) {
        reader().batches(&source.part(None, Some(run.start.clone()))).for_each(drop);
        reader().batches(&source.part(Some(run.start.clone()), None)).for_each(drop);
    }
}

fn seal(folder: &Folder, time_precision: Duration) {
    let sealing = Sealing {
        reading: ReadOptions { memory_limit: MOST_MEMORY, ..ReadOptions::new(&REGISTRY) },
        spec: REGISTRY.spec("lzss").ok(),
        run_size: 4096,
        parity: 0,
        index: true,
        time_precision,
        ships: false,
        access: Access::default(),
        cancelled: &AtomicBool::new(false),
        reserve: &|_| Ok(Box::new(())),
    };
    let text = |path: &Path| text_of(reader().bytes(&Source::at(path)));
    for sequence in folder.files_of(FileKind::Closed).unwrap() {
        let (before, is_sound) = text(&folder.file(sequence, FileKind::Closed));
        sealing.seal(folder, sequence).unwrap();
        let after = text(&folder.file(sequence, FileKind::Sealed));
        assert!(!is_sound || after == (before, true));
    }
}
