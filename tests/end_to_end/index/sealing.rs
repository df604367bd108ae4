//! When segments get their index and their times: live, at sealing, and with `reseal`.

use std::time::Duration;

use bitwell::archive::{Millis, Reader, Source};
use bitwell_tests::{Outcome, Sandbox, eventually};

use super::{is_indexed, log, seal, stats};
use crate::container_page::records;

const SEGMENT: &str = "data/app/0000000001.bwl";

fn has_record(sandbox: &Sandbox, tag: u8) -> bool {
    records(&sandbox.read(SEGMENT)).iter().any(|record| record.1 == tag)
}

fn timed_text(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.run(&["cat", "--json", "app"]).bytes()
}

#[test]
fn a_busy_streams_finished_runs_are_skipped_while_live_and_keep_their_index_when_sealed() {
    let sandbox = Sandbox::new("[defaults]\nrun_size = '512K'");
    let daemon = sandbox.serve();
    let text = [&log(1, 1_200_000)[..], b"a zebrafish\n", &log(2, 2_000_000)].concat();
    sandbox.pipe("app", &text);
    let check = || {
        let outcome = sandbox.run(&["grep", "--stats", "zebrafish", "app"]);
        assert!(!outcome.stderr.contains("runs: 0 skipped"), "{}", outcome.stderr);
        assert_eq!(outcome.text(), "a zebrafish\n");
        sandbox.run(&["verify", "app"]).bytes();
    };
    check();
    drop(daemon);
    let _daemon = sandbox.serve();
    seal(&sandbox, "app", b"after a crash\n");
    check();
    assert!(is_indexed(&sandbox, "app"));
    assert_eq!(records(&sandbox.read(SEGMENT)).iter().filter(|it| it.1 == 0x24).count(), 1);
    assert!(sandbox.cat("app") == [&text[..], b"after a crash\n"].concat());
}

#[test]
fn reseal_brings_segments_to_the_present_settings_with_or_without_the_daemon() {
    for has_daemon in [true, false] {
        let sandbox = Sandbox::new("[defaults]\nindex = false\ncodec = 'lzss'");
        let daemon = sandbox.serve();
        for seed in 0..2 {
            sandbox.pipe("app", log(seed, 40_000));
            seal(&sandbox, "app", &log(seed + 2, 40_000));
        }
        let (before, _daemon) = (timed_text(&sandbox), has_daemon.then_some(daemon));
        let reseal = |settings: &str| {
            sandbox.configure(&format!("[defaults]\n{settings}"));
            has_daemon.then(|| sandbox.run(&["reload"]).bytes());
            let outcome = sandbox.run(&["reseal", "a*"]);
            assert!(outcome.code == Some(0) && outcome.stderr.contains("(2 of 2)"), "{outcome:?}");
            assert!(timed_text(&sandbox) == before);
            sandbox.run(&["verify", "app"]).bytes();
            outcome.stderr.matches("unchanged").count()
        };
        assert_eq!(reseal("codec = 'lzss'"), 0);
        assert!(is_indexed(&sandbox, "app"));
        assert_eq!(reseal("codec = 'lzss'"), 2);

        let lzss_len = sandbox.read(SEGMENT).len();
        assert_eq!(reseal("codec = 'log'"), 0);
        assert!(is_indexed(&sandbox, "app") && sandbox.read(SEGMENT).len() < lzss_len / 2);
        assert_eq!(reseal("codec = 'log'\nseal_codec = 'huffman'"), 2, "it would be larger");

        assert_eq!(reseal("parity = '3%'"), 0);
        assert!(is_indexed(&sandbox, "app") && has_record(&sandbox, 0x21));
        assert_eq!(reseal("index = false"), 0);
        assert!(!has_record(&sandbox, 0x24) && !has_record(&sandbox, 0x21));
        assert_eq!(sandbox.files("app").len(), 3);
    }
}

#[test]
fn a_damaged_index_is_mended_by_repair_or_reseal_and_damaged_text_is_left_alone() {
    let sandbox = Sandbox::new("[defaults]\nparity = '3%'");
    let daemon = sandbox.serve();
    seal(&sandbox, "app", &log(1, 100_000));
    daemon.stop();
    let sound = sandbox.read(SEGMENT);
    let damage = |position: usize| {
        let mut damaged = sound.clone();
        damaged[position] ^= 1;
        sandbox.write(SEGMENT, &damaged);
        damaged
    };
    let run_table = records(&sound).iter().find(|record| record.1 == 0x23).unwrap().0;
    for command in ["repair", "reseal"] {
        damage(run_table + 3);
        assert!(stats(&sandbox, &["unobtainium", "app"]).contains("without an index: 1"));
        sandbox.run(&[command, "app"]).bytes();
        assert!(sandbox.read(SEGMENT) == sound, "{command}");
    }
    let damaged = damage(200);
    let outcome = sandbox.run(&["reseal", "app"]);
    assert!(outcome.code == Some(1) && outcome.stderr.contains("left as it is"), "{outcome:?}");
    assert!(sandbox.read(SEGMENT) == damaged);
}

#[test]
fn a_crash_during_reseal_loses_nothing_and_a_shipped_segment_is_not_shipped_again() {
    let hook = "on_seal = ['sh', '-c', 'echo once >> \"$0\"', 'PATH']";
    let sandbox = Sandbox::default();
    let hook = hook.replace("PATH", sandbox.path("shipped").to_str().unwrap());
    sandbox.configure(&format!("[defaults]\n{hook}"));
    let (daemon, text) = (sandbox.serve(), log(1, 1_000_000));
    seal(&sandbox, "app", &text);
    eventually("it is shipped", || sandbox.files("app").len() == 2);
    sandbox.configure(&format!("[defaults]\ncodec = 'cm'\n{hook}"));
    sandbox.run(&["reload"]).bytes();
    let mut client = Outcome::spawn(&mut sandbox.command(&["reseal", "app"]));
    eventually("resealing begins", || {
        sandbox.files("app").len() == 3 || client.try_wait().unwrap().is_some()
    });
    drop(daemon);
    Outcome::wait_for(client);
    assert!(sandbox.cat("app") == text);

    let _daemon = sandbox.serve();
    eventually("the draft is gone", || sandbox.files("app").len() == 2);
    sandbox.run(&["reseal", "app"]).bytes();
    assert!(sandbox.cat("app") == text && sandbox.files("app").len() == 2);
    assert_eq!(sandbox.read("shipped"), b"once\n");
}

#[test]
fn sealed_times_are_as_exact_as_time_precision_says() {
    for (precision, most) in
        [("", 1100), ("time_precision = '20ms'", 25), ("time_precision = '1m'", 60_000)]
    {
        let sandbox = Sandbox::new(&format!("[defaults]\n{precision}"));
        let _daemon = sandbox.serve();
        let (writer, mut sent) = (sandbox.writer("app"), Vec::new());
        for number in 0..30 {
            let before = Millis::now();
            writer
                .send(format!("line {number}\n").as_bytes())
                .and_then(|()| writer.sync())
                .unwrap();
            sent.push(before..=Millis::now());
            std::thread::sleep(Duration::from_millis(5));
        }
        sandbox.seal("app");
        let mut sent = sent.into_iter();
        for event in Reader::default().bytes(&Source::at(sandbox.path(SEGMENT))) {
            let text = event.into_text::<()>().unwrap();
            let kept = text.arrivals.unwrap();
            assert!(kept.end().0 - kept.start().0 <= most, "{precision}: {kept:?}");
            for real in sent.by_ref().take(text.bytes.split(|&byte| byte == b'\n').count() - 1) {
                assert!(kept.start() <= real.end() && real.start() <= kept.end(), "{precision}");
            }
        }
        assert_eq!(sent.len(), 0);
    }
}
