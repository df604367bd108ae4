//! Text goes in through the socket and a loaded codec, and comes back byte for byte.

use std::io::Write;

use bitwell_client::wire::kind;
use bitwell_testkit::inputs;
use bitwell_tests::{Daemon, Outcome, Sandbox};
use rustix::process::Signal;

#[test]
fn every_codec_returns_exactly_what_was_piped() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let text = [inputs::log(1, 150_000), inputs::noise(2, 20_000), b"\r\n\0\xff no newline".into()]
        .concat();
    for codec in sandbox.run(&["codecs", "--json"]).json().as_array().unwrap() {
        let name = codec["name"].as_str().unwrap();
        assert!(codec["library"].as_str().unwrap().ends_with(".so"), "{codec}");
        sandbox.run_with(&["pipe", name, "--codec", name], &text).bytes();
        assert!(sandbox.cat(name) == text, "{name}");
        assert!(sandbox.stats(name)["codec"].as_str().unwrap().starts_with(name));
    }
}

#[test]
fn with_no_config_or_flags_the_commands_find_each_other() {
    let sandbox = Sandbox::default();
    if std::path::Path::new("/etc/bitwell/bitwell.toml").exists() {
        return bitwell_tests::skip("this machine has a system config");
    }
    let command = |arguments: &[&str]| {
        let mut command = sandbox.command(arguments);
        command.env_clear().env("HOME", sandbox.root());
        command
    };
    let daemon = Daemon::start(&mut command(&["serve"]), &sandbox);
    assert!(daemon.proc_file("maps").contains("libbitwell_log.so"));
    Outcome::of(&mut command(&["pipe", "app"]), b"hello\n").bytes();
    assert_eq!(Outcome::of(&mut command(&["cat", "app"]), b"").text(), "hello\n");
    assert!(sandbox.path(".local/state/bitwell/logs/app").is_dir());
}

#[test]
fn a_writers_end_flushes_without_the_timer() {
    let sandbox = Sandbox::new("[defaults]\nflush_interval = '1d'");
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "x\n");
    assert_eq!(sandbox.cat("app"), b"x\n");
    sandbox.pipe("empty", "");
    assert_eq!(sandbox.cat("empty"), b"");
}

#[test]
fn a_slow_writers_text_is_flushed_by_age_and_a_fast_ones_by_size() {
    let sandbox = Sandbox::new(
        "[defaults]\nflush_interval = '20ms'\n[[stream]]\nmatch = 'big'\nflush_interval = '1d'\nflush_size = '1K'",
    );
    let _daemon = sandbox.serve();
    let (slow, big) = (sandbox.writer("slow"), sandbox.writer("big"));
    slow.send(b"a line\nand a prompt: ").unwrap();
    sandbox.await_text("slow", "a line\nand a prompt: ");
    big.send("line\n".repeat(300).as_bytes()).unwrap();
    sandbox.await_text("big", "line\n".repeat(300));
}

#[test]
fn writers_are_merged_by_whole_lines_however_they_cut_them() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'lzss'\nflush_size = '4K'");
    let _daemon = sandbox.serve();
    let line =
        |writer: u8, number: usize| format!("{writer} {number} {}\n", "x".repeat(number * 100));
    std::thread::scope(|scope| {
        for writer in 0..4 {
            let (output, text) = (
                sandbox.writer("shared"),
                (0..100).map(|number| line(writer, number)).collect::<String>(),
            );
            scope.spawn(move || {
                text.as_bytes().chunks(777).for_each(|part| output.send(part).unwrap())
            });
        }
    });
    let merged = String::from_utf8(sandbox.cat("shared")).unwrap();
    assert_eq!(merged.lines().count(), 400);
    for writer in 0..4 {
        let own =
            merged.split_inclusive('\n').filter(|text| text.starts_with(&format!("{writer} ")));
        assert!(own.eq((0..100).map(|number| line(writer, number))));
    }
}

#[test]
fn a_line_longer_than_any_block_comes_back_whole() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'zstd'");
    let _daemon = sandbox.serve();
    let mut text = inputs::log(3, 12 << 20);
    text.retain(|&byte| byte != b'\n');
    sandbox.pipe("long", &text);
    assert!(sandbox.cat("long") == text);
}

#[test]
fn a_model_outlives_its_connections() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let line = format!("{}\n", String::from_utf8_lossy(&inputs::log(4, 600)).replace('\n', " "));
    sandbox.pipe("app", &line);
    let first = sandbox.stats("app")["bytes_out"].as_u64().unwrap();
    (0..20).for_each(|_| sandbox.pipe("app", &line));
    let later = (sandbox.stats("app")["bytes_out"].as_u64().unwrap() - first) / 20;
    assert!(later < 50 && later < first / 4, "{first} bytes at first, and then {later} each");
}

#[test]
fn stopping_stores_what_was_sent_and_leaves_complete_archives() {
    for signal in [Signal::TERM, Signal::INT] {
        let sandbox = Sandbox::new("[defaults]\nflush_interval = '1d'");
        let daemon = sandbox.serve();
        let mut client = crate::raw::RawClient::writing(&sandbox, "stream=app");
        client.socket.write_all(&bitwell_client::wire::frame(kind::DATA, b"one\ntwo")).unwrap();
        daemon.stop_with(signal);
        assert!(!sandbox.socket().exists());
        let live = sandbox.read("data/app/0000000001.live.bwl");
        assert_eq!(sandbox.run_with(&["decompress"], &live).text(), "one\ntwo");
    }
}

#[test]
fn a_rule_wins_over_a_clients_codec_and_the_client_is_told() {
    let sandbox = Sandbox::new("[[stream]]\nmatch = 'web-*'\ncodec = 'zstd:level=5'");
    let _daemon = sandbox.serve();
    let outcome = sandbox.run_with(&["pipe", "web-1", "--codec", "lzss"], b"x\n");
    assert!(outcome.stderr.contains("uses `zstd:level=5"), "{outcome:?}");
    let listing = sandbox.run(&["ls", "--json"]).json();
    assert!(listing[0]["codec"].as_str().unwrap().starts_with("zstd:level=5"));
    assert_eq!((&listing[0]["stream"], &listing[0]["bytes_in"]), (&"web-1".into(), &2.into()));
}

#[test]
fn the_codec_may_change_from_one_writer_to_the_next() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    for codec in ["lzss", "fcm:order=2", "huffman"] {
        sandbox
            .run_with(&["pipe", "app", "--codec", codec], format!("{codec}\n").as_bytes())
            .bytes();
    }
    sandbox.pipe("app", "default\n");
    assert!(sandbox.stats("app")["codec"].as_str().unwrap().starts_with("log"));
    assert_eq!(sandbox.cat("app"), b"lzss\nfcm:order=2\nhuffman\ndefault\n");
}
