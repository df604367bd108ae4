//! `pipe` and `run` among other processes and their signals.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::Child;

use bitwell_tests::{Guide, Outcome, Sandbox, eventually};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

fn await_output(child: &mut Child, expected: &str) {
    let mut line = String::new();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert_eq!(line, expected);
}

#[test]
fn after_ctrl_c_pipe_reads_on_to_the_producers_last_line() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let producer =
        "trap 'sleep 0.2; echo goodbye; exit' INT; echo hello; while :; do sleep 0.05; done";
    let script = format!(
        "trap : INT; env --default-signal=INT sh -c \"{producer}\" | env --default-signal=INT bitwell pipe app --tee"
    );
    let mut shell = Outcome::spawn(sandbox.shell(&script).process_group(0));
    await_output(&mut shell, "hello\n");
    kill_process_group(Pid::from_child(&shell), Signal::INT).unwrap();
    assert_eq!(Outcome::wait_for(shell).text(), "goodbye\n");
    assert_eq!(sandbox.cat("app"), b"hello\ngoodbye\n");
}

#[test]
fn after_sigterm_pipe_stores_what_it_read_and_does_not_claim_success() {
    let sandbox = Sandbox::new("[defaults]\nflush_interval = '1d'");
    let _daemon = sandbox.serve();
    let mut pipe = Outcome::spawn(&mut sandbox.command(&["pipe", "app", "--tee"]));
    let mut input = pipe.stdin.take().unwrap();
    input.write_all(b"read\n").unwrap();
    await_output(&mut pipe, "read\n");
    kill_process(Pid::from_child(&pipe), Signal::TERM).unwrap();
    Outcome::wait_for(pipe).fails_with("0 bytes are unconfirmed");
    assert_eq!(sandbox.cat("app"), b"read\n");
}

#[test]
fn a_closed_tee_does_not_stop_the_logging() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let script =
        "set -o pipefail; seq 100000 | bitwell pipe app --tee | head -1; bitwell tail -n 1 app";
    assert_eq!(Outcome::of(&mut sandbox.shell(script), b"").text(), "1\n100000\n");
}

#[test]
fn run_stores_output_and_errors_in_order_and_passes_on_the_status() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let outcome = sandbox
        .run_with(&["run", "job", "--", "sh", "-c", "echo out; echo err >&2; cat; exit 7"], b"in");
    assert_eq!((outcome.code, &outcome.stdout[..], &outcome.stderr[..]), (Some(7), &b""[..], ""));
    assert_eq!(sandbox.cat("job"), b"out\nerr\nin");
    assert_eq!(sandbox.run(&["run", "job", "--", "./absent"]).code, Some(127));
}

#[test]
fn run_passes_signals_on() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let script = "trap 'echo ended; exit 3' TERM; echo ready; while :; do sleep 0.05; done";
    let mut run =
        Outcome::spawn(&mut sandbox.command(&["run", "job", "--tee", "--", "sh", "-c", script]));
    await_output(&mut run, "ready\n");
    kill_process(Pid::from_child(&run), Signal::TERM).unwrap();
    assert_eq!(Outcome::wait_for(run).code, Some(3));
    assert_eq!(sandbox.cat("job"), b"ready\nended\n");
}

#[test]
fn run_returns_with_its_command_and_still_logs_what_that_left_behind() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let script = "echo parent; (until [ -e go ] || [ ! -e bitwell.toml ]; do sleep 0.05; done; echo child) &";
    sandbox.run(&["run", "job", "--", "sh", "-c", script]).bytes();
    sandbox.write("go", "");
    sandbox.await_text("job", "parent\nchild\n");
}

#[test]
fn run_never_kills_its_command_for_want_of_a_daemon() {
    let sandbox = Sandbox::default();
    let outcome =
        sandbox.run(&["run", "job", "--timeout", "100ms", "--", "sh", "-c", "echo kept; exit 5"]);
    assert!(outcome.stderr.contains("5 bytes are unconfirmed"), "{outcome:?}");
    assert_eq!((outcome.code, &outcome.stdout[..]), (Some(5), &b"kept\n"[..]));

    let run = Outcome::spawn(&mut sandbox.command(&[
        "run",
        "job",
        "--",
        "sh",
        "-c",
        "echo early; touch started",
    ]));
    eventually("the command has run", || sandbox.path("started").exists());
    let _daemon = sandbox.serve();
    Outcome::wait_for(run).bytes();
    assert_eq!(sandbox.cat("job"), b"early\n");
}

#[test]
fn nohup_protects_pipe_and_run() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    for (stream, command) in [("a", "pipe a --tee"), ("b", "run b --tee -- cat")] {
        let mut child =
            Outcome::spawn(&mut sandbox.shell(&format!("exec nohup bitwell {command}")));
        child.stdin.as_ref().unwrap().write_all(b"before\n").unwrap();
        await_output(&mut child, "before\n");
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:\t")).unwrap();
        assert_eq!(u64::from_str_radix(ignored, 16).unwrap() & 1, 1, "SIGHUP is still ignored");
        Outcome::wait_for(child).bytes();
        assert_eq!(sandbox.cat(stream), b"before\n");
    }
}

#[test]
fn a_signal_ends_the_wait_of_run_for_an_absent_daemon() {
    let sandbox = Sandbox::default();
    let mut run = Outcome::spawn(&mut sandbox.command(&[
        "run",
        "job",
        "--timeout=1h",
        "--",
        "sh",
        "-c",
        "echo kept; touch done",
    ]));
    eventually("it has ended", || {
        let _ = sandbox
            .path("done")
            .exists()
            .then(|| kill_process(Pid::from_child(&run), Signal::TERM));
        run.try_wait().unwrap().is_some()
    });
    assert_eq!(Outcome::wait_for(run).stdout, b"kept\n");
}

#[test]
fn the_writing_pages_commands_store_their_lines() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    Guide::run(&Guide::read("docs/writing.md").blocks("sh"), &sandbox).bytes();
    assert_eq!(sandbox.cat("app"), b"deploy started\nerror: disk not found\n");
}
