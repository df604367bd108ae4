//! The config, reloads, counters, systemd and the package.

use std::io::Write;
use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};

use bitwell_tests::{
    Daemon, Outcome, PATIENCE, Sandbox, eventually, find_program, program, repository,
};
use rustix::process::Signal;

#[test]
fn config_check_gives_the_file_the_line_and_the_nearest_name() {
    let sandbox = Sandbox::default();
    for (config, message) in [
        ("[defaults]\nflush_intervall = '1s'", "did you mean `flush_interval`?"),
        ("[[stream]]\ncodec = 'lzs'\nmatch = '*'", "did you mean `lzss`?"),
        ("[defaults]\nseal_codec = 'fcm:oder=2'", "did you mean `order`?"),
        ("[defaults]\nread_group = 'no-such-group'", "there is no group"),
        (
            "[[listener]]\nstream = '../{tag}'\nkind = 'stream'\npath = 'x.sock'",
            "not a stream name",
        ),
        ("memory_limit = '96M'\ndefaults.seal_codec = 'cm'", "memory_limit"),
    ] {
        sandbox.configure(config);
        let outcome = sandbox.run(&["config", "check"]);
        assert!(outcome.stderr.contains("bitwell.toml:2: "), "{outcome:?}");
        outcome.fails_with(message);
    }
}

#[test]
fn a_reload_changes_codecs_and_listeners_and_drops_no_connection() {
    let listener =
        |path| format!("[[listener]]\npath = '{path}'\nkind = 'stream'\nstream = 'plain'\n");
    let sandbox = Sandbox::new(&listener("old.sock"));
    let daemon = sandbox.serve();
    let mut framed = crate::raw::RawClient::writing(&sandbox, "stream=app");
    let mut plain = UnixStream::connect(sandbox.path("old.sock")).unwrap();
    framed.store("before\n", 7);

    sandbox.configure(&format!("[defaults]\ncodec = 'zstd'\n{}", listener("new.sock")));
    daemon.signal(Signal::HUP);
    eventually("it has reloaded", || daemon.log().contains("reloaded"));
    framed.store("after\n", 13);
    assert!(sandbox.run(&["ls", "app"]).text().contains("zstd"));
    assert!(!sandbox.path("old.sock").exists());
    plain.write_all(b"old\n").unwrap();
    sandbox.await_text("plain", "old\n");
    UnixStream::connect(sandbox.path("new.sock")).unwrap().write_all(b"new\n").unwrap();
    sandbox.await_text("plain", "old\nnew\n");
    assert_eq!(sandbox.cat("app"), b"before\nafter\n");
}

#[test]
fn a_bad_config_is_reported_to_the_asker_and_the_old_one_stays() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'lzss'");
    let _daemon = sandbox.serve();
    let listener =
        |path| format!("[[listener]]\npath = '{path}'\nkind = 'datagram'\nstream = 'x'\n");
    for (config, cause) in [
        ("[defaults]\ncodec = 'nope'".to_owned(), "bitwell.toml:2: unknown codec"),
        (listener("fine.sock") + &listener("bitwell.toml"), "in the way"),
    ] {
        sandbox.configure(&config);
        sandbox.run(&["reload"]).fails_with(cause);
    }
    assert!(!sandbox.path("fine.sock").exists());
    sandbox.pipe("app", "x\n");
    assert!(sandbox.stats("app")["codec"].as_str().unwrap().starts_with("lzss"));
    sandbox.configure("memory_limit = '1GiB'");
    assert!(
        sandbox.run(&["reload"]).stderr.contains("`memory_limit` applies only after a restart")
    );
}

#[test]
fn stats_and_metrics_count_what_was_stored() {
    let sandbox = Sandbox::new("metrics_listen = '127.0.0.1:0'");
    let daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    writer.send("a line\n".repeat(1000).as_bytes()).and_then(|()| writer.sync()).unwrap();
    let (stats, stored) =
        (sandbox.stats("app"), sandbox.read("data/app/0000000001.live.bwl").len());
    assert_eq!(
        [
            &stats["bytes_in"],
            &stats["bytes_out"],
            &stats["writers"],
            &stats["backlog"],
            &stats["errors"]
        ],
        [7000, stored, 1, 0, 0]
    );
    assert!(sandbox.run(&["stats"]).text().lines().nth(1).unwrap().starts_with("app "));

    let page = crate::golden::scrape(&daemon);
    assert!(
        page.starts_with("HTTP/1.1 200")
            && page.contains("\nbitwell_stream_in_bytes_total{stream=\"app\"} 7000\n"),
        "{page}"
    );
}

#[test]
fn systemd_hears_of_readiness_life_reloads_and_the_end() {
    let sandbox = Sandbox::default();
    let manager = UnixDatagram::bind(sandbox.path("notify.sock")).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let hear = |start: &str| loop {
        let mut message = [0; 200];
        manager.recv(&mut message).unwrap();
        if message.starts_with(start.as_bytes()) {
            return;
        }
    };
    let mut command = sandbox.shell("WATCHDOG_PID=$$ WATCHDOG_USEC=1000000 exec bitwell serve");
    let daemon = Daemon::spawn(command.env("NOTIFY_SOCKET", sandbox.path("notify.sock")), &sandbox);
    hear("READY=1");
    sandbox.pipe("app", "it listens by now\n");
    hear("WATCHDOG=1");
    daemon.signal(Signal::HUP);
    hear("RELOADING=1\nMONOTONIC_USEC=");
    hear("READY=1");
    daemon.signal(Signal::TERM);
    hear("STOPPING=1");
}

#[test]
fn activated_sockets_are_served_and_left_in_place() {
    let sandbox =
        Sandbox::new("[[listener]]\npath = 'in.sock'\nkind = 'datagram'\nstream = 'plain'");
    let main = UnixListener::bind(sandbox.socket()).unwrap();
    let plain = UnixDatagram::bind(sandbox.path("in.sock")).unwrap();
    UnixDatagram::unbound().unwrap().send_to(b"early", sandbox.path("in.sock")).unwrap();
    let mut command = sandbox
        .shell("LISTEN_PID=$$ LISTEN_FDS=2 exec bitwell serve 3<&0 4>&1 < /dev/null > /dev/null");
    command.stdin(std::os::fd::OwnedFd::from(main)).stdout(std::os::fd::OwnedFd::from(plain));
    let mut daemon = bitwell_tests::Guard::spawn(command.stderr(std::process::Stdio::null()));
    sandbox.pipe("app", "x\n");
    rustix::process::kill_process(rustix::process::Pid::from_child(&daemon.0), Signal::TERM)
        .unwrap();
    assert!(daemon.0.wait().unwrap().success());
    assert_eq!(sandbox.cat("*"), b"x\nearly\n");
    assert!(sandbox.socket().exists() && sandbox.path("in.sock").exists());
}

#[test]
fn the_package_works_where_it_is_unpacked_and_its_units_are_sound() {
    let Some(_) = find_program("dpkg-deb").and(find_program("systemd-analyze")) else { return };
    let sandbox = Sandbox::default();
    let script = r#"
        dpkg-deb -x "$("$TOP/daemon/packaging/build-deb" "$BUILT" . 2> /dev/null)" root
        cd root
        ls usr/include/bitwell_codec.h usr/share/man/man1/bitwell.1.gz etc/bitwell/bitwell.toml > /dev/null
        grep -q decompress usr/share/bash-completion/completions/bitwell
        sed -i "s|=/usr/bin/|=$PWD/usr/bin/|" lib/systemd/system/bitwell.service
        systemd-analyze verify lib/systemd/system/bitwell.s*
        touch usr/bin/ld.so
        usr/bin/bitwell codecs log"#;
    let outcome = Outcome::of(
        sandbox.shell(script).env("TOP", repository()).env("BUILT", program().parent().unwrap()),
        b"",
    );
    assert!(!outcome.stderr.contains("bitwell"), "{}", outcome.stderr);
    assert!(outcome.text().contains(&format!(
        "bundled, from {}",
        sandbox.path("root/usr/lib/bitwell/libbitwell_log.so").display()
    )));
}
