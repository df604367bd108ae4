//! Bad input and limits: one clear line, and no harm to anybody else.

use std::io::Write;

use bitwell_client::wire::{self, kind};
use bitwell_testkit::inputs;
use bitwell_tests::{Daemon, Sandbox, eventually};

use crate::raw::RawClient;

#[test]
fn a_bad_frame_ends_its_connection_and_keeps_what_came_before() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let bystander = sandbox.writer("app");
    for (frame, cause) in [
        (wire::header(kind::DATA, 1 << 30), "over the limit"),
        (wire::header(b'?', 0), "unexpected frame"),
    ] {
        let mut client = RawClient::writing(&sandbox, "stream=app");
        client
            .socket
            .write_all(&[&wire::frame(kind::DATA, b"good\n")[..], &frame].concat())
            .unwrap();
        client.expect_error(cause);
    }
    bystander.send(b"unharmed\n").and_then(|()| bystander.finish()).unwrap();
    assert_eq!(sandbox.cat("app"), b"good\ngood\nunharmed\n");
}

#[test]
fn a_bad_request_is_told_its_cause_in_plain_text() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    for (bytes, cause) in [
        (&b"GET / HTTP/1.1\r\n"[..], "framed protocol"),
        (b"BWL9", "version 9"),
        (b"BWL1W\xff\xff\0\0", "over the limit"),
    ] {
        let mut client = RawClient::connect(&sandbox);
        client.socket.write_all(bytes).unwrap();
        client.expect_error(cause);
    }
    for (fields, cause) in [
        ("stream=../x", "not a stream name"),
        ("stream=a\x1b[31m", "not a stream name"),
        ("writer=1", "names no stream"),
        ("stream=a writer=x", "decimal number"),
        ("stream=a codec=/opt/x.so", "unknown codec"),
        ("stream=a codec=\x1b[2J", "unknown codec"),
    ] {
        RawClient::requesting(&sandbox, kind::WRITE, fields).expect_error(cause);
    }
    assert!(!daemon.log().contains('\x1b'));
    assert_eq!(sandbox.run(&["ls", "--json"]).json(), serde_json::json!([]));
}

#[test]
fn commands_name_the_cause_in_one_line() {
    let sandbox = Sandbox::default();
    sandbox.run(&["pipe", "app"]).fails_with("no daemon is listening");
    let _daemon = sandbox.serve();
    sandbox.pipe("backup", "x\n");
    sandbox.write("notes.bwl", "this is plain text\n");
    let long_path = format!("/{}.sock", "x".repeat(120));
    for (arguments, cause) in [
        (&["pipe", "../x"][..], "not a stream name"),
        (&["pipe", "café log"], "not a stream name"),
        (&["pipe", "app", "--codec", "zsdt"], "did you mean `zstd`?"),
        (&["pipe", "app", "--codec", "zstd:levle=3"], "did you mean `level`?"),
        (&["compress", "--codec", "fcm:order=99"], "`order` cannot be"),
        (&["pipe", "app", "--socket", &long_path], "too long"),
        (&["serve", "--socket", &long_path], "too long"),
        (&["cat", "notes.bwl"], "not a Bitwell archive"),
        (&["cat", "absent.bwl"], "No such file"),
        (&["cat", "bakup"], "did you mean `backup`?"),
        (&["grep", "(", "backup"], "bad pattern"),
        (&["rotate", "nothing"], "no stream"),
    ] {
        sandbox.run(arguments).fails_with(cause);
    }
}

#[test]
fn connections_and_streams_over_their_limits_are_refused_with_the_reason() {
    for key in ["max_connections", "max_connections_per_user"] {
        let sandbox = Sandbox::new(&format!("{key} = 2\nmax_streams = 2"));
        let _daemon = sandbox.serve();
        let writers = [sandbox.writer("a"), sandbox.writer("b")];
        sandbox.run(&["pipe", "a"]).fails_with(&format!("`{key}`"));
        assert_eq!(sandbox.stats("a")["writers"], 1, "an operator still gets in");
        drop(writers);
        eventually("they have left", || {
            sandbox.run(&["stats", "--json"]).json()["connections"] == 1
        });
        sandbox.run(&["pipe", "c"]).fails_with("`max_streams`");
        sandbox.pipe("a", "still open\n");
    }
}

#[test]
fn neither_a_spec_nor_a_header_may_ask_for_more_memory_than_allowed() {
    let sandbox = Sandbox::new("memory_limit = '96MiB'");
    let _daemon = sandbox.serve();
    sandbox.run(&["pipe", "app", "--codec", "log:memory=256MiB"]).fails_with("memory_limit");
    let archive = sandbox
        .run_with(&["compress", "--codec", "log:memory=256MiB"], &inputs::log(1, 5000))
        .bytes();
    sandbox.run_with(&["decompress", "--memory-limit", "64M"], &archive).fails_with("may need");
    sandbox.run_with(&["decompress", "--daemon"], &archive).fails_with("may need");
}

#[test]
fn idle_streams_give_up_their_models_and_lose_nothing() {
    let sandbox = Sandbox::new("memory_limit = '96MiB'\n[defaults]\ncodec = 'zstd:level=9'");
    let _daemon = sandbox.serve();
    let text = inputs::log(1, 20_000);
    let writers: Vec<_> = (0..24).map(|index| sandbox.writer(&format!("app-{index}"))).collect();
    for _ in 0..2 {
        writers.iter().for_each(|writer| writer.send(&text).and_then(|()| writer.sync()).unwrap());
        assert!(
            sandbox.run(&["stats", "--json"]).json()["memory_reserved"].as_u64().unwrap()
                <= 66 << 20
        );
    }
    assert!(sandbox.cat("app-*") == text.repeat(48));
    let live = sandbox.read("data/app-0/0000000001.live.bwl");
    assert_eq!(
        live.windows(4).filter(|bytes| bytes == b"zstd").count(),
        2,
        "its second flush began a run"
    );
}

#[test]
fn the_daemon_outlives_a_shortage_of_descriptors_and_leaks_none() {
    let sandbox = Sandbox::new("handshake_timeout = '1h'");
    let daemon = Daemon::start(&mut sandbox.shell("ulimit -n 64; exec bitwell serve"), &sandbox);
    let (writer, idle) = (sandbox.writer("app"), daemon.descriptors());
    let crowd: Vec<_> = (0..200).map(|_| RawClient::connect(&sandbox)).collect();
    sandbox.run(&["pipe", "app"]).fails_with("limit on open files");
    writer.send(b"during\n").and_then(|()| writer.sync()).unwrap();
    drop(crowd);
    (0..300).for_each(|_| drop(RawClient::requesting(&sandbox, kind::WRITE, "stream=app")));
    sandbox.run_with(&["pipe", "app", "--wait"], b"after\n").bytes();
    eventually("the descriptors are closed", || daemon.descriptors() <= idle);
    assert_eq!(sandbox.cat("app"), b"during\nafter\n");
}

#[test]
fn a_writer_that_reads_no_acknowledgements_is_not_held_up() {
    let sandbox = Sandbox::new("[defaults]\nfsync = false\nflush_size = 1\ncodec = 'lzss'");
    let _daemon = sandbox.serve();
    let mut client = RawClient::writing(&sandbox, "stream=app");
    for _ in 0..1500 {
        client.send(kind::DATA, b"line\n");
        std::thread::sleep(std::time::Duration::from_micros(300));
    }
    sandbox.await_text("app", "line\n".repeat(1500));
}

#[test]
fn an_idle_job_holds_up_neither_live_streams_nor_sealing() {
    let sandbox = Sandbox::new("memory_limit = '256MiB'");
    let _daemon = sandbox.serve();
    RawClient::requesting(&sandbox, kind::COMPRESS, "codec=log:memory=100MiB")
        .expect_error("memory_limit");
    let mut job = RawClient::requesting(&sandbox, kind::COMPRESS, "codec=log:memory=50MiB");
    job.expect(kind::READY);
    (0..3).for_each(|_| sandbox.pipe("app", "a line\n"));
    sandbox.seal("app");
    assert_eq!(sandbox.stats("app")["errors"], 0);
}

#[test]
fn a_refused_writer_leaves_no_stream_behind() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    RawClient::requesting(&sandbox, kind::WRITE, "stream=ghost writer=5 offset=9")
        .expect_error("retired");
    eventually("it is forgotten", || sandbox.stats("ghost").is_null());
    assert!(!sandbox.path("data/ghost").exists());
}

#[test]
fn a_client_that_states_no_request_is_sent_away() {
    let sandbox = Sandbox::new("handshake_timeout = '100ms'");
    let _daemon = sandbox.serve();
    RawClient::connect(&sandbox).expect_error("handshake_timeout");
}
