//! The readers: `cat`, `tail` and `grep`, and the library under them.

mod buckets;
mod fixture;
mod gnu_grep;
mod habits;
mod library;
mod simulation;

use std::collections::VecDeque;
use std::fs::File;

use bitwell::archive::Millis;
use bitwell::archive::format::Clock;
use bitwell::archive::store::{Access, Folder, Piece, Policy, StreamWriter};
use bitwell::plugin::Registry;
use bitwell_testkit::inputs;
use bitwell_tests::{Guard, Outcome, Sandbox, eventually, find_program};

/// Writes a line an hour from 2026-03-01 00:00 UTC, two to a run and four to a segment.
fn write_hours(sandbox: &Sandbox, hours: &[i64]) {
    let spec = Registry::linked().spec("fcm:order=0").unwrap();
    let policy = Policy {
        spec,
        clock: Clock { tick: 1, span: 1000 },
        run_size: 16,
        rotate_size: Some(32),
        fsync: false,
        access: Access::default(),
    };
    let folder = Folder::of(&sandbox.path("data"), &"app".parse().unwrap());
    let (mut store, mut model) = (StreamWriter::open(folder, Millis(0)).unwrap(), None);
    for hour in hours {
        let arrival = Millis((1_772_323_200 + hour * 3600) * 1000);
        let mut pieces = VecDeque::from([Piece {
            origin: None,
            arrival,
            text: format!("hour {hour:02}\n").into(),
        }]);
        store.append(&mut pieces, &mut model, &policy, arrival).unwrap();
    }
}

#[test]
fn cat_selects_by_arrival_time_even_if_the_clock_stepped_back() {
    let sandbox = Sandbox::default();
    write_hours(&sandbox, &[0, 1, 2, 3, 4, 5, 6, 7, 8, 4, 10]);
    let cat = |flags: &[&str]| sandbox.run(&[&["cat", "app"], flags].concat()).text();
    assert_eq!(
        cat(&["--since", "2026-03-01 03:00", "--until", "2026-03-01T06:00:00+01:00"]),
        "hour 03\nhour 04\nhour 05\nhour 04\n"
    );
    assert_eq!(
        cat(&["--until", "2026-03-01 00:30", "--timestamps"]),
        "2026-03-01T00:00:00.000+00:00 hour 00\n"
    );
    assert_eq!(cat(&["--since", "2026-03-02"]), "");
}

#[test]
fn cat_since_never_looks_into_earlier_segments() {
    let sandbox = Sandbox::default();
    write_hours(&sandbox, &[0, 1, 2, 3, 4, 5]);
    let mut first = sandbox.read("data/app/0000000001.closed.bwl");
    first[..60].fill(0);
    sandbox.write("data/app/0000000001.closed.bwl", first);
    assert_eq!(sandbox.run(&["cat", "app", "--since", "2026-03-01 05:00"]).text(), "hour 05\n");
    assert_eq!(sandbox.run(&["cat", "app"]).code, Some(1));
}

#[test]
fn tail_counts_lines_back_across_runs_and_segments() {
    let sandbox = Sandbox::default();
    write_hours(&sandbox, &[0, 1, 2, 3, 4, 5, 6, 7]);
    for count in 0..10 {
        let expected: String =
            (8 - count.min(8)..8).map(|hour| format!("hour {hour:02}\n")).collect();
        assert_eq!(sandbox.run(&["tail", "app", "-n", &count.to_string()]).text(), expected);
    }
    assert_eq!(
        sandbox.run(&["tail", "data/app/0000000001.closed.bwl", "-n2"]).text(),
        "hour 02\nhour 03\n"
    );
    assert_eq!(sandbox.run(&["tail", "app", "-n", "+8"]).text(), "hour 07\n");
}

#[test]
fn tail_follows_across_rotation_sealing_and_restarts() {
    let sandbox = Sandbox::new("[defaults]\nrotate_size = '300'\nseal_codec = 'zstd'");
    let mut daemon = sandbox.serve();
    sandbox.pipe("app", "skipped\nline 0\n");
    let _tail = Guard::spawn(
        sandbox
            .command(&["tail", "-f", "-n1", "app"])
            .stdout(File::create(sandbox.path("seen")).unwrap()),
    );
    let mut expected = "line 0\n".to_owned();
    for round in 0..6 {
        eventually("tail catches up", || sandbox.read("seen") == expected.as_bytes());
        match round % 3 {
            0 => daemon.stop(),
            _ => drop(daemon),
        }
        daemon = sandbox.serve();
        let text: String =
            (0..round * 20 + 1).map(|number| format!("line {round}.{number}\n")).collect();
        sandbox.pipe("app", &text);
        expected += &text;
    }
    eventually("tail catches up", || sandbox.read("seen") == expected.as_bytes());
}

#[test]
fn grep_prints_what_its_namesake_prints() {
    let Some(grep) = find_program("grep") else { return };
    let sandbox = Sandbox::default();
    let text = [inputs::log(1, 40_000), b"\n\nAn ERROR [x] \xff\r\nthe last error".into()].concat();
    sandbox.write("plain", &text);
    sandbox.write(
        "a.bwl",
        sandbox.run_with(&["compress", "--run-size", "4K", "--flush-lines", "7"], &text).bytes(),
    );
    for flags in [
        "error",
        "-i error",
        "-F [x]",
        "-v [0-9]",
        "-c 1",
        "-c -v 1",
        "-n ^$",
        "-e last -e An",
        "-n -A2 77",
        "-B3 -A1 77",
        "-C2 (77|88)",
        "-o -w [0-9]{3}",
        "-q error",
        "absent",
    ] {
        let flags: Vec<_> = flags.split(' ').collect();
        let mode = if flags[0] == "-F" { "-a" } else { "-aE" };
        let theirs = Outcome::of(
            sandbox.command_for(&grep).env("LC_ALL", "C").arg(mode).args(&flags).arg("plain"),
            b"",
        );
        let ours = sandbox.run(&[&["grep", "--threads=2"], &flags[..], &["a.bwl"]].concat());
        assert!(
            (ours.code, &ours.stdout) == (theirs.code, &theirs.stdout),
            "{flags:?}: {}",
            ours.stderr
        );
    }
    assert!(sandbox.run(&["grep", "--color=always", "ERROR", "a.bwl"]).stdout.contains(&0x1b));
    let partly = sandbox.run(&["grep", "-c", "ERROR .x", "a.bwl", "absent.bwl"]);
    assert!(partly.code == Some(2) && partly.stdout.starts_with(b"a.bwl:1\n"), "{partly:?}");
}

#[test]
fn head_ends_any_reader_quietly() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.pipe("app", inputs::log(1, 1 << 20));
    sandbox.seal("app");
    for reader in [
        "cat app",
        "grep . app",
        "tail -n 99999 app",
        "tail -f app",
        "decompress -c data/app/0000000001.bwl",
        "codecs",
    ] {
        let outcome = Outcome::of(
            &mut sandbox.shell(&format!("set -o pipefail; bitwell {reader} | head -1")),
            b"",
        );
        assert_eq!((outcome.code, &outcome.stderr[..]), (Some(0), ""), "{reader}");
    }
}

#[test]
fn tail_follows_a_stream_that_is_deleted_and_begun_again() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "old\n");
    sandbox.seal("app");
    let tail = Guard::spawn(
        sandbox.command(&["tail", "-f", "app"]).stdout(File::create(sandbox.path("seen")).unwrap()),
    );
    let signal = |signal| {
        rustix::process::kill_process(rustix::process::Pid::from_child(&tail.0), signal).unwrap()
    };
    eventually("tail has begun", || sandbox.read("seen") == b"old\n");
    signal(rustix::process::Signal::STOP);
    sandbox.run(&["rm", "app"]).bytes();
    sandbox.pipe("app", "new\n");
    signal(rustix::process::Signal::CONT);
    eventually("tail goes on", || sandbox.read("seen") == b"old\nnew\n");
}
