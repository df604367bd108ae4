//! Exactly once, whatever happens to the daemon.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bitwell_client::wire::kind;
use bitwell_tests::{Outcome, Sandbox, eventually, find_program, repository};

use crate::raw::RawClient;

fn line(writer: usize, number: usize) -> String {
    format!("writer {writer} line {number} {}\n", "ab".repeat(number % 90))
}

/// `BITWELL_TEST_KILLS=200` makes it the long version.
#[test]
fn eight_writers_see_no_gap_and_no_repeat_across_kills() {
    let kills = std::env::var("BITWELL_TEST_KILLS").map_or(25, |count| count.parse().unwrap());
    let sandbox = Sandbox::new(
        "[defaults]\nflush_interval = '5ms'\nrotate_size = '96K'\nrun_size = '40K'\nparity = '1%'",
    );
    let stream =
        |writer: usize| if writer < 5 { "shared".to_owned() } else { format!("own-{writer}") };
    let (mut daemon, is_over) = (sandbox.serve(), AtomicBool::new(false));
    let write = |writer: usize| {
        let mut pipe = Outcome::spawn(&mut sandbox.command(&["pipe", "--wait", &stream(writer)]));
        let mut count = 0;
        while !is_over.load(Ordering::Relaxed) {
            let text: String = (count..count + 10).map(|number| line(writer, number)).collect();
            text.as_bytes()
                .chunks(333)
                .for_each(|part| pipe.stdin.as_ref().unwrap().write_all(part).unwrap());
            count += 10;
            std::thread::sleep(Duration::from_millis(5));
        }
        pipe.stdin = None;
        Outcome::wait_for(pipe).bytes();
        count
    };
    let (counts, _daemon) = std::thread::scope(|scope| {
        let writers: Vec<_> = (0..8).map(|writer| scope.spawn(move || write(writer))).collect();
        let mut random = fastrand::Rng::with_seed(7);
        for round in 0..kills {
            std::thread::sleep(Duration::from_micros(random.u64(..200_000)));
            if round % 8 == 7 {
                daemon.stop()
            } else {
                drop(daemon)
            }
            daemon = sandbox.serve();
        }
        is_over.store(true, Ordering::Relaxed);
        (writers.into_iter().map(|writer| writer.join().unwrap()).collect::<Vec<_>>(), daemon)
    });
    assert!(sandbox.files("shared").len() > 2, "it must cross rotations");
    for (writer, count) in counts.into_iter().enumerate() {
        let outcome = sandbox.run(&["cat", &stream(writer)]);
        assert_eq!(outcome.stderr, "");
        let (text, start) = (outcome.text(), format!("writer {writer} "));
        let own = text.split_inclusive('\n').filter(|text| text.starts_with(&start));
        assert!(own.eq((0..count).map(|number| line(writer, number))), "writer {writer}");
    }
}

#[test]
fn pipe_gives_up_after_its_timeout_and_counts_what_is_unconfirmed() {
    let sandbox = Sandbox::new("[defaults]\nflush_interval = '10ms'");
    let daemon = sandbox.serve();
    sandbox.pipe("app", "");
    let mut pipe = Outcome::spawn(&mut sandbox.command(&["pipe", "app", "--timeout", "200ms"]));
    let mut input = pipe.stdin.take().unwrap();
    input.write_all(b"stored\n").unwrap();
    sandbox.await_text("app", "stored\n");
    daemon.stop();
    input.write_all(b"twelve bytes").unwrap();
    Outcome::wait_for(pipe).fails_with("12 bytes are unconfirmed");
}

#[test]
fn a_resumed_writer_is_told_its_offset_and_a_retired_one_is_refused() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    RawClient::writing(&sandbox, "stream=app writer=5").store("one\n", 4);
    sandbox.seal("app");
    drop(daemon);
    let _daemon = sandbox.serve();

    let mut resumed = RawClient::requesting(&sandbox, kind::WRITE, "stream=app writer=5 offset=0");
    assert_eq!(resumed.expect(kind::READY), b"offset=4\n");
    let mut successor = RawClient::writing(&sandbox, "stream=app writer=5 offset=4");
    resumed.expect_error("connected again");
    successor.store("two\n", 8);
    successor.send(kind::END, &[]);
    successor.expect(kind::END);
    RawClient::requesting(&sandbox, kind::WRITE, "stream=app writer=5 offset=8")
        .expect_error("code=retired");
    assert_eq!(sandbox.cat("app"), b"one\ntwo\n");
}

#[test]
fn what_a_power_cut_leaves_at_the_end_is_mended_at_start_up() {
    for tail in [&[0; 5000][..], b"\x90\x20torn"] {
        let sandbox = Sandbox::default();
        let daemon = sandbox.serve();
        sandbox.pipe("app", "before\n");
        drop(daemon);
        let live = "data/app/0000000001.live.bwl";
        sandbox.write(live, [&sandbox.read(live), tail].concat());
        assert_eq!(sandbox.cat("app"), b"before\n");
        let _daemon = sandbox.serve();
        sandbox.pipe("app", "after\n");
        assert_eq!(sandbox.cat("app"), b"before\nafter\n");
    }
}

#[test]
fn start_up_keeps_the_readable_runs_of_a_damaged_live_segment() {
    let sandbox = Sandbox::default();
    for text in ["first run\n", "second run\n"] {
        let _daemon = sandbox.serve();
        sandbox.pipe("app", text);
    }
    let live = "data/app/0000000001.live.bwl";
    let mut damaged = sandbox.read(live);
    damaged[20] ^= 1;
    sandbox.write(live, &damaged);
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "later\n");
    let outcome = sandbox.run(&["cat", "app"]);
    assert_eq!((outcome.code, &outcome.stdout[..]), (Some(1), &b"second run\nlater\n"[..]));
}

#[test]
fn a_deleted_live_file_is_noticed_and_begun_again() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "gone\n");
    std::fs::remove_dir_all(sandbox.path("data/app")).unwrap();
    sandbox.pipe("app", "kept\n");
    let outcome = sandbox.run(&["cat", "app"]);
    assert!(outcome.stderr.contains("deleted or damaged"), "{outcome:?}");
    assert_eq!(outcome.text(), "kept\n");
}

#[test]
fn the_python_client_resumes_across_a_kill() {
    let Some(python) = find_program("python3") else { return };
    let sandbox = Sandbox::new("[defaults]\nflush_interval = '10ms'");
    let daemon = sandbox.serve();
    let mut command = sandbox.command_for(python);
    command
        .arg(repository().join("daemon/client/python/bitwell.py"))
        .arg("app")
        .arg(sandbox.socket());
    let client = Outcome::spawn(&mut command);
    client.stdin.as_ref().unwrap().write_all(b"one\n").unwrap();
    eventually("the first line is stored", || sandbox.run(&["cat", "app"]).stdout == b"one\n");
    drop(daemon);
    client.stdin.as_ref().unwrap().write_all(b"two \xff\n").unwrap();
    let _daemon = sandbox.serve();
    Outcome::wait_for(client).bytes();
    assert_eq!(sandbox.cat("app"), b"one\ntwo \xff\n");
}

#[test]
fn a_frozen_daemon_times_out_and_a_slow_one_does_not() {
    let sandbox = Sandbox::new("[defaults]\nflush_interval = '1d'");
    let daemon = sandbox.serve();
    let mut patient = RawClient::writing(&sandbox, "stream=app");
    patient.send(kind::DATA, b"waiting\n");
    assert_eq!(patient.expect(kind::ACK), [0; 8], "a sign of life");

    sandbox.pipe("frozen", "");
    let writer =
        sandbox.client().timeout(Duration::from_millis(100)).connect_waiting("frozen").unwrap();
    daemon.signal(rustix::process::Signal::STOP);
    writer.send(b"one\n").unwrap();
    assert!(writer.sync().unwrap_err().to_string().contains("4 bytes are unconfirmed"));
    daemon.signal(rustix::process::Signal::CONT);
    eventually("the writer works again", || writer.send(b"two\n").is_ok());
    writer.finish().unwrap();
    assert_eq!(sandbox.cat("frozen"), b"one\ntwo\n");
}

#[test]
fn a_restart_does_not_splice_one_writers_line_into_anothers() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    let (mut other, mut cut) = (
        RawClient::writing(&sandbox, "stream=app"),
        RawClient::writing(&sandbox, "stream=app writer=1"),
    );
    other.store("whole\n", 6);
    cut.send(kind::DATA, b"half a ");
    daemon.stop();
    assert_eq!(sandbox.cat("app"), b"whole\n");
}
