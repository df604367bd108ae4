//! A full disk, played by a limit on the size of the daemon's files.

use std::io::Write;

use bitwell_client::wire::kind;
use bitwell_testkit::inputs;
use bitwell_tests::{Outcome, Sandbox, eventually};

use crate::raw::RawClient;

/// Numbered lines that hardly compress.
pub fn lines(numbers: std::ops::Range<u64>) -> String {
    let noise =
        |seed| inputs::noise(seed, 50).iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    numbers.map(|number| format!("{number} {}\n", noise(number))).collect()
}

#[test]
fn a_blocking_stream_pushes_back_and_resumes_by_itself() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    sandbox.pipe("app", "first\n");
    daemon.limit_file_size(Some(20_000));
    let text = lines(0..1000);
    let mut pipe = Outcome::spawn(&mut sandbox.command(&["pipe", "app"]));
    pipe.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    eventually("the stream stalls", || sandbox.stats("app")["stalled"] == true);

    assert!(pipe.try_wait().unwrap().is_none());
    assert!(format!("first\n{text}").as_bytes().starts_with(&sandbox.cat("app")));
    sandbox.pipe("other", "unharmed\n");
    daemon.limit_file_size(None);
    let outcome = Outcome::wait_for(pipe);
    assert!(outcome.stderr.contains("the disk is full"), "{outcome:?}");
    outcome.bytes();
    assert!(sandbox.cat("app") == format!("first\n{text}").as_bytes());
}

#[test]
fn a_dropping_stream_discards_whole_lines_and_records_the_gap() {
    let sandbox = Sandbox::new("[defaults]\non_full = 'drop'");
    let daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    let store = |text: &str| writer.send(text.as_bytes()).and_then(|()| writer.sync()).unwrap();
    store(&lines(0..400));
    daemon.limit_file_size(Some(10_000));
    store(&(lines(400..450) + "the start of a line"));
    daemon.limit_file_size(None);
    store(&format!(" and its end\n{}", lines(450..460)));

    let stats = sandbox.stats("app");
    assert_eq!(stats["dropped_lines"], 51);
    assert_eq!(
        stats["dropped_bytes"],
        lines(400..450).len() + "the start of a line and its end\n".len()
    );
    for _ in ["live", "sealed"] {
        let outcome = sandbox.run(&["cat", "app"]);
        let reported = outcome
            .stderr
            .lines()
            .map(|gap| gap.split(": ").last().unwrap().split(' ').next().unwrap());
        assert_eq!(
            reported.map(|count| count.parse::<u32>().unwrap()).sum::<u32>(),
            51,
            "{}",
            outcome.stderr
        );
        assert!(outcome.text() == lines(0..400) + &lines(450..460));
        sandbox.seal("app");
    }
}

#[test]
fn the_daemon_stops_on_a_full_disk_and_the_writer_resends_to_the_next() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    daemon.limit_file_size(Some(20_000));
    let (writer, text) = (sandbox.writer("app"), lines(0..1000));
    writer.send(text.as_bytes()).unwrap();
    daemon.stop();
    let _daemon = sandbox.serve();
    writer.finish().unwrap();
    assert!(sandbox.cat("app") == text.as_bytes());
}

#[test]
fn an_error_on_one_streams_files_stays_with_that_stream() {
    let sandbox = Sandbox::default();
    let obstacle = sandbox.write("data/broken", "a file where its folder belongs");
    let _daemon = sandbox.serve();
    sandbox.run_with(&["pipe", "broken"], b"x\n").fails_with("cannot write `broken`");
    sandbox.pipe("fine", "x\n");
    std::fs::remove_file(obstacle).unwrap();
    sandbox.run_with(&["pipe", "broken", "--wait"], b"y\n").bytes();
    assert_eq!(sandbox.cat("broken"), b"y\n");
}

#[test]
fn a_gap_is_reported_even_if_the_daemon_stops_while_the_disk_is_full() {
    let sandbox = Sandbox::new("[defaults]\non_full = 'drop'");
    let daemon = sandbox.serve();
    sandbox.pipe("app", lines(0..400));
    daemon.limit_file_size(Some(10_000));
    sandbox.pipe("app", lines(400..500));
    daemon.stop();
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "after\n");
    assert!(sandbox.run(&["cat", "app"]).stderr.contains("100 lines"));
    assert_eq!(sandbox.files("app"), ["0000000001.live.bwl"]);
}

#[test]
fn a_writer_that_returns_after_two_restarts_finds_its_dropped_lines_counted_once() {
    let sandbox = Sandbox::new("[defaults]\non_full = 'drop'");
    let daemon = sandbox.serve();
    let (stored, dropped) = (lines(0..400), lines(400..450));
    let total = (stored.len() + dropped.len()) as u64;
    let mut writer = RawClient::writing(&sandbox, "stream=app writer=5");
    writer.store(&stored, stored.len() as u64);
    daemon.limit_file_size(Some(10_000));
    writer.store(&dropped, total);
    drop(daemon);
    let daemon = sandbox.serve();
    sandbox.pipe("app", "another writer\n");
    drop(daemon);

    let _daemon = sandbox.serve();
    RawClient::writing(&sandbox, &format!("stream=app writer=5 offset={total}"))
        .store("back\n", total + 5);
    let outcome = sandbox.run(&["cat", "app"]);
    assert!(
        outcome.stderr.contains("50 lines") && outcome.stderr.lines().count() == 1,
        "{}",
        outcome.stderr
    );
    assert!(outcome.text() == stored + "another writer\nback\n");
}

#[test]
fn one_writers_dropped_lines_do_not_hide_a_later_writers_loss() {
    let sandbox = Sandbox::new("[defaults]\non_full = 'drop'");
    let daemon = sandbox.serve();
    sandbox.pipe("app", lines(0..400));
    daemon.limit_file_size(Some(10_000));
    sandbox.pipe("app", lines(400..450));
    drop(daemon);
    let daemon = sandbox.serve();
    RawClient::writing(&sandbox, "stream=app writer=6").store("one\n", 4);
    drop(daemon);

    let _daemon = sandbox.serve();
    RawClient::writing(&sandbox, "stream=app writer=6 offset=104").store("two\n", 108);
    assert!(sandbox.run(&["cat", "app"]).stderr.contains("100 acknowledged bytes had vanished"));
}

#[test]
fn a_line_whose_start_is_stored_is_not_dropped() {
    let sandbox = Sandbox::new("[defaults]\non_full = 'drop'");
    let daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    let store = |text: &str| writer.send(text.as_bytes()).and_then(|()| writer.sync()).unwrap();
    store(&(lines(0..400) + "first half, "));
    daemon.limit_file_size(Some(10_000));
    store("second half\ndropped\n");
    daemon.limit_file_size(None);
    store("next\n");
    assert!(sandbox.cat("app") == (lines(0..400) + "first half, second half\nnext\n").as_bytes());
    assert_eq!(sandbox.stats("app")["dropped_lines"], 1);
}

#[test]
fn a_rotation_that_fails_is_one_error_and_is_done_when_it_can_be() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    sandbox.pipe("app", lines(0..400));
    daemon.limit_file_size(Some(10_000));
    sandbox.run(&["rotate"]).fails_with("cannot write `app`");
    std::thread::sleep(std::time::Duration::from_millis(300));
    daemon.limit_file_size(None);
    eventually("it rotates", || sandbox.files("app").contains(&"0000000001.bwl".into()));
    assert_eq!(sandbox.stats("app")["errors"], 1);
}

#[test]
fn a_backlog_of_several_commits_is_stored_once_there_is_space() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'lzss'\nflush_interval = '1d'");
    let daemon = sandbox.serve();
    let (writer, text) = (sandbox.writer("app"), lines(0..1000).repeat(100));
    daemon.limit_file_size(Some(20_000));
    writer.send(text.as_bytes()).unwrap();
    eventually("all of it waits", || {
        sandbox.stats("app")["backlog"].as_u64() >= Some(text.len() as u64)
    });
    daemon.limit_file_size(None);
    sandbox.await_text("app", text);
}

#[test]
fn every_byte_is_stored_or_counted_when_only_a_little_space_comes_back() {
    let sandbox = Sandbox::new(
        "[defaults]\non_full = 'drop'\ncodec = 'lzss'\nrun_size = '8KiB'\nflush_interval = '1h'",
    );
    let daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    let store = |text: &str| writer.send(text.as_bytes()).and_then(|()| writer.sync()).unwrap();
    let texts = [lines(0..400) + "half, ", "end\n".to_owned() + &lines(400..410), lines(410..1400)];
    store(&texts[0]);
    let size = sandbox.read("data/app/0000000001.live.bwl").len() as u64;
    daemon.limit_file_size(Some(size));
    store(&texts[1]);
    // The daemon finds the space and the new text together.
    daemon.signal(rustix::process::Signal::STOP);
    writer.send(texts[2].as_bytes()).unwrap();
    daemon.limit_file_size(Some(size + 12_000));
    daemon.signal(rustix::process::Signal::CONT);
    writer.finish().unwrap();
    let dropped = sandbox.stats("app")["dropped_bytes"].as_u64().unwrap() as usize;
    assert_eq!(sandbox.cat("app").len() + dropped, texts.concat().len());
}

#[test]
fn dropping_joins_no_lines_and_counts_nothing_twice_across_restarts() {
    let sandbox = Sandbox::new("[defaults]\non_full = 'drop'\ncodec = 'lzss'");
    let mut daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    let store = |text: &str| writer.send(text.as_bytes()).and_then(|()| writer.sync()).unwrap();
    store(&(lines(0..400) + "half-"));
    for (text, limit) in
        [("end\ndropped\n".to_owned(), Some(10_000)), ("next\nlong-".to_owned(), None)]
    {
        daemon.stop();
        daemon = sandbox.serve();
        eventually("it is open", || sandbox.stats("app")["state"] != "opening");
        daemon.limit_file_size(limit);
        store(&text);
    }
    daemon.limit_file_size(Some(10_000));
    store(&("x".repeat(3 << 20) + "\n"));
    daemon.limit_file_size(None);
    store("last\n");
    let outcome = sandbox.run(&["cat", "app"]);
    assert!(!outcome.stderr.contains("vanished"), "{}", outcome.stderr);
    assert!(outcome.text().replace('x', "") == lines(0..400) + "half-\nnet\nlong-\nlast\n");
}

#[test]
fn datagrams_that_a_stop_cannot_store_are_counted_even_for_a_stream_without_a_segment() {
    let sandbox = Sandbox::new("[[listener]]\npath = 'in.sock'\nkind = 'datagram'\nstream = 'app'");
    let daemon = sandbox.serve();
    daemon.limit_file_size(Some(1));
    let socket = std::os::unix::net::UnixDatagram::unbound().unwrap();
    (0..5).for_each(|_| _ = socket.send_to(b"lost", sandbox.path("in.sock")).unwrap());
    daemon.stop();
    let _daemon = sandbox.serve();
    eventually("the gap is recorded", || sandbox.files("app") == ["0000000001.live.bwl"]);
    assert!(sandbox.run(&["cat", "app"]).stderr.contains("5 lines (25 bytes)"));
}

#[test]
fn a_writer_resumes_after_retention_has_taken_the_last_segment() {
    let sandbox = Sandbox::default();
    sandbox.write("data/app/0000000007.expired", "");
    let _daemon = sandbox.serve();
    crate::raw::RawClient::writing(&sandbox, "stream=app writer=1 offset=100").store("on\n", 103);
    let outcome = sandbox.run(&["cat", "app"]);
    assert_eq!((&*outcome.stdout, &*outcome.stderr), (&b"on\n"[..], ""));
    assert!(sandbox.path("data/app/0000000008.live.bwl").exists());
}

#[test]
fn writers_and_imports_resume_after_a_sealed_segment_that_had_no_room_for_a_successor() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'lzss'\nseal_codec = 'log'");
    let (daemon, text) = (sandbox.serve(), lines(0..50));
    sandbox.write("old.log", &text);
    sandbox.run(&["import", "app", "old.log"]).bytes();
    let mut client = RawClient::writing(&sandbox, "stream=app writer=7");
    let own = "line\n".repeat(1000);
    client.store(&own, 5000);
    daemon.stop();
    let live = sandbox.files("app").into_iter().find(|name| name.contains("live")).unwrap();
    let path = |name: &str| sandbox.path("data/app").join(name);
    std::fs::rename(path(&live), path(&live.replace("live", "closed"))).unwrap();

    let daemon = sandbox.serve();
    sandbox.await_sealing("app");
    daemon.kill();
    sandbox.configure("[defaults]\ncodec = 'lzss'\nseal_codec = 'zstd'");
    sandbox.run(&["reseal", "app"]).bytes();
    let resealed = std::fs::read(path(&live.replace(".live", ""))).unwrap();
    assert!(resealed.windows(4).any(|bytes| bytes == b"zstd"));

    let _daemon = sandbox.serve();
    // It had heard of only part of what is stored.
    let mut client =
        RawClient::requesting(&sandbox, kind::WRITE, "stream=app writer=7 offset=1000");
    assert!(String::from_utf8(client.expect(kind::READY)).unwrap().contains("offset=5000"));
    sandbox.run(&["import", "app", "old.log"]).bytes();
    assert!(sandbox.cat("app") == (text + &own).as_bytes());
    sandbox.run(&["verify", "app"]).bytes();
}
