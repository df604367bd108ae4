//! Rotation, sealing, shipping and retention.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::atomic::AtomicBool;

use bitwell::plugin::Registry;
use bitwell_archive::format::Clock;
use bitwell_archive::store::{Access, Folder, Piece, Policy, Sealing, Sequence, StreamWriter};
use bitwell_archive::{Event, Millis, PackOptions, ReadOptions, Selection, pack};
use bitwell_testkit::inputs;
use bitwell_tests::{Sandbox, eventually};

fn sealed(sandbox: &Sandbox, stream: &str) -> Vec<u64> {
    sandbox
        .files(stream)
        .iter()
        .filter_map(|name| name.strip_suffix(".bwl")?.parse().ok())
        .collect()
}

#[test]
fn segments_end_at_line_ends_and_joined_are_one_archive() {
    let sandbox = Sandbox::new("[defaults]\nrotate_size = '50K'");
    let _daemon = sandbox.serve();
    let text = [&inputs::log(1, 230_000)[..], b"\n"].concat();
    sandbox.pipe("app", &text);
    sandbox.seal("app");
    assert_eq!(sealed(&sandbox, "app"), [1, 2, 3, 4, 5]);
    let segments: Vec<_> =
        (1..=5).map(|number| sandbox.read(&format!("data/app/{number:010}.bwl"))).collect();
    for segment in &segments[..4] {
        let part = sandbox.run_with(&["decompress"], segment).bytes();
        assert!(part.ends_with(b"\n") && (51_200..52_000).contains(&part.len()), "{}", part.len());
    }
    assert!(sandbox.run_with(&["decompress"], &segments.concat()).bytes() == text);
}

#[test]
fn rotation_by_age_needs_no_further_write_and_makes_no_empty_segments() {
    let sandbox = Sandbox::new("[defaults]\nrotate_every = '100ms'");
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "x\n");
    eventually("it rotates", || sealed(&sandbox, "app") == [1]);
    sandbox.seal("app");
    assert_eq!(sandbox.files("app"), ["0000000001.bwl", "0000000002.live.bwl"]);
}

#[test]
fn a_rotation_waits_for_the_line_to_end() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    writer.send(b"half").and_then(|()| writer.sync()).unwrap();
    assert!(sandbox.run(&["rotate"]).stderr.contains("when its current line ends"));
    writer.send(b" and whole\n").and_then(|()| writer.sync()).unwrap();
    eventually("it rotates", || sealed(&sandbox, "app") == [1]);
    assert_eq!(sandbox.cat("data/app/0000000001.bwl"), b"half and whole\n");
}

#[test]
fn a_stream_flushed_at_every_line_is_sealed_to_within_a_tenth_of_compress() {
    let (sandbox, registry, text) =
        (Sandbox::default(), Registry::linked(), inputs::log(5, 300_000));
    let (folder, spec) =
        (Folder::of(sandbox.root(), &"app".parse().unwrap()), registry.spec("log").unwrap());
    let clock = Clock { tick: 1, span: 1000 };
    let policy = Policy {
        spec: spec.clone(),
        clock,
        run_size: 32 << 20,
        rotate_size: None,
        fsync: false,
        access: Access::default(),
    };
    // A hundred lines a minute.
    let arrival = |number: usize| Millis(1_700_000_000_123 + 600 * number as i64);
    let (mut store, mut model) = (StreamWriter::open(folder.clone(), arrival(0)).unwrap(), None);
    let lines: Vec<_> = text.split_inclusive(|&byte| byte == b'\n').collect();
    for (number, line) in lines.iter().enumerate() {
        let mut pieces = VecDeque::from([Piece {
            origin: None,
            arrival: arrival(number),
            text: line.to_vec().into(),
        }]);
        store.append(&mut pieces, &mut model, &policy, arrival(number)).unwrap();
    }
    store.rotate(&policy, arrival(lines.len())).unwrap();
    let reading = ReadOptions::new(&registry);
    let sealing = Sealing {
        reading: reading.clone(),
        spec: None,
        run_size: policy.run_size,
        parity: 0,
        index: false,
        time_precision: std::time::Duration::from_secs(60),
        ships: false,
        access: policy.access,
        cancelled: &AtomicBool::new(false),
        reserve: &|_| Ok(Box::new(())),
    };
    let outcome = sealing.seal(&folder, Sequence(1)).unwrap();
    let mut compressed = Vec::new();
    pack(&text[..], &mut compressed, &PackOptions::new(spec)).unwrap();
    assert!(
        outcome.len_after as usize * 10 <= compressed.len() * 11,
        "{outcome:?} against {}",
        compressed.len()
    );

    let mut number = 0;
    let Ok(()) = reading.items(folder.items(&Selection::ALL), |event| {
        let Event::Text(part) = event else { panic!("{event:?}") };
        let arrivals = part.arrivals.unwrap();
        assert!(arrivals.end().0 - arrivals.start().0 <= 60_000);
        for line in part.bytes.split_inclusive(|&byte| byte == b'\n') {
            assert!(line == lines[number] && arrivals.contains(&arrival(number)), "line {number}");
            number += 1;
        }
        Ok::<_, Infallible>(())
    });
    assert_eq!(number, lines.len());
}

#[test]
fn sealing_rewrites_under_the_seal_codec() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'lzss'\nseal_codec = 'cm'");
    let _daemon = sandbox.serve();
    let text = inputs::log(2, 100_000);
    sandbox.pipe("app", &text);
    let live = sandbox.read("data/app/0000000001.live.bwl");
    sandbox.seal("app");
    assert!(sandbox.read("data/app/0000000001.bwl").len() * 2 < live.len());
    assert!(sandbox.cat("app") == text);
}

#[test]
fn on_seal_is_retried_across_restarts_and_retention_waits_for_it() {
    let hook = r#"['sh', '-c', 'echo "$1 $2" >> tries; cp "$2" bucket/', 'sh', '$HOME *']"#;
    let sandbox = Sandbox::new(&format!("[defaults]\nkeep_size = '1B'\non_seal = {hook}"));
    let daemon = sandbox.serve();
    sandbox.pipe("app", "shipped\n");
    sandbox.seal("app");
    eventually("the failure is counted", || {
        sandbox.stats("app")["last_error"].to_string().contains("on_seal")
    });
    drop(daemon);
    assert_eq!(sealed(&sandbox, "app"), [1]);

    std::fs::create_dir(sandbox.path("bucket")).unwrap();
    let _daemon = sandbox.serve();
    eventually("retention deletes it", || sandbox.files("app") == ["0000000002.live.bwl"]);
    assert_eq!(sandbox.cat("bucket/0000000001.bwl"), b"shipped\n");
    let first_try = format!("$HOME * {}\n", sandbox.path("data/app/0000000001.bwl").display());
    assert!(sandbox.read("tries").starts_with(first_try.as_bytes()));
}

#[test]
fn retention_takes_the_oldest_and_spares_live_segments_and_foreign_files() {
    for (limit, kept) in [
        ("[defaults]\nkeep_size = '25K'", &[3, 4][..]),
        ("max_disk = '15K'", &[4]),
        ("[defaults]\nkeep_for = '200ms'", &[]),
    ] {
        let sandbox = Sandbox::new(limit);
        let foreign = ["data/app/notes.txt", "data/app/0000000000.bwl", "data/elsewhere.bwl"]
            .map(|name| sandbox.write(name, "mine"));
        let _daemon = sandbox.serve();
        for seed in 0..4 {
            sandbox.pipe("app", inputs::noise(seed, 10_000));
            sandbox.seal("app");
        }
        sandbox.pipe("app", "live\n");
        eventually(limit, || sealed(&sandbox, "app")[1..] == *kept);
        assert!(foreign.iter().all(|path| path.exists()));
        assert!(sandbox.run(&["cat", "app"]).stdout.ends_with(b"live\n"));
    }
}

#[test]
fn rm_deletes_a_stream_that_has_no_writers_with_or_without_a_daemon() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    sandbox.pipe("other", "x\n");
    sandbox.pipe("app", "old\n");
    sandbox.run(&["rotate", "app"]).bytes();
    let writer = sandbox.writer("app");
    sandbox.run(&["rm", "app"]).fails_with("has writers");
    drop(writer);
    eventually("it is deleted", || sandbox.run(&["rm", "app"]).code == Some(0));
    assert!(!sandbox.path("data/app").exists() && sandbox.stats("app").is_null());
    sandbox.pipe("app", "new\n");
    assert_eq!(sandbox.cat("app"), b"new\n");

    daemon.stop();
    sandbox.run(&["rm", "app"]).bytes();
    sandbox.run(&["rm", "app"]).fails_with("no stream `app`");
    assert_eq!(sandbox.cat("other"), b"x\n");
}

#[test]
fn rm_deletes_only_in_the_data_directory_that_is_named() {
    let (sandbox, other) = (Sandbox::default(), Sandbox::default());
    let (_daemon, other_daemon) = (sandbox.serve(), other.serve());
    sandbox.pipe("app", "ours\n");
    other.pipe("app", "theirs\n");
    let rm = || sandbox.run(&["rm", "app", "--data-dir", other.path("data").to_str().unwrap()]);
    rm().fails_with("another daemon");
    other_daemon.stop();
    rm().bytes();
    assert!(other.files("app").is_empty() && sandbox.cat("app") == b"ours\n");
}
