//! A program written against the first release's `bitwell::archive`, `bitwell::plugin` and
//! `bitwell::server`. It must go on compiling as it is, so change nothing here but to add to it.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use bitwell::archive::format::{Clock, Composer, Ending, Record, Scanner};
use bitwell::archive::store::{
    Access, Folder, Follower, Piece, Place, Policy, Sealing, Sequence, StreamWriter, Summary,
    Tally, streams_in,
};
use bitwell::archive::{
    BLOCK_SIZE, Cause, DEFAULT_MEMORY_LIMIT, Event, Fault, Loss, Millis, Packing, Reading,
    Selection, Sourced, Text, pack, ratio,
};
use bitwell::plugin::{Registry, Search, Trust};

#[allow(unused_imports)]
mod every_other_name {
    use bitwell::archive::format::{
        Block, Gap, GapCause, Item, MAGIC, Mark, Progress, RunHeader, SEAL_LEN, Seal, WriterEntry,
        WriterId,
    };
    use bitwell::archive::parity::{protect, repair};
    use bitwell::archive::store::retention::{Holding, Plan, Stored, plan};
    use bitwell::archive::store::{
        COMMIT_SIZE, DataDirLock, Disk, DiskFile, FileKind, FileReader, OpenSegment, Origin,
        RealDisk, SealingOutcome, StoreError, directory_id, lock_file,
    };
    use bitwell::archive::{PackError, RunEncoder};
    use bitwell::plugin::{
        BlockDecoder, BlockEncoder, Codec, CodecInfo, Engine, LibraryCopy, LoadError, NativeCodec,
        OptionInfo, OptionKind, OptionValue, Setup, Spec, SpecError, check, check_name, worker,
    };
    use bitwell::server::{
        ConfigSource, DaemonStats, Launch, Rules, StartError, StreamStats, listener, request, serve,
    };
}

fn gather(output: &mut Vec<u8>) -> impl FnMut(Event) -> Result<(), Infallible> {
    |event| {
        match event {
            Event::Text(Text { offset: _, arrivals: _, bytes }) => output.extend(bytes),
            Event::Gap(file, gap) => panic!("{}: {gap}", file.display()),
            Event::Fault(Fault { file: _, cause, loss }) => {
                let (Loss::Unknown
                | Loss::Bytes(_)
                | Loss::From(_)
                | Loss::Before(_)
                | Loss::Suspect(_)) = loss;
                match cause {
                    Cause::NotAnArchive
                    | Cause::Missing
                    | Cause::Damaged(_)
                    | Cause::DamagedTail(_) => {}
                    Cause::CutShort(_) | Cause::Unsupported(_) | Cause::Codec(_) | Cause::Io(_) => {
                    }
                }
                panic!("{cause}");
            }
        }
        Ok(())
    }
}

#[test]
fn it_packs_and_reads_an_archive() {
    let (plugin_dirs, trusted, timeout) = Default::default();
    let registry = Registry::load(&Search {
        plugin_dirs,
        trusted,
        program: "/nowhere/bitwell".into(),
        timeout,
    });
    let spec = registry.spec("lzss").unwrap();
    assert_eq!(spec.codec().trust, Trust::Bundled);
    let (mut archive, mut text) = (Vec::new(), Vec::new());
    let packing =
        Packing { spec: spec.clone(), run_size: BLOCK_SIZE as u64, flush_lines: None, threads: 1 };
    let seal = pack(&b"a line\n"[..], &mut archive, &packing).unwrap();
    assert!(ratio(seal.offsets.end, seal.archive_len).is_some());
    let selection = Selection { arrivals: Selection::ALL.arrivals, offsets: 2..u64::MAX };
    let reading =
        Reading { registry: &registry, selection, threads: 2, memory_limit: DEFAULT_MEMORY_LIMIT };
    let items = Sourced::all_of(Scanner::new(&archive[..], Path::new("sample"), Ending::Sealed));
    let Ok(()) = reading.items(items, gather(&mut text));
    assert_eq!(text, b"line\n");

    let mut composer = Composer::default();
    composer.begin_run(&spec, Clock::NONE, Millis(0));
    assert!(archive.starts_with(&composer.bytes));
}

#[test]
fn it_writes_seals_reads_and_follows_a_stream() {
    let (scratch, registry) = (tempfile::tempdir().unwrap(), Registry::linked());
    let (folder, reading) =
        (Folder::of(scratch.path(), &"app".parse().unwrap()), Reading::new(&registry));
    let (spec, clock, access) =
        (registry.spec("lzss").unwrap(), Clock { tick: 1, span: 1 }, Access::default());
    let policy =
        Policy { spec, clock, run_size: 1 << 20, rotate_size: Some(8), fsync: false, access };
    let mut writer = StreamWriter::open(folder.clone(), Millis(0)).unwrap();
    let mut append = |text: &'static str| {
        let mut pieces =
            VecDeque::from([Piece { origin: None, arrival: Millis(5), text: text.into() }]);
        writer.append(&mut pieces, &mut None, &policy, Millis(5)).unwrap();
        let Tally { text_len, .. } = writer.take_tally();
        assert_eq!(text_len, text.len() as u64);
    };
    append("one\ntwo\n");
    let sealing = Sealing {
        reading: reading.clone(),
        spec: None,
        run_size: 1 << 20,
        parity: 0,
        ships: false,
        access,
        cancelled: &AtomicBool::new(false),
        reserve: &|_| Ok(Box::new(())),
    };
    assert_eq!(sealing.seal(&folder, Sequence(1)).unwrap().warning, None);

    let Summary { segments, text_len, stored_len: _, earliest, latest: _, spec: _ } =
        folder.summary().unwrap();
    assert_eq!(
        (streams_in(scratch.path()).unwrap().len(), segments, text_len, earliest),
        (1, 2, 8, Some(Millis(5)))
    );
    let seals =
        folder.items(&Selection::ALL).filter(|found| matches!(found.item, Ok(Record::Seal(_))));
    assert_eq!(seals.count(), 1);

    let Place { sequence, offset } = folder.place_of_last(1, &reading).unwrap();
    let mut follower: Follower<'_> = Follower::new(folder, reading, Place { sequence, offset });
    let mut text = Vec::new();
    for more in ["three\n", "four\n", "five\n"] {
        append(more);
        follower
            .catch_up(|event| gather(&mut text)(event).map_err(|never| match never {}))
            .unwrap();
    }
    assert_eq!(text, b"two\nthree\nfour\nfive\n");
}

#[test]
fn it_matches_and_builds_the_types_in_full() {
    use bitwell::archive::store::retention::{Holding, Plan, Stored, plan};
    use bitwell::archive::store::{FileKind, SealingOutcome};
    use bitwell_config::Config;

    let folder = Folder::of(&crate::golden::golden(""), &"stream-v1".parse().unwrap());
    let letter = |found: Sourced| match found.item.unwrap() {
        Record::Run(_) | Record::RunEnd(_) | Record::Block(_) | Record::Writers(_) => None,
        Record::Gap(_) => Some('g'),
        Record::Seal(_) => Some('s'),
    };
    assert_eq!(String::from_iter(folder.items(&Selection::ALL).filter_map(letter)), "gs");
    let holds_text = |(_, kind): &(Sequence, FileKind)| match kind {
        FileKind::Live | FileKind::Closed | FileKind::Sealed => true,
        FileKind::New | FileKind::Sealing | FileKind::Unshipped => false,
    };
    assert_eq!(folder.files().unwrap().into_iter().filter(holds_text).count(), 2);

    let segments = folder.inventory().unwrap();
    let [Stored { sequence: _, size: 12_259, finished: Some(_) }, Stored { finished: None, .. }] =
        segments[..]
    else {
        panic!("{segments:?}")
    };
    let config = Config { max_disk: Some(1), ..Config::default() };
    assert_eq!(
        plan(&[Holding { keep_for: None, keep_size: None, segments }], config.max_disk, Millis(0)),
        Plan { deletions: vec![1], next_expiry: None }
    );
    let SealingOutcome { len_before: _, len_after: _, warning: _ } = SealingOutcome::default();
    let Tally { text_len: _, stored_len: _, has_closed: _ } = Tally::default();
}
