//! `ship_to`, against MinIO behind a proxy that fails, and against a folder.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use bitwell_testkit::inputs;
use bitwell_tests::{Daemon, HttpFault, Minio, Sandbox, eventually};

const TO_BUCKET: &str = "host = 'web1'\n[defaults]\ncodec = 'lzss'\nship_to = 's3://logs/fleet'\n";

fn serve(sandbox: &Sandbox, minio: &Minio) -> Daemon {
    Daemon::start(sandbox.command(&["serve"]).envs(minio.variables()), sandbox)
}

fn to_share(sandbox: &Sandbox, more: &str) {
    let share = sandbox.path("share");
    sandbox.configure(&format!(
        "host = 'web1'\n[defaults]\nship_to = 'file://{}'\n{more}",
        share.display()
    ));
}

fn store(sandbox: &Sandbox, stream: &str, text: impl AsRef<[u8]>) {
    sandbox.pipe(stream, text);
    sandbox.seal(stream);
}

fn await_shipping(sandbox: &Sandbox, stream: &str) {
    eventually("all is shipped", || {
        !sandbox.files(stream).iter().any(|name| name.ends_with("unshipped"))
    });
}

fn await_error(sandbox: &Sandbox, stream: &str, cause: &str) {
    eventually(cause, || {
        sandbox.stats(stream)["last_error"].as_str().is_some_and(|it| it.contains(cause))
    });
}

/// The paths of a stream's copies on the share, in order.
fn shared(sandbox: &Sandbox) -> Vec<std::path::PathBuf> {
    let entries = sandbox.path("share/web1/app").read_dir().into_iter().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some());
    paths.sort();
    paths
}

#[test]
fn segments_reach_the_bucket_once_through_errors_throttling_cut_connections_and_kills() {
    let Some(minio) = Minio::start() else { return };
    let sandbox = Sandbox::new(TO_BUCKET);
    let mut random = fastrand::Rng::with_seed(18);
    minio.proxy.inject(move |_| {
        use HttpFault::*;
        let faults = [Status(500), Status(503), Status(429), CutRequest, CutAnswer];
        faults.get(random.usize(..15)).copied().unwrap_or(None)
    });
    for round in 0..5 {
        let _daemon = serve(&sandbox, &minio);
        // The first takes several parts.
        store(&sandbox, "app", inputs::noise(round, if round == 0 { 11 << 20 } else { 1000 }));
        std::thread::sleep(std::time::Duration::from_millis(round * 30));
    }
    let daemon = serve(&sandbox, &minio);
    await_shipping(&sandbox, "app");
    let numbers: Vec<_> = minio
        .objects("fleet/web1/app")
        .iter()
        .map(|name| name.split('-').nth(1).unwrap().parse::<u64>().unwrap())
        .collect();
    assert_eq!(numbers, [1, 2, 3, 4, 5]);
    assert!(!daemon.log().contains(Minio::SECRET));
}

#[test]
fn a_segment_is_kept_and_shown_until_the_bucket_is_known_to_hold_it() {
    let Some(minio) = Minio::start() else { return };
    let sandbox = Sandbox::new(&format!("{TO_BUCKET}keep_for = '1ms'"));
    let _daemon = serve(&sandbox, &minio);
    minio.proxy.inject(|line| {
        if line.starts_with("PUT") { HttpFault::Status(200) } else { HttpFault::None }
    });
    store(&sandbox, "app", "one\n");
    store(&sandbox, "app", "two\n");
    await_error(&sandbox, "app", "is not there after its upload");
    eventually("the backlog shows", || sandbox.stats("app")["unshipped_segments"] == 2);
    assert_eq!(sandbox.cat("app"), b"one\ntwo\n");
    minio.proxy.inject(|_| HttpFault::None);
    eventually("retention takes them", || sandbox.run(&["cat", "app"]).stdout.is_empty());
    assert_eq!(minio.objects("fleet/web1/app").len(), 2);
}

#[test]
fn a_bucket_that_hangs_delays_no_stream_no_other_destination_and_no_stop() {
    let Some(minio) = Minio::start() else { return };
    let sandbox = Sandbox::default();
    to_share(&sandbox, "[[stream]]\nmatch = 'hung-*'\nship_to = 's3://logs'");
    let daemon = serve(&sandbox, &minio);
    minio.proxy.inject(|_| HttpFault::Hang);
    (0..10).for_each(|index| store(&sandbox, &format!("hung-{index}"), "x\n"));
    store(&sandbox, "app", "x\n");
    await_shipping(&sandbox, "app");
    assert_eq!(sandbox.stats("hung-0")["errors"], 0, "its request has timed out already");
    daemon.stop();
}

#[test]
fn a_missing_bucket_and_a_wrong_key_are_named_and_no_secret_is() {
    let Some(minio) = Minio::start() else { return };
    let sandbox = Sandbox::new("[defaults]\nship_to = 's3://absent'");
    let daemon = serve(&sandbox, &minio);
    store(&sandbox, "app", "x\n");
    await_error(&sandbox, "app", "the bucket `absent` does not exist");
    daemon.stop();
    let mut command = sandbox.command(&["serve"]);
    command
        .envs(minio.variables())
        .env("AWS_SECRET_ACCESS_KEY", "wrong-secret")
        .env("AWS_SESSION_TOKEN", "some-token");
    let daemon = Daemon::start(&mut command, &sandbox);
    await_error(&sandbox, "app", "refused access");
    daemon.stop();
    let log = String::from_utf8(sandbox.read("daemon.log")).unwrap();
    assert!(!log.contains("wrong-secret") && !log.contains("some-token"), "{log}");
}

#[test]
fn the_metadata_service_is_asked_only_when_the_config_says_so() {
    let service = TcpListener::bind("127.0.0.1:0").unwrap();
    service.set_nonblocking(true).unwrap();
    let (sandbox, url) =
        (Sandbox::new(TO_BUCKET), format!("http://{}", service.local_addr().unwrap()));
    let mut command = sandbox.command(&["serve"]);
    command
        .env("AWS_METADATA_ENDPOINT", &url)
        .env("AWS_ENDPOINT_URL", &url)
        .env("NO_PROXY", "127.0.0.1");
    let daemon = Daemon::start(&mut command, &sandbox);
    assert!(daemon.log().contains("set AWS_ACCESS_KEY_ID"), "{}", daemon.log());
    store(&sandbox, "app", "x\n");
    await_error(&sandbox, "app", "there are no keys");
    assert!(service.accept().is_err());

    sandbox.configure(&format!("instance_credentials = true\n{TO_BUCKET}"));
    sandbox.run(&["reload"]).bytes();
    let mut request = [0; 21];
    eventually("it asks", || {
        service
            .accept()
            .and_then(|(mut it, _)| it.read_exact(&mut request).and_then(|()| it.flush()))
            .is_ok()
    });
    assert_eq!(&request, b"PUT /latest/api/token");
}

#[test]
fn neither_a_remade_stream_nor_a_machine_of_the_same_name_overwrites_a_copy() {
    let (sandbox, twin) = (Sandbox::default(), Sandbox::default());
    to_share(&sandbox, "");
    twin.configure(str::from_utf8(&sandbox.read("bitwell.toml")).unwrap());
    let _daemons = [sandbox.serve(), twin.serve()];
    for (machine, text) in [(&sandbox, "first\n"), (&twin, "twin\n"), (&sandbox, "remade\n")] {
        store(machine, "app", text);
        await_shipping(machine, "app");
        machine.run(&["rm", "app"]).bytes();
        assert!(!machine.path("data/app").exists());
    }
    assert_eq!(sandbox.cat("share/web1/app"), b"first\ntwin\nremade\n");
    assert_eq!(shared(&sandbox)[0].metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_copy_that_holds_other_bytes_is_neither_overwritten_nor_trusted() {
    let sandbox = Sandbox::default();
    to_share(&sandbox, "on_seal = ['false']");
    let _daemon = sandbox.serve();
    store(&sandbox, "app", "x\n");
    await_error(&sandbox, "app", "on_seal");
    assert!(sandbox.run(&["reseal", "app"]).stderr.contains("awaits its upload"));
    fs::write(&shared(&sandbox)[0], "somebody else's").unwrap();
    await_error(&sandbox, "app", "holds other bytes");
    assert_eq!(fs::read(&shared(&sandbox)[0]).unwrap(), b"somebody else's");
}

#[test]
fn segments_from_before_ship_to_are_shipped_once_and_before_they_expire() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    store(&sandbox, "app", "old\n");
    to_share(&sandbox, "parity = '3%'");
    sandbox.run(&["reload"]).bytes();
    eventually("it is shipped", || shared(&sandbox).len() == 1);
    await_shipping(&sandbox, "app");
    let (before, copy) =
        (sandbox.read("data/app/0000000001.bwl"), fs::read(&shared(&sandbox)[0]).unwrap());
    sandbox.run(&["reseal", "app"]).bytes();
    assert!(copy == before && sandbox.read("data/app/0000000001.bwl") != before);
    sandbox.configure("");
    sandbox.run(&["reload"]).bytes();
    store(&sandbox, "app", "between\n");
    daemon.stop();
    to_share(&sandbox, "keep_for = '1ms'");
    let _daemon = sandbox.serve();
    eventually("they expire", || sandbox.run(&["cat", "app"]).stdout.is_empty());
    assert_eq!(sandbox.cat("share/web1/app"), b"old\nbetween\n");
}

#[test]
fn the_zstd_format_ships_plain_text_and_a_damaged_segment_as_it_stands() {
    let sandbox = Sandbox::default();
    let (daemon, text) = (sandbox.serve(), inputs::log(1, 300_000));
    store(&sandbox, "app", &text);
    store(&sandbox, "app", &text);
    daemon.stop();
    let mut damaged = sandbox.read("data/app/0000000002.bwl");
    damaged[100] ^= 1;
    sandbox.write("data/app/0000000002.bwl", &damaged);
    to_share(&sandbox, "ship_format = 'zstd'");
    let _daemon = sandbox.serve();
    eventually("both are shipped", || shared(&sandbox).len() == 2);
    let (copies, mut unpacked) = (shared(&sandbox), Vec::with_capacity(text.len()));
    assert_eq!(copies[0].extension().unwrap(), "zst");
    zstd_safe::decompress(&mut unpacked, &fs::read(&copies[0]).unwrap()).unwrap();
    assert!(unpacked == text && fs::read(&copies[1]).unwrap() == damaged);
}

#[test]
fn ls_and_verify_take_a_stream_that_was_shipped_in_both_formats() {
    let sandbox = Sandbox::default();
    let (_daemon, text) = (sandbox.serve(), inputs::log(1, 30_000));
    for format in ["bwl", "zstd", "zstd"] {
        to_share(&sandbox, &format!("ship_format = '{format}'"));
        sandbox.run(&["reload"]).bytes();
        store(&sandbox, "app", &text);
        await_shipping(&sandbox, "app");
    }
    let url = format!("file://{}", sandbox.path("share").display());
    let rows = sandbox.run(&["ls", "--json", &url]).json();
    let [row] = &rows.as_array().unwrap()[..] else { panic!("{rows}") };
    assert!(
        row["stream"] == "app" && row["segments"] == 3 && row["bytes_in"] == 3 * text.len(),
        "{row}"
    );
    sandbox.run(&["verify", &url]).bytes();

    let copy = shared(&sandbox).pop().unwrap();
    let sound = fs::read(&copy).unwrap();
    for position in [0, sound.len() / 2] {
        let mut damaged = sound.clone();
        damaged[position] ^= 1;
        fs::write(&copy, damaged).unwrap();
        sandbox.run(&["verify", &url]).fails_with(".zst");
    }
    for command in [&["analyze", &url][..], &["repair", &url], &["import", "app", &url]] {
        sandbox.run(command).fails_with("not URLs");
    }
}

#[test]
fn a_share_that_is_no_longer_mounted_is_waited_for() {
    let sandbox = Sandbox::default();
    to_share(&sandbox, "");
    let _daemon = sandbox.serve();
    store(&sandbox, "app", "one\n");
    await_shipping(&sandbox, "app");
    fs::rename(sandbox.path("share"), sandbox.path("unmounted")).unwrap();
    store(&sandbox, "app", "two\n");
    await_error(&sandbox, "app", "mount the share");
    fs::rename(sandbox.path("unmounted"), sandbox.path("share")).unwrap();
    await_shipping(&sandbox, "app");
    assert_eq!(sandbox.cat("share/web1/app"), b"one\ntwo\n");
}

#[test]
fn a_destination_that_a_reload_has_removed_keeps_no_descriptor() {
    let Some(minio) = Minio::start() else { return };
    let sandbox = Sandbox::default();
    let daemon = serve(&sandbox, &minio);
    store(&sandbox, "app", "a line\n");
    let before = daemon.descriptors();
    for prefix in ["first", "second"] {
        sandbox.configure(&TO_BUCKET.replace("fleet", prefix));
        sandbox.run(&["reload"]).bytes();
        eventually("it is shipped", || !minio.objects(&format!("{prefix}/web1/app")).is_empty());
        await_shipping(&sandbox, "app");
    }
    sandbox.configure("");
    sandbox.run(&["reload"]).bytes();
    eventually("the clients are gone", || daemon.descriptors() <= before);
}
