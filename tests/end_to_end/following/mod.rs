//! `bitwell follow`, against the ways in which following a file is known to go wrong.

mod containers;
mod logrotate;
mod rotation;

use std::fs::File;
use std::io::Write;

use bitwell_tests::{Daemon, Guard, Sandbox, eventually};
use rustix::process::{Pid, Signal, kill_process};

use crate::importing::{dated_lines, shell};

/// A daemon that flushes quickly, in a sandbox.
struct Scene {
    daemon: Option<Daemon>,
    sandbox: Sandbox,
}

impl Scene {
    fn new() -> Self {
        let sandbox = Sandbox::new("[defaults]\nflush_interval = '10ms'\ncodec = 'zstd:level=1'");
        Self { daemon: Some(sandbox.serve()), sandbox }
    }

    /// Dropping the follower is a `kill -9`.
    fn follow(&self, arguments: &str) -> Guard {
        Guard::spawn(
            &mut self.sandbox.shell(&format!("exec bitwell follow {arguments} 2>> follow.log")),
        )
    }

    fn append(&self, name: &str, text: impl AsRef<[u8]>) {
        let path = self.sandbox.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        File::options()
            .create(true)
            .append(true)
            .open(path)
            .unwrap()
            .write_all(text.as_ref())
            .unwrap();
    }

    #[track_caller]
    fn sh(&self, script: &str) {
        shell(&self.sandbox, script);
    }

    /// Waits until the stream `app` has this text, and returns how many gaps it has.
    #[track_caller]
    fn holds(&self, text: impl AsRef<[u8]>) -> usize {
        let text = text.as_ref();
        eventually("all the text is stored", || {
            self.sandbox.run(&["cat", "app"]).stdout.len() >= text.len()
        });
        let outcome = self.sandbox.run(&["cat", "app"]);
        let (gaps, stored) = (outcome.stderr.matches("gap at").count(), outcome.bytes());
        let end = |text: &[u8]| text[text.len().saturating_sub(300)..].escape_ascii().to_string();
        assert!(
            stored == text,
            "{} bytes, not {}: {:?}, not {:?}",
            stored.len(),
            text.len(),
            end(&stored),
            end(text)
        );
        gaps
    }

    fn kill_daemon(&mut self) {
        self.daemon = None;
    }

    fn start_daemon(&mut self) {
        self.daemon = Some(self.sandbox.serve());
    }
}

fn signal(follower: &Guard, signal: Signal) {
    kill_process(Pid::from_child(&follower.0), signal).unwrap();
}

#[test]
fn every_line_is_stored_once_through_kills_of_either_side() {
    let (mut scene, mut random) = (Scene::new(), fastrand::Rng::with_seed(1));
    let (text, mut written) = (dated_lines(0..12_000), 0);
    let mut follower = scene.follow("app app.log");
    while written < text.len() {
        let end = text.len().min(written + random.usize(..40_000));
        scene.append("app.log", &text[written..end]);
        written = end;
        std::thread::sleep(std::time::Duration::from_millis(random.u64(..60)));
        match random.u8(..5) {
            0 | 1 => {
                drop(follower);
                follower = scene.follow("app app.log");
            }
            2 => {
                scene.kill_daemon();
                scene.start_daemon();
            }
            _ => {}
        }
    }
    assert_eq!(scene.holds(&text), 0);
    let range = ["cat", "app", "--since=2024-03-01T00:02:00Z", "--until=2024-03-01T00:02:01Z"];
    assert_eq!(scene.sandbox.run(&range).text(), dated_lines(120..122));
}

#[test]
fn it_waits_for_its_daemon_its_folder_and_its_file_and_stops_at_a_signal() {
    for flag in ["", "--poll"] {
        let mut scene = Scene::new();
        scene.kill_daemon();
        let mut follower = scene.follow(&format!("app later/on/app.log {flag}"));
        scene.start_daemon();
        scene.append("later/on/app.log", "one\n");
        scene.holds("one\n");
        scene.daemon.as_ref().unwrap().signal(Signal::STOP);
        scene.append("later/on/app.log", "two\n");
        signal(&follower, Signal::TERM);
        eventually("it ends", || follower.0.try_wait().unwrap().is_some_and(|it| it.success()));
    }
}

#[test]
fn polling_finds_growth_rotation_and_new_files_in_a_folder_that_was_at_rest() {
    let scene = Scene::new();
    scene.append("logs/a.log", "one\n");
    let _follower = scene.follow("'{name}' 'logs/*.log' --poll");
    scene.sandbox.await_text("a", "one\n");
    std::thread::sleep(std::time::Duration::from_secs(4));
    scene.append("logs/a.log", "two\n");
    scene.sandbox.await_text("a", "one\ntwo\n");
    scene.sh("cd logs; echo three >> a.log; mv a.log a.log.1; echo four > a.log; echo b > b.log");
    scene.sandbox.await_text("a", "one\ntwo\nthree\nfour\n");
    scene.sandbox.await_text("b", "b\n");
}

#[test]
fn a_glob_picks_up_new_files_and_name_gives_each_its_stream() {
    let scene = Scene::new();
    scene.append("logs/a.log", "a\n");
    scene.append("logs/a.log.1", "older\n");
    let _follower = scene.follow("'web-{name}' 'logs/*.log*' 'pods/*/0.log'");
    scene.sandbox.await_text("web-a", "older\na\n");
    scene.append("logs/b c.log", "b\n");
    scene.append("pods/x/0.log", "x\n");
    scene.sh("mv logs/a.log.1 logs/a.log.2; mv logs/a.log logs/a.log.1; echo newer > logs/a.log");
    for (stream, text) in [("web-a", "older\na\nnewer\n"), ("web-b_c", "b\n"), ("web-x_0", "x\n")] {
        scene.sandbox.await_text(stream, text);
    }
    assert_eq!(scene.sandbox.run(&["ls"]).text().lines().count(), 4);
}

#[test]
fn from_end_leaves_out_only_the_past_which_import_can_add() {
    let scene = Scene::new();
    scene.append("a.log", "past\nhalf");
    let follower = scene.follow("app '?.log' --from-end");
    eventually("it has started", || {
        let writer = bitwell_client::BatchWriter::connect(
            &scene.sandbox.client(),
            "app".parse().unwrap(),
            bitwell_tests::PATIENCE,
        );
        !writer.unwrap().checkpoints().is_empty()
    });
    scene.append("a.log", " a line\n");
    scene.holds("half a line\n");
    drop(follower);
    std::thread::sleep(std::time::Duration::from_millis(20));
    scene.append("a.log", "while down\n");
    scene.append("b.log", "new\n");
    let _follower = scene.follow("app '?.log' --from-end");
    scene.holds("half a line\nwhile down\nnew\n");
    scene.sh("bitwell import app a.log; bitwell import app a.log");
    scene.holds("half a line\nwhile down\nnew\npast\n");
}

#[test]
fn import_and_follow_take_over_from_each_other() {
    let scene = Scene::new();
    scene.append("app.log", "1\n");
    scene.sh(
        "bitwell import app app.log; echo 2 >> app.log; mv app.log app.log.1; echo 3 > app.log",
    );
    let follower = scene.follow("app app.log");
    assert_eq!(scene.holds("1\n2\n3\n"), 0);
    signal(&follower, Signal::STOP);
    scene.sh("echo 4 >> app.log; gzip app.log.1; bitwell import app app.log*; echo 5 >> app.log");
    signal(&follower, Signal::CONT);
    assert_eq!(scene.holds("1\n2\n3\n4\n5\n"), 0);
}

#[test]
fn a_last_line_without_its_end_is_stored_and_is_not_torn_by_another_file() {
    let scene = Scene::new();
    scene.append("app.log", "no end");
    scene.append("a.txt", "first half, ");
    scene.append("b.txt", "other\n");
    let _followers = [scene.follow("app app.log"), scene.follow("both '*.txt'")];
    scene.sandbox.await_text("both", "other\n");
    scene.append("a.txt", "second half\nlast");
    scene.sandbox.await_text("both", "other\nfirst half, second half\n");
    scene.sh("rm a.txt");
    scene.holds("no end");
    scene.append("app.log", " after all\n");
    scene.holds("no end after all\n");
    scene.sandbox.await_text("both", "other\nfirst half, second half\nlast\n");
}

#[test]
fn a_frozen_daemon_stops_the_reading() {
    let scene = Scene::new();
    scene.append("app.log", "first\n");
    let follower = scene.follow("app app.log");
    scene.holds("first\n");
    scene.daemon.as_ref().unwrap().signal(Signal::STOP);
    let text = format!("{}\n", "x".repeat(1023)).repeat(40 << 10);
    scene.append("app.log", &text);
    let read = || {
        let io = std::fs::read_to_string(format!("/proc/{}/io", follower.0.id())).unwrap();
        io.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
    };
    eventually("its window is full", || read() > 8 << 20);
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert!(read() < 20 << 20);
    scene.daemon.as_ref().unwrap().signal(Signal::CONT);
    scene.holds(format!("first\n{text}"));
}

#[test]
fn a_running_follower_keeps_times_to_a_precision_that_a_reload_makes_finer() {
    let scene = Scene::new();
    let set_precision = |precision: &str| {
        let config = format!("[defaults]\nflush_interval = '10ms'\ntime_precision = '{precision}'");
        scene.sandbox.configure(&config);
        scene.sandbox.run(&["reload"]).bytes();
    };
    let (early, late) = ("2026-03-01T14:00:10Z early\n", "2026-03-01T14:01:50Z late\n");
    set_precision("1m");
    scene.append("app.log", early);
    let _follower = scene.follow("app app.log");
    scene.holds(early);
    set_precision("1s");
    scene.append("app.log", late);
    scene.holds([early, late].concat());
    assert_eq!(scene.sandbox.run(&["cat", "app", "--since=2026-03-01T14:01:45Z"]).text(), late);
}
