//! The front of `bitwell-archive`, on streams whose lines lie across blocks, runs and segments.

use std::path::Path;

use bitwell_archive::store::Sequence;
use bitwell_archive::{Amount, Event, Line, Millis, Reader, Source, Start};
use bitwell_testkit::inputs;
use bitwell_tests::Sandbox;

use super::fixture::{EPOCH, policy, reseal, scratch_folder, seal, write};
use crate::plugins::compile;

/// A line, and the seconds at which its parts arrived.
type TimedLine = (Vec<u8>, Vec<i64>);

/// A stream whose times also go backwards, and its lines.
fn scattered_stream(data_dir: &Path, seed: u64) -> (Source, Vec<TimedLine>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut pieces, mut lines, mut second) = (Vec::new(), vec![(Vec::new(), Vec::new())], 0);
    for index in 0..60 {
        second += random.i64(-2..5);
        let byte = |random: &mut fastrand::Rng| {
            if random.u8(..8) == 0 { b'\n' } else { random.lowercase() as u8 }
        };
        let text: Vec<_> = (0..random.usize(1..14)).map(|_| byte(&mut random)).collect();
        for part in text.split_inclusive(|&byte| byte == b'\n') {
            let (line, seconds) = lines.last_mut().unwrap();
            line.extend(part);
            seconds.push(second);
            lines.extend(part.ends_with(b"\n").then(Default::default));
        }
        pieces.push((second, text));
        pieces.extend((index % 13 == 12).then_some((second, Vec::new())));
    }
    lines.retain(|(line, _)| !line.is_empty());
    write(data_dir, "app", &policy("huffman", 20), &pieces);
    (Source::stream(data_dir, "app"), lines)
}

#[track_caller]
fn texts<T: std::fmt::Debug>(events: impl Iterator<Item = Event<T>>) -> Vec<T> {
    events.map(|event| event.into_text::<()>().unwrap()).collect()
}

#[test]
fn a_time_range_gives_exactly_the_whole_lines_that_have_a_part_in_it_whole_or_in_parts() {
    let reader = Reader::default();
    let millis = |second| Millis((EPOCH + second) * 1000);
    for seed in 0..40 {
        let (scratch, mut random) = (scratch_folder(), fastrand::Rng::with_seed(seed));
        let (source, lines) = scattered_stream(scratch.path(), seed);
        let runs = source.runs().unwrap();
        assert_eq!(
            runs.iter().map(|run| run.text_len as usize).sum::<usize>(),
            lines.iter().map(|line| line.0.len()).sum::<usize>()
        );
        for attempt in 0..8 {
            let since = random.i64(0..60);
            let range = if attempt == 0 { -1000..=1000 } else { since..=since + random.i64(0..20) };
            let reader = reader.clone().time_range(millis(*range.start())..=millis(*range.end()));
            let wanted = lines
                .iter()
                .filter(|(_, seconds)| seconds.iter().any(|second| range.contains(second)));
            let wanted: Vec<_> =
                wanted.map(|(line, seconds)| (line.clone(), Some(millis(seconds[0])))).collect();
            let plain = |line: Line| (line.bytes.to_vec(), line.time);
            let whole = texts(reader.clone().threads(1 + attempt % 2).lines(&source));
            assert_eq!(
                Vec::from_iter(whole.into_iter().map(plain)),
                wanted,
                "seed {seed}, {range:?}"
            );

            let cuts =
                runs[1..].iter().filter(|_| random.bool()).map(|run| Some(run.start.clone()));
            let edges: Vec<_> = [None].into_iter().chain(cuts).chain([None]).collect();
            let parts =
                edges.array_windows().map(|[start, end]| source.part(start.clone(), end.clone()));
            let joined = parts.flat_map(|part| texts(reader.lines(&part))).map(plain);
            assert_eq!(Vec::from_iter(joined), wanted, "seed {seed}, {range:?}, in parts");
        }
    }
}

#[test]
fn a_stream_that_has_gone_is_a_fault_and_not_an_empty_one() {
    let mut events = Reader::default().bytes(&Source::stream(scratch_folder().path(), "app"));
    assert!(matches!((events.next(), events.next()), (Some(Event::Fault(_)), None)));
}

#[test]
fn any_number_of_last_lines_or_bytes_is_exact() {
    for seed in 0..6 {
        let scratch = scratch_folder();
        let (source, lines) = scattered_stream(scratch.path(), seed);
        let lines: Vec<_> = lines.into_iter().map(|(line, _)| line).collect();
        let (reader, text) = (Reader::default(), lines.concat());
        let from = |start| {
            texts(reader.follow(&source, start))
                .iter()
                .flat_map(|text| text.bytes.to_vec())
                .collect::<Vec<_>>()
        };
        for count in 0..lines.len() + 2 {
            let (kept, len) = (lines.len().saturating_sub(count), count * 7);
            assert_eq!(from(Start::Last(Amount::Lines(count as u64))), lines[kept..].concat());
            assert_eq!(
                from(Start::After(Amount::Lines(count as u64))),
                lines[count.min(lines.len())..].concat()
            );
            assert_eq!(
                from(Start::Last(Amount::Bytes(len as u64))),
                text[text.len().saturating_sub(len)..]
            );
        }
    }
}

#[test]
fn a_reader_decodes_no_more_than_is_asked_for_and_may_move_to_another_thread() {
    let scratch = scratch_folder();
    let (source, lines) = scattered_stream(scratch.path(), 1);
    let reader = Reader::default();
    let mut events = reader.lines(&source);
    let first = std::thread::spawn(move || texts(events.by_ref().take(1))).join().unwrap();
    assert_eq!(first[0].bytes, lines[0].0);
    assert_eq!(reader.statistics().segments, 1);
    assert!(reader.statistics().text_decoded < 60);
}

#[test]
fn a_segment_sealed_under_cm_ends_in_a_short_fast_run_which_resealing_keeps() {
    let (scratch, text) = (scratch_folder(), inputs::log(1, 140_000));
    let folder =
        write(scratch.path(), "app", &policy("lzss", 1 << 20), &[(0, &text[..]), (1, b"")]);
    seal(&folder, Sequence(1), "cm");
    let source = Source::stream(scratch.path(), "app");
    let [slow, fast] = &source.runs().unwrap()[..] else { panic!("not two runs") };
    let last = &text[slow.text_len as usize..];
    assert!(
        slow.spec.starts_with("cm")
            && fast.spec.starts_with("log")
            && text[slow.text_len as usize - 1] == b'\n'
    );
    assert!(last.split_inclusive(|&byte| byte == b'\n').count() >= 11 && last.len() < 8000);

    // With too little memory for cm, the last lines can still be read.
    let tail =
        Reader::default().memory_limit(40 << 20).follow(&source, Start::Last(Amount::Lines(10)));
    assert!(
        last.ends_with(
            &texts(tail).iter().flat_map(|text| text.bytes.to_vec()).collect::<Vec<_>>()
        )
    );
    let sealed = || std::fs::read(scratch.path().join("app/0000000001.bwl")).unwrap();
    let before = sealed();
    reseal(&folder, Sequence(1), "cm");
    assert!(sealed() == before);
}

#[test]
fn plugins_come_from_a_folder_and_wrong_bytes_from_one_are_held_back() {
    let sandbox = Sandbox::new("plugin_dirs = ['plugins']");
    sandbox.write(
        "app.log",
        "x".repeat(100) + "\n" + &"y".repeat(100) + "\n" + &"z".repeat(100) + "\n",
    );
    compile(&sandbox, "faulty.c", "plugins/libfaulty.so", &[]);
    sandbox.run(&["compress", "-k", "--codec=faulty", "--flush-lines=1", "app.log"]).bytes();
    let source = Source::at(sandbox.path("app.log.bwl"));
    assert_eq!(
        texts(Reader::with_plugins(sandbox.path("plugins")).unwrap().lines(&source)).len(),
        3
    );

    let Some(Event::Fault(missing)) = Reader::default().lines(&source).next() else {
        panic!("no fault")
    };
    assert!(
        missing.to_string().contains("is intact") && !missing.to_string().contains("lost"),
        "{missing}"
    );

    compile(&sandbox, "faulty.c", "plugins/libfaulty.so", &["FAULT=decoder_skips"]);
    let outcome = sandbox.run(&["cat", "app.log.bwl"]);
    assert_eq!(outcome.stdout, b"");
    outcome.fails_with("gave the wrong bytes");
}
