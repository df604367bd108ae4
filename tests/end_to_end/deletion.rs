//! Nothing is deleted or cut without proof, and one stream's trouble costs no other its history.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use bitwell_testkit::inputs;
use bitwell_tests::{Daemon, Guard, Outcome, Sandbox, eventually, find_program, skip};

use crate::full_disk::lines;

const FIRST_LIVE: &str = "data/app/0000000001.live.bwl";

fn await_log(daemon: &Daemon, text: &str) {
    eventually(&format!("the log says {text:?}"), || daemon.log().contains(text));
}

#[test]
fn a_stream_that_cannot_ship_is_held_back_and_erases_no_other() {
    for (on_full, state) in [("block", "blocked"), ("drop", "dropping")] {
        let sandbox = Sandbox::new(&format!(
            "max_disk = '1MiB'\n[defaults]\ncodec = 'lzss'\nrotate_size = '256KiB'\n\
             [[stream]]\nmatch = 'noisy'\non_full = '{on_full}'\non_seal = ['sh', '-c', 'test -e mended']"
        ));
        let daemon = sandbox.serve();
        sandbox.pipe("audit", lines(0..100));
        sandbox.seal("audit");
        let (writer, line) = (sandbox.writer("noisy"), lines(0..1));
        writer.send(&inputs::noise(1, 2 << 20)).unwrap();
        eventually("it is held back", || {
            writer.send(line.as_bytes()).unwrap();
            sandbox.stats("noisy")["state"] == state
        });
        let stats = sandbox.stats("noisy");
        assert_eq!((&stats["waiting_for"], &stats["stalled"]), (&"max_disk".into(), &true.into()));
        await_log(&daemon, "over `max_disk`");
        sandbox.pipe("audit", "more\n");
        assert!(sandbox.cat("audit") == (lines(0..100) + "more\n").as_bytes());

        sandbox.write("mended", "");
        sandbox.run(&["reload"]).bytes();
        eventually("it is stored again", || sandbox.stats("noisy")["stalled"] == false);
        writer.finish().unwrap();
        await_log(&daemon, "the streams are over `max_disk`");
    }
}

#[test]
fn a_full_disk_clears_under_every_way_of_sealing() {
    let Some(_) = find_program("unshare") else { return };
    let mount = "mkdir -p data; exec unshare -rm sh -c 'mount -t tmpfs -o size=1m none data && exec \"$@\"' sh";
    if Outcome::of(&mut Sandbox::default().shell(&format!("{mount} true")), b"").code != Some(0) {
        return skip("this user cannot mount a file system of its own");
    }
    let settings = ["parity = '3%'", "seal_codec = 'zstd'", "on_seal = ['true']"];
    let clears = |chosen: usize, rotation: &str| {
        let chosen = (0..3).filter(|bit| chosen >> bit & 1 == 1).map(|bit| settings[bit]);
        let chosen = Vec::from_iter(chosen).join("\n");
        let sandbox = Sandbox::new(&format!(
            "[defaults]\ncodec = 'lzss'\nflush_size = '64KiB'\nkeep_for = '1s'\n{rotation}\n{chosen}"
        ));
        let _daemon =
            Daemon::start(&mut sandbox.shell(&format!("{mount} bitwell serve")), &sandbox);
        let input = fs::File::open(sandbox.write("input", lines(0..14_000))).unwrap();
        let mut pipe = Guard::spawn(
            sandbox.command(&["pipe", "app"]).stdin(input).stderr(std::process::Stdio::null()),
        );
        eventually(&format!("all is taken with {chosen:?}"), || {
            pipe.0.try_wait().unwrap().is_some()
        });
        assert!(pipe.0.wait().unwrap().success());
    };
    std::thread::scope(|scope| {
        (0..8).for_each(|chosen| _ = scope.spawn(move || clears(chosen, "rotate_size = '600KiB'")));
        // Here the live segment itself fills the disk.
        clears(7, "rotate_every = '2s'");
    });
}

#[test]
fn a_segment_expires_although_an_earlier_one_has_a_later_time() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    for text in ["first\n", "second\n", "third\n"] {
        sandbox.pipe("app", text);
        sandbox.seal("app");
    }
    let second = fs::File::open(sandbox.path("data/app/0000000002.bwl")).unwrap();
    second.set_modified(SystemTime::now() - Duration::from_secs(7200)).unwrap();
    sandbox.configure("[defaults]\nkeep_for = '1h'");
    sandbox.run(&["reload"]).bytes();
    await_log(&daemon, "0000000002.bwl: it is older than `keep_for`");
    assert_eq!(sandbox.cat("app"), b"first\nthird\n");
    sandbox.run(&["verify", "app"]).bytes();

    sandbox.configure("[defaults]\nkeep_for = '1s'");
    sandbox.run(&["reload"]).bytes();
    eventually("no marker is left", || sandbox.files("app") == ["0000000004.live.bwl"]);
}

#[test]
fn start_up_cuts_no_record_in_which_a_bit_has_flipped() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    let mut ends = Vec::new();
    for text in [lines(0..1), lines(1..50), "short\n".into(), "short\n".into()] {
        writer.send(text.as_bytes()).and_then(|()| writer.sync()).unwrap();
        ends.push(sandbox.read(FIRST_LIVE).len());
    }
    writer.finish().unwrap();
    drop(daemon);
    let sound = sandbox.read(FIRST_LIVE);
    let mut damaged = Vec::new();
    for &[start, end] in ends.array_windows() {
        for (at, bit) in (start..start + 4)
            .chain([end - 6, end - 1])
            .flat_map(|at| (0..8).map(move |bit| (at, bit)))
        {
            let mut bytes = sound[..end].to_vec();
            bytes[at] ^= 1 << bit;
            let name = format!("data/s-{at}-{bit}/0000000001.live.bwl");
            sandbox.write(&name, &bytes);
            damaged.push((name, bytes));
        }
    }
    sandbox.write(FIRST_LIVE, &sound[..ends[1] - 100]);
    let daemon = sandbox.serve();
    await_log(&daemon, &format!("at byte {}: a crash left a torn write", ends[0]));
    daemon.stop();
    for (name, bytes) in damaged {
        assert!(sandbox.read(&name) == bytes, "{name} was changed");
    }
}

#[test]
fn bytes_that_somebody_appends_to_a_live_segment_are_kept() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "before\n");
    let stray = b"\0a line from a stray redirection\n";
    fs::File::options()
        .append(true)
        .open(sandbox.path(FIRST_LIVE))
        .unwrap()
        .write_all(stray)
        .unwrap();
    sandbox.pipe("app", "after\n");
    sandbox.await_sealing("app");
    assert!(sandbox.read("data/app/0000000001.bwl").ends_with(stray));
    assert_eq!(sandbox.run(&["cat", "app"]).stdout, b"before\nafter\n");
}

#[test]
fn a_closed_segment_goes_only_if_the_sealed_one_holds_the_same() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    for (stream, text) in [("app", "our own\n"), ("twin", "the same\n"), ("backup", "another\n")] {
        sandbox.pipe(stream, text);
        sandbox.seal(stream);
    }
    daemon.stop();
    let sealed = |stream: &str| sandbox.read(&format!("data/{stream}/0000000001.bwl"));
    for stream in ["app", "twin"] {
        sandbox.write(&format!("data/{stream}/0000000001.closed.bwl"), sealed(stream));
    }
    sandbox.write("data/app/0000000001.bwl", sealed("backup"));
    let daemon = sandbox.serve();
    ["app", "twin"].into_iter().for_each(|stream| sandbox.await_sealing(stream));
    assert_eq!(sandbox.files("twin"), ["0000000001.bwl", "0000000002.live.bwl"]);
    assert_eq!(sandbox.cat("app"), b"our own\n");
    assert_eq!(sandbox.cat("data/app/0000000001.conflict-1.bwl"), b"another\n");
    await_log(&daemon, "it is kept as");
}

#[test]
fn rm_says_how_many_segments_were_not_shipped() {
    let sandbox = Sandbox::new("[defaults]\non_seal = ['false']");
    let daemon = sandbox.serve();
    for stream in ["app", "app", "other"] {
        sandbox.pipe(stream, "x\n");
        sandbox.seal(stream);
    }
    assert!(sandbox.run(&["rm", "app"]).stderr.contains("2 segments that were not shipped"));
    sandbox.pipe("live", "x\n");
    assert!(sandbox.run(&["rm", "live"]).stderr.contains("1 segment that was not shipped"));
    await_log(&daemon, "0000000001.bwl: `bitwell rm` asked for it");
    daemon.stop();
    assert!(sandbox.run(&["rm", "other"]).stderr.contains("1 segment that was not shipped"));
}

#[test]
fn a_data_directory_that_is_made_again_is_locked_again() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "one\n");
    fs::rename(sandbox.path("data"), sandbox.path("moved")).unwrap();
    sandbox.pipe("app", "two\n");
    sandbox.run(&["serve", "--socket", "second.sock"]).fails_with("another daemon");
    assert_eq!(sandbox.cat("app"), b"two\n");
}

#[test]
fn a_daemon_writes_nothing_to_a_directory_that_another_has_locked_meanwhile() {
    let sandbox = Sandbox::default();
    let _first = sandbox.serve();
    sandbox.pipe("app", "gone\n");
    fs::remove_dir_all(sandbox.path("data")).unwrap();
    let second =
        Daemon::start(&mut sandbox.command(&["serve", "--socket", "second.sock"]), &sandbox);
    sandbox.run_with(&["pipe", "app", "--socket", "second.sock"], b"second\n").bytes();
    let writer = sandbox.writer("app");
    writer.send(b"first\n").unwrap();
    eventually("the first is blocked", || sandbox.stats("app")["waiting_for"] == "disk");
    assert_eq!(sandbox.cat("app"), b"second\n");
    second.stop();
    writer.finish().unwrap();
    assert_eq!(sandbox.cat("app"), b"second\nfirst\n");
}

#[test]
fn what_a_dropping_stream_acknowledged_is_counted_even_after_a_kill() {
    let sandbox = Sandbox::new("[defaults]\non_full = 'drop'");
    let daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    let store = |text: &str| writer.send(text.as_bytes()).and_then(|()| writer.sync()).unwrap();
    store(&(lines(0..400) + "first half, "));
    daemon.limit_file_size(Some(10_000));
    store("second half\ndropped\n");
    writer.finish().unwrap();
    drop(daemon);
    assert!(sandbox.run(&["cat", "app"]).stderr.contains("2 lines (20 bytes)"));
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "next\n");
    let outcome = sandbox.run(&["cat", "app"]);
    assert_eq!(outcome.stderr.matches("2 lines (20 bytes)").count(), 1, "{}", outcome.stderr);
    assert!(outcome.text() == lines(0..400) + "first half, \nnext\n");
    assert_eq!(sandbox.files("app"), ["0000000001.live.bwl"]);
}

#[test]
fn a_restart_leaves_a_lone_writers_half_line_to_be_sent_again() {
    let sandbox = Sandbox::default();
    let daemon = sandbox.serve();
    let mut half = crate::raw::RawClient::writing(&sandbox, "stream=app writer=7");
    half.store("whole\n", 6);
    half.send(bitwell_client::wire::kind::DATA, b"half");
    daemon.stop();
    assert_eq!(sandbox.cat("app"), b"whole\n");
}

#[test]
fn new_folders_get_their_modes_whatever_the_umask() {
    let group = rustix::process::getegid().as_raw();
    let sandbox = Sandbox::new(&format!("[defaults]\nread_group = '{group}'"));
    let serve = "umask 077; exec bitwell serve --data-dir deep/data --socket run/s";
    let _daemon = Daemon::start(&mut sandbox.shell(serve), &sandbox);
    sandbox.run_with(&["pipe", "app", "--socket", "run/s"], b"x\n").bytes();
    let mode = |name| sandbox.path(name).metadata().unwrap().permissions().mode() & 0o777;
    let names = ["run", "deep", "deep/data", "deep/data/app", "deep/data/app/0000000001.live.bwl"];
    assert_eq!(names.map(mode), [0o755, 0o755, 0o755, 0o750, 0o640]);
}

#[test]
fn a_seal_codec_that_would_make_a_segment_larger_is_passed_over_and_named_once() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'log'\nseal_codec = 'huffman'");
    let daemon = sandbox.serve();
    let text = inputs::log(1, 200_000);
    for _ in 0..2 {
        sandbox.pipe("app", &text);
        sandbox.seal("app");
    }
    assert!(sandbox.read("data/app/0000000002.bwl").len() < text.len() / 4);
    daemon.stop();
    assert_eq!(String::from_utf8(sandbox.read("daemon.log")).unwrap().matches("larger").count(), 1);
}
