//! What earlier releases stored and said still works. `tests/golden/make` tells how each file was made.

mod data_v2;

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bitwell_client::wire::{self, kind};
use bitwell_config::{Config, OnFull};
use bitwell_tests::{Daemon, Outcome, Sandbox, repository};

use crate::raw::RawClient;

const LONG_LOG_CRC: u32 = 0xAA71_66BD;

pub fn golden(name: &str) -> PathBuf {
    repository().join("tests/golden").join(name)
}

/// Copies a folder of folders over `to`.
pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        match entry.file_type().unwrap().is_dir() {
            true => copy_folder(&entry.path(), &to.join(entry.file_name())),
            false => _ = fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// The page of metrics of a daemon whose `metrics_listen` is on loopback.
pub fn scrape(daemon: &Daemon) -> String {
    let (log, mut page) = (daemon.log(), String::new());
    let address = log.split("http://").nth(1).unwrap().split('/').next().unwrap();
    let mut socket = TcpStream::connect(address).unwrap();
    socket.write_all(b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n").unwrap();
    socket.read_to_string(&mut page).unwrap();
    page
}

fn read(name: &str) -> Vec<u8> {
    fs::read(golden(name)).unwrap()
}

fn lines_of(name: &str) -> Vec<String> {
    let text = String::from_utf8(read(name)).unwrap();
    text.lines().filter(|line| !line.starts_with('#')).map(str::to_owned).collect()
}

/// The text of `stream-v1`.
pub fn stream_text() -> Vec<u8> {
    [&read("short.log")[..], b"one\n, and more\none\ntwo\n"].concat()
}

#[test]
fn every_archive_opens_with_and_without_vectors_and_no_codec_has_got_worse() {
    let sandbox = Sandbox::default();
    for line in lines_of("archives.txt") {
        let [name, input, flags @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let (archive, mut decompress) = (read(name), sandbox.command(&["decompress"]));
        let text = Outcome::of(&mut decompress, &archive).bytes();
        match *input {
            "long.log" => assert_eq!(crc_fast::crc32_iso_hdlc(&text), LONG_LOG_CRC, "{name}"),
            _ => assert!(text == read(input), "{name}"),
        }
        assert!(
            Outcome::of(decompress.env("BITWELL_SIMD", "off"), &archive).bytes() == text,
            "{name}"
        );
        // zstd's encoder is not ours, and may change a little.
        let allowed = if name.contains("zstd") { archive.len() * 51 / 50 } else { archive.len() };
        assert!(
            sandbox.run_with(&[&["compress"], flags].concat(), &text).bytes().len() <= allowed,
            "{name}"
        );
    }
}

#[test]
fn every_codec_and_format_version_has_an_archive() {
    let listed = lines_of("archives.txt");
    for codec in bitwell::plugin::Registry::linked().codecs() {
        for version in 1..=codec.info.format_version {
            let name = format!("good-{}-v{version}.bwl ", codec.info.name);
            assert!(listed.iter().any(|line| line.starts_with(&name)), "{name}");
        }
    }
}

#[test]
fn a_streams_folder_is_repaired_read_and_written_on() {
    let sandbox = Sandbox::default();
    let mut sealed = read("stream-v1/0000000001.bwl");
    sealed[..4096].fill(0);
    sandbox.write("data/app/0000000001.bwl", sealed);
    sandbox.write("data/app/0000000002.live.bwl", read("stream-v1/0000000002.live.bwl"));
    sandbox.run(&["repair", "app"]).bytes();
    assert!(sandbox.read("data/app/0000000001.bwl") == read("stream-v1/0000000001.bwl"));

    let _daemon = sandbox.serve();
    // The identity belongs to root, who made the files.
    let is_same_user = rustix::process::geteuid().is_root();
    let mut writer = RawClient::requesting(&sandbox, kind::WRITE, "stream=app writer=7");
    assert_eq!(
        writer.expect(kind::READY),
        if is_same_user { b"offset=8\n" } else { b"offset=0\n" }
    );
    writer.store("three\n", if is_same_user { 14 } else { 6 });
    let outcome = sandbox.run(&["cat", "app"]);
    assert!(outcome.stderr.contains("dropped on a full disk"), "{}", outcome.stderr);
    assert!(outcome.bytes() == [&stream_text()[..], b"three\n"].concat());
}

fn unescape(text: &str) -> Vec<u8> {
    let text = text.replace("\\n", "\n");
    let mut parts = text.split("\\x");
    let start = parts.next().unwrap().bytes();
    start
        .chain(parts.flat_map(|part| {
            [u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes())
        }))
        .collect()
}

fn replay(sandbox: &Sandbox, exchanges: &str) {
    for exchange in lines_of(exchanges).split(String::is_empty).filter(|lines| !lines.is_empty()) {
        let mut client = RawClient::connect(sandbox);
        client.socket.write_all(&wire::PREAMBLE).unwrap();
        for line in exchange {
            let (kind, body) = (line.as_bytes()[2], unescape(line.get(4..).unwrap_or("")));
            match (line.starts_with('>'), kind) {
                (true, _) => client.send(kind, &body),
                (false, kind::ACK) => while !client.expect(kind).starts_with(&body) {},
                (false, _) => assert!(client.expect(kind).starts_with(&body), "{line}"),
            }
        }
    }
}

#[test]
fn recorded_exchanges_go_as_they_did() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    replay(&sandbox, "protocol-v1.txt");
    assert_eq!(sandbox.cat("app"), b"hello\n\xff\0\nbye");
}

#[test]
fn recorded_batches_are_stored_as_they_were() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    replay(&sandbox, "protocol-v2.txt");
    let cat = sandbox.run(&["cat", "app", "--timestamps"]);
    assert_eq!(cat.stderr.matches("a followed file was truncated").count(), 1, "{}", cat.stderr);
    assert_eq!(
        cat.text(),
        "2001-09-09T01:46:40.000+00:00 one\n2001-09-09T01:46:41.000+00:00 two\n2001-09-09T01:46:42.000+00:00 three\n"
    );
    assert_eq!(sandbox.run(&["ls", "--json"]).json()[0]["segments"], 2);
}

#[test]
fn the_config_with_every_key_means_what_it_did() {
    Sandbox::default()
        .run(&["config", "check", golden("config-v1.toml").to_str().unwrap()])
        .bytes();
    let config = Config::load(&golden("config-v1.toml")).unwrap();
    let audit = &config.rules[config.rule_for("audit-1").unwrap()].settings;
    assert_eq!(
        (config.max_disk, config.memory_limit, config.socket_access.mode()),
        (Some(20 << 30), 1 << 30, 0o660)
    );
    assert_eq!(
        (audit.flush_interval, audit.flush_size, audit.on_full),
        (Duration::from_millis(500), 64 << 10, OnFull::Drop)
    );
    assert_eq!(
        (audit.rotate_every, audit.keep_size, audit.parity),
        (None, Some(1_500_000_000), 300)
    );

    let configs = golden("").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let configs = configs.filter(|path| path.extension().is_some_and(|suffix| suffix == "toml"));
    let all: String = configs.map(|path| fs::read_to_string(path).unwrap()).collect();
    bitwell_config::KEYS.concat().iter().for_each(|key| {
        assert!(all.contains(&format!("\n{key} = ")), "no golden config has `{key}`")
    });
}

#[test]
fn every_command_flag_json_field_and_metric_is_still_there() {
    let sandbox = Sandbox::new("metrics_listen = '127.0.0.1:0'");
    sandbox.write("samples.txt", read("samples.txt"));
    let daemon = sandbox.serve();
    sandbox.pipe("probe", "text\n");
    let mut lines = [lines_of("interface-v1.txt"), lines_of("interface-v2.txt")].concat();
    lines.sort();
    lines.dedup();
    for line in lines {
        let (command, names) = line.split_once(':').unwrap();
        let is_json = command.ends_with("--json");
        let arguments: Vec<_> = command.split(' ').chain((!is_json).then_some("--help")).collect();
        let output = match command {
            "metrics" => scrape(&daemon),
            _ => sandbox.run(&arguments).text(),
        };
        for name in names.split_whitespace() {
            let is_there = match is_json {
                true => output.contains(&format!("\"{name}\":")),
                false => output.split([' ', ',', '[', '{', '\n']).any(|word| word == name),
            };
            assert!(is_there, "{command} has lost {name}");
        }
    }
}
