//! The `B` request: text, times and checkpoints are stored together, or not at all.

use std::time::Duration;

use bitwell_client::batch::{Header, Update};
use bitwell_client::wire::kind;
use bitwell_client::{BatchWriter, Error};
use bitwell_tests::{PATIENCE, Sandbox, eventually};

use crate::full_disk::lines;
use crate::raw::RawClient;

fn connect(sandbox: &Sandbox) -> BatchWriter {
    BatchWriter::connect(&sandbox.client(), "app".parse().unwrap(), PATIENCE).unwrap()
}

fn push(writer: &mut BatchWriter, value: &[u8], text: &str) {
    let times = if text.is_empty() { Vec::new() } else { vec![(0, 1_000_000_000_000)] };
    writer.push(
        Header { flush: true, times, ..Header::default() },
        vec![(7, value.to_vec())],
        text.as_bytes(),
    );
}

#[test]
fn a_write_torn_at_any_byte_leaves_the_checkpoint_with_its_text() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'lzss'");
    let (daemon, live) = (sandbox.serve(), "data/app/0000000001.live.bwl");
    let mut writer = connect(&sandbox);
    let mut store = |value, text| {
        push(&mut writer, value, text);
        writer.wait_until(0).unwrap();
        sandbox.read(live)
    };
    let (before, after) = (store(b"1", "one\n").len(), store(b"2", "two\n"));
    drop(daemon);
    for len in before..=after.len() {
        let folder =
            bitwell::archive::store::Folder::of(&sandbox.path("data"), &"app".parse().unwrap());
        sandbox.write(live, &after[..len]);
        let recovered =
            bitwell::archive::store::StreamWriter::open(folder, bitwell::archive::Millis::now());
        let value = if len == after.len() { b"2" } else { b"1" };
        assert_eq!(recovered.unwrap().checkpoints(), [(7, value.to_vec())], "{len}");
    }
    // The checkpoint's record is whole here, and must not attach itself to a later block.
    sandbox.write(live, &after[..after.len() - 1]);
    let daemon = sandbox.serve();
    sandbox.pipe("app", "three\n");
    drop(daemon);
    let _daemon = sandbox.serve();
    assert_eq!(connect(&sandbox).checkpoints()[&7], b"1");
    assert_eq!(sandbox.cat("app"), b"one\nthree\n");
}

#[test]
fn checkpoints_outlive_rotation_sealing_retention_and_a_kill_but_not_rm() {
    let sandbox = Sandbox::new("[defaults]\nkeep_for = '1d'\nseal_codec = 'zstd'");
    let daemon = sandbox.serve();
    let mut writer = connect(&sandbox);
    // An archive's magic number inside a record must not confuse a reader.
    let value = b"\x1eBWL\x8d\r\n\x1a";
    push(&mut writer, value, "from 2001\n");
    writer.wait_until(0).unwrap();
    drop(writer);
    sandbox.seal("app");
    eventually("the text expires", || sandbox.files("app") == ["0000000002.live.bwl"]);
    drop(daemon);
    let _daemon = sandbox.serve();
    assert_eq!(connect(&sandbox).checkpoints()[&7], value);
    eventually("it is removed", || sandbox.run(&["rm", "app"]).code == Some(0));
    assert!(connect(&sandbox).checkpoints().is_empty());
}

#[test]
fn of_two_clients_that_build_on_one_checkpoint_only_the_first_is_stored() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let (mut first, mut second) = (connect(&sandbox), connect(&sandbox));
    push(&mut first, b"a", "first\n");
    first.wait_until(0).unwrap();
    push(&mut second, b"b", "second\n");
    second.push(Header::default(), Vec::new(), b"after it\n");
    assert!(matches!(second.wait_until(0), Err(Error::Conflict)));
    sandbox.pipe("app", "plain\n");
    assert_eq!(sandbox.cat("app"), b"first\nplain\n");
}

#[test]
fn old_times_do_not_rotate_a_segment_even_after_a_restart() {
    let sandbox = Sandbox::default();
    let mut daemon = sandbox.serve();
    let mut writer = connect(&sandbox);
    for round in 1..=3 {
        push(&mut writer, &[round], "from 2001\n");
        writer.wait_until(0).unwrap();
        drop(daemon);
        daemon = sandbox.serve();
    }
    assert_eq!(sandbox.files("app"), ["0000000001.live.bwl"]);
    sandbox.configure("[defaults]\nrotate_every = '10ms'");
    sandbox.run(&["reload"]).bytes();
    eventually("its age rotates it", || sandbox.files("app").len() > 1);
}

#[test]
fn a_full_disk_delays_batches_and_never_drops_them() {
    for on_full in ["block", "drop"] {
        let sandbox = Sandbox::new(&format!("[defaults]\non_full = '{on_full}'"));
        let daemon = sandbox.serve();
        let mut writer = connect(&sandbox);
        daemon.limit_file_size(Some(10_000));
        (0..8).for_each(|part| {
            push(&mut writer, &[part as u8], &lines(part * 100..part * 100 + 100))
        });
        eventually("the stream stalls", || {
            let _ = writer.exchange(Duration::ZERO);
            sandbox.stats("app")["errors"] != 0
        });
        daemon.limit_file_size(None);
        writer.wait_until(0).unwrap();
        assert!(sandbox.cat("app") == lines(0..800).as_bytes(), "{on_full}");
    }
}

#[test]
fn a_malformed_batch_is_refused_and_those_before_it_are_stored() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let batch = |header: Header| {
        let mut body = Vec::new();
        header.encode(&mut body);
        [body, b"x\n".to_vec()].concat()
    };
    let empty_value = Update { key: 1, old: Vec::new(), new: Vec::new() };
    for bad in [
        vec![0, 1, 2],
        batch(Header { times: vec![(2, 0)], ..Header::default() }),
        batch(Header { times: vec![(0, -1)], ..Header::default() }),
        batch(Header { times: vec![(1, 0), (1, 0)], ..Header::default() }),
        batch(Header { updates: vec![empty_value], ..Header::default() }),
    ] {
        let mut client = RawClient::requesting(&sandbox, kind::BATCHES, "stream=app");
        client.expect(kind::READY);
        client.expect(kind::DATA);
        client.send(kind::DATA, &batch(Header::default()));
        client.send(kind::DATA, &bad);
        client.expect_error("a batch ");
    }
    assert_eq!(sandbox.cat("app"), b"x\n".repeat(5));
}
