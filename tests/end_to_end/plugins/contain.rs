//! Whatever a third-party codec does, the daemon and its streams go on with nothing lost.

use std::fs;

use bitwell_testkit::inputs;
use bitwell_tests::{Daemon, Outcome, eventually};
use rustix::process::{Pid, Signal, kill_process};

use super::{compile, described, install, pipe, sandbox_with};

const RULES: &str = "[defaults]\ncodec = 'lzss'\n[[stream]]\nmatch = 'app'\ncodec = 'faulty'";

/// The daemon's child processes.
fn workers(daemon: &Daemon) -> Vec<Pid> {
    let parent = format!("\nPPid:\t{}\n", daemon.pid().as_raw_nonzero());
    let processes = fs::read_dir("/proc").unwrap().flatten();
    let children = processes.filter(|process| {
        fs::read_to_string(process.path().join("status")).is_ok_and(|it| it.contains(&parent))
    });
    children.filter_map(|it| Pid::from_raw(it.file_name().to_str()?.parse().ok()?)).collect()
}

fn lines_about_codecs(daemon: &Daemon) -> Vec<String> {
    daemon.log().lines().filter(|line| !line.contains(" INFO ")).map(str::to_owned).collect()
}

#[track_caller]
fn assert_contained(fault: &str, cause: &str) {
    let timeout = if fault == "hangs" { "3s" } else { "60s" };
    let sandbox = sandbox_with(&format!("codec_timeout = '{timeout}'\n{RULES}"));
    install(&sandbox, fault);
    let daemon = sandbox.serve();
    // The blocks are alike, so a decoder that skips one would pass on what the last one left.
    let block = "the same line\n".repeat(50);
    for round in 0..5 {
        assert_eq!(sandbox.stats("app")["codec_failures"] == 1, round > 2);
        sandbox.pipe("app", &block);
        sandbox.pipe("other", &block);
    }
    for (stream, failures) in [("app", 1), ("other", 0)] {
        assert_eq!(sandbox.cat(stream), block.repeat(5).as_bytes());
        let stats = sandbox.stats(stream);
        assert_eq!((&stats["codec"], &stats["codec_failures"]), (&"lzss".into(), &failures.into()));
    }
    let [line] = &lines_about_codecs(&daemon)[..] else { panic!("not one line") };
    for part in ["codec `faulty:level=5` failed", cause, "goes on with `lzss`", "stream=app"] {
        assert!(line.contains(part), "no {part:?} in {line}");
    }
    assert_eq!(workers(&daemon), []);
    daemon.stop();
    sandbox.run(&["verify", "app"]).bytes();
}

macro_rules! faults {
    ($($fault:ident: $cause:literal;)*) => {
        mod a_stream_outlives_a_codec_that {
            $(#[test]
            fn $fault() {
                super::assert_contained(stringify!($fault), $cause);
            })*
        }
    };
}

faults! {
    errs: "out of\\nluck";
    crashes: "it crashed (signal: 11 (SIGSEGV)";
    exits: "it crashed (exit status: 0)";
    hangs: "it hung: no answer within 3s";
    hoards: "of memory, and declared 24 B";
    runs_away: "of memory, far more than it declared";
    garbles: "decodes to the wrong bytes";
    overstates_length: "bytes in a buffer of";
    decoder_crashes: "it cannot decode its own output: it crashed";
    decoder_skips: "decodes to the wrong bytes";
}

#[test]
fn a_failure_in_the_middle_of_a_flood_loses_nothing_even_in_the_default_codec() {
    let sandbox = sandbox_with("[defaults]\ncodec = 'faulty'\nflush_size = '64K'");
    install(&sandbox, "garbles");
    let _daemon = sandbox.serve();
    let text = inputs::log(1, 4 << 20);
    let outcome = sandbox.run_with(&["pipe", "app"], &text);
    assert!(outcome.code == Some(0) && outcome.stderr.contains("goes on with `log"), "{outcome:?}");
    assert!(sandbox.cat("app") == text);
    assert_eq!(sandbox.stats("app")["codec_failures"], 1);
}

#[test]
fn other_streams_go_on_while_a_codec_hangs_and_a_killed_worker_is_a_crash() {
    let sandbox = sandbox_with(&format!("codec_timeout = '1h'\n{RULES}"));
    install(&sandbox, "hangs");
    let daemon = sandbox.serve();
    sandbox.pipe("app", "1\n");
    sandbox.pipe("app", "2\n");
    let own_workers = workers(&daemon);
    let mut stuck = Outcome::spawn(&mut sandbox.shell("echo 3 | bitwell pipe app"));
    eventually("the third block waits", || sandbox.stats("app")["backlog"] != 0);

    sandbox.pipe("other", "goes on\n");
    pipe(&sandbox, "same-codec", "faulty", "goes on\n");
    assert!(stuck.try_wait().unwrap().is_none());

    own_workers.into_iter().for_each(|worker| _ = kill_process(worker, Signal::KILL));
    Outcome::wait_for(stuck).bytes();
    assert_eq!(sandbox.cat("app"), b"1\n2\n3\n");
    assert!(sandbox.stats("app")["last_error"].as_str().unwrap().contains("SIGKILL"));
    assert_eq!(sandbox.stats("same-codec")["codec"], "faulty:level=5");
}

#[test]
fn harmless_oddities_are_no_failures() {
    for oddity in ["chatters", "has_no_room", "changes_its_input", "shares_state"] {
        let sandbox = sandbox_with(RULES);
        install(&sandbox, oddity);
        let daemon = sandbox.serve();
        (0..4).for_each(|_| sandbox.pipe("app", "line\n"));
        let outcome = sandbox.run(&["cat", "app"]);
        assert_eq!(outcome.stderr, "");
        assert_eq!(outcome.text(), "line\n".repeat(4));
        assert_eq!(lines_about_codecs(&daemon), [""; 0], "{oddity}");
    }
}

#[test]
fn workers_outlast_a_signal_to_the_whole_service_but_not_the_daemon() {
    let sandbox = sandbox_with(RULES);
    install(&sandbox, "none");
    let daemon = sandbox.serve();
    sandbox.pipe("app", "before\n");
    let workers = workers(&daemon);
    assert_eq!(workers.len(), 2);
    workers.iter().for_each(|&worker| kill_process(worker, Signal::TERM).unwrap());
    sandbox.pipe("app", "after\n");
    assert_eq!(sandbox.stats("app")["codec_failures"], 0);

    drop(daemon);
    // A process that has ended has no mappings, even if nobody has reaped it.
    let maps = |worker: &Pid| fs::read(format!("/proc/{}/maps", worker.as_raw_nonzero()));
    eventually("the workers end", || {
        workers.iter().all(|it| maps(it).unwrap_or_default().is_empty())
    });
}

#[test]
fn a_failing_seal_codec_leaves_the_segment_readable() {
    let sandbox = sandbox_with("[defaults]\ncodec = 'lzss'\nseal_codec = 'faulty'");
    install(&sandbox, "garbles");
    let _daemon = sandbox.serve();
    let text = inputs::log(2, 4 << 20);
    sandbox.pipe("app", &text);
    sandbox.run(&["rotate", "app"]).bytes();
    eventually("sealing fails", || sandbox.stats("app")["errors"] != 0);
    assert!(sandbox.stats("app")["last_error"].as_str().unwrap().contains("wrong bytes"));
    assert!(sandbox.cat("app") == text);
}

#[test]
fn a_command_whose_codec_fails_says_so_and_keeps_its_input() {
    let sandbox = sandbox_with("");
    install(&sandbox, "none");
    sandbox.write("app.log", "1\n2\n3\n");
    let compress = ["compress", "--codec", "faulty", "--flush-lines", "1", "app.log"];
    let archive = sandbox.run(&[&compress[..], &["-c"]].concat()).bytes();

    install(&sandbox, "decoder_crashes");
    sandbox.run(&compress).fails_with("it crashed");
    assert!(sandbox.path("app.log").exists() && !sandbox.path("app.log.bwl").exists());
    let outcome = sandbox.run_with(&["decompress"], &archive);
    assert_eq!(outcome.stdout, b"1\n2\n");
    outcome.fails_with("it crashed");
}

/// Uses `faulty` through every command that loads codecs, and returns who loaded its library.
fn hosts_under(config: &str) -> (Vec<String>, String) {
    let sandbox = sandbox_with(&format!("{config}\n{RULES}"));
    install(&sandbox, "notes_its_hosts");
    let daemon = sandbox.serve();
    let script = "
        echo line | bitwell pipe app; bitwell reload; bitwell rotate app
        bitwell codecs; bitwell config check; bitwell ls; bitwell verify app
        bitwell cat app; bitwell tail app; bitwell grep line app
        echo line | bitwell compress --codec faulty | bitwell decompress --daemon
        echo line | bitwell compress --codec faulty --daemon | bitwell decompress
        bitwell plugin check plugins/libfaulty.so --only flush";
    Outcome::of(&mut sandbox.shell(script), b"").bytes();
    let hosts = String::from_utf8(sandbox.read("hosts")).unwrap();
    let mut commands: Vec<_> =
        hosts.lines().map(|line| line.split(' ').nth(1).unwrap().to_owned()).collect();
    commands.sort();
    commands.dedup();
    (commands, daemon.proc_file("maps"))
}

#[test]
fn only_workers_load_a_third_party_library() {
    let (commands, maps) = hosts_under("");
    assert_eq!(commands, ["codec-worker"]);
    assert!(!maps.contains("libfaulty"));
}

#[test]
fn a_trusted_codec_runs_in_process() {
    let (commands, maps) = hosts_under("trusted_codecs = ['faulty']");
    assert!(["serve", "cat", "compress"].iter().all(|it| commands.iter().any(|host| host == it)));
    assert!(maps.contains("libfaulty"));
}

#[test]
fn a_bundled_name_earns_no_trust() {
    let sandbox = sandbox_with("");
    let definitions = ["FAULT=notes_its_hosts", "NAME=\"lzss\""];
    compile(&sandbox, "faulty.c", "plugins/libbitwell_lz.so", &definitions);
    assert_eq!(described(&sandbox, "lzss")["trust"], "contained");
    let hosts = String::from_utf8(sandbox.read("hosts")).unwrap();
    assert!(hosts.lines().all(|line| line.contains("codec-worker")), "{hosts}");
}
