//! Clients of a daemon that is frozen, silent or refusing. Where a timeout is an hour, a client that
//! waited for it would fail its test.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::os::unix::process::ExitStatusExt;
use std::process::Child;
use std::time::Duration;

use bitwell_client::wire::{self, Fields, kind};
use bitwell_tests::{Outcome, Sandbox, eventually, find_program, repository};
use rustix::process::{Pid, Signal, kill_process};

/// More than the client, its socket and the spool's memory hold together.
const FLOOD: &str = "seq 3500000";

fn flood() -> Vec<u8> {
    (1..=3_500_000).flat_map(|number: u32| format!("{number}\n").into_bytes()).collect()
}

fn await_end(child: &mut Child) {
    eventually("the client ends", || child.try_wait().unwrap().is_some());
}

#[test]
fn a_frozen_daemon_neither_delays_the_command_nor_loses_its_output() {
    for freezes_first in [true, false] {
        let sandbox = Sandbox::new("[defaults]\ncodec = 'zstd:level=1'");
        let daemon = sandbox.serve();
        if freezes_first {
            daemon.signal(Signal::STOP);
        }
        let script = format!("echo 0; read go; {FLOOD}; touch done");
        let mut run = Outcome::spawn(&mut sandbox.command(&[
            "run",
            "job",
            "--timeout=1h",
            "--",
            "sh",
            "-c",
            &script,
        ]));
        if !freezes_first {
            sandbox.await_text("job", "0\n");
            daemon.signal(Signal::STOP);
        }
        drop(run.stdin.take());
        eventually("the command has ended", || sandbox.path("done").exists());
        daemon.signal(Signal::CONT);
        assert_eq!(Outcome::wait_for(run).bytes(), b"");
        assert!(sandbox.cat("job") == [b"0\n".to_vec(), flood()].concat());
    }
}

#[test]
fn output_that_no_spool_can_hold_is_printed_and_counted() {
    let sandbox = Sandbox::default();
    let _silent = UnixListener::bind(sandbox.socket()).unwrap();
    let script = format!("TMPDIR=absent bitwell run job --timeout=3s -- {FLOOD}");
    let outcome = Outcome::of(&mut sandbox.shell(&script), b"");
    let count = format!("{} bytes are not known to be stored", outcome.stdout.len());
    assert!(outcome.stderr.contains(&count), "{}", outcome.stderr);
    // A line that was cut has its newline on both sides.
    assert!((0..=2).contains(&(outcome.bytes().len() - flood().len())));
}

#[test]
fn the_command_runs_although_its_stream_is_refused() {
    let sandbox = Sandbox::new("[[stream]]\nmatch = 'closed'\nallow_users = []");
    let _daemon = sandbox.serve();
    for (flags, cause) in
        [("closed", "may not write"), ("app --codec=nope", "nope"), ("a/b", "not a stream name")]
    {
        let script = format!("bitwell run {flags} --timeout=1h -- sh -c 'echo ran; exit 4'");
        let outcome = Outcome::of(&mut sandbox.shell(&script), b"");
        assert_eq!((outcome.code, &outcome.stdout[..]), (Some(4), &b"ran\n"[..]));
        assert!(
            outcome.stderr.contains(cause) && outcome.stderr.contains("4 bytes"),
            "{outcome:?}"
        );
        let lost = Outcome::of(&mut sandbox.shell(&format!("{script} > /dev/full")), b"");
        assert!(lost.stderr.contains("4 bytes of output are lost"), "{lost:?}");
    }
}

#[test]
fn one_signal_ends_run_whatever_it_waits_for() {
    let cases = [
        "-- sh -c 'echo kept; touch started; exec sleep 600'",
        "--tee -- sh -c 'touch started; exec yes'",
    ];
    let sandboxes = cases.map(|_| Sandbox::default());
    let waiting = sandboxes.iter().zip(cases).map(|(sandbox, case)| {
        let silent = UnixListener::bind(sandbox.socket()).unwrap();
        let run = Outcome::spawn(
            &mut sandbox.shell(&format!("exec bitwell run job --timeout=1h {case}")),
        );
        eventually("the command runs", || sandbox.path("started").exists());
        kill_process(Pid::from_child(&run), Signal::TERM).unwrap();
        (silent, run, case)
    });
    for (_silent, mut run, case) in waiting.collect::<Vec<_>>() {
        await_end(&mut run);
        assert_eq!(run.wait().unwrap().signal(), Some(libc::SIGTERM));
        assert!(case.contains("tee") || Outcome::wait_for(run).stdout == b"kept\n");
    }
}

#[test]
fn one_signal_ends_pipe_while_it_connects() {
    std::thread::scope(|scope| {
        for (flag, signal) in [("", Signal::TERM), ("", Signal::INT), ("--wait", Signal::TERM)] {
            scope.spawn(move || {
                let sandbox = Sandbox::default();
                let silent = UnixListener::bind(sandbox.socket()).unwrap();
                let script =
                    format!("exec env --default-signal bitwell pipe app --timeout=1h {flag}");
                let mut pipe = Outcome::spawn(&mut sandbox.shell(&script));
                let _connection = silent.accept().unwrap();
                drop(pipe.stdin.take());
                kill_process(Pid::from_child(&pipe), signal).unwrap();
                await_end(&mut pipe);
                Outcome::wait_for(pipe).fails_with("stopped by a signal");
            });
        }
    });
}

/// The ways in which a daemon can fall silent: before `READY`, after it, and within a frame.
fn last_words() -> [Vec<u8>; 3] {
    let ready = Fields::default().with("offset", 0).frame(kind::READY);
    [Vec::new(), ready.clone(), [&ready[..], &wire::header(kind::ACK, 8)].concat()]
}

/// Runs `client` against each of them, side by side.
fn against_silence(client: impl Fn(&Sandbox) + Sync) {
    std::thread::scope(|scope| {
        for words in last_words() {
            let client = &client;
            scope.spawn(move || {
                let sandbox = Sandbox::default();
                let listener = UnixListener::bind(sandbox.socket()).unwrap();
                let daemon = std::thread::spawn(move || {
                    let (mut connection, _) = listener.accept().unwrap();
                    connection
                        .read_exact(&mut [0; 4])
                        .and_then(|()| connection.write_all(&words))
                        .unwrap();
                    (listener, connection)
                });
                client(&sandbox);
                daemon.join().unwrap();
            });
        }
    });
}

#[test]
fn the_rust_clients_timeout_holds_in_every_state() {
    against_silence(|sandbox| {
        let writer = sandbox.client().timeout(Duration::from_secs(1)).connect("app");
        let sent = writer.and_then(|it| it.send(&[b'x'; 4 << 20]).and_then(|()| it.finish()));
        assert!(sent.unwrap_err().to_string().contains("does not answer"));
    });
}

#[test]
fn the_python_clients_timeout_holds_in_every_state_and_ctrl_c_cuts_it_short() {
    let Some(python) = find_program("python3") else { return };
    for (timeout, body) in
        [(1, "log.write(bytes(4 << 20))"), (3600, "log.write(b'x'); raise KeyboardInterrupt")]
    {
        against_silence(|sandbox| {
            let script = format!(
                "import bitwell, signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
if {timeout} > 1: signal.alarm(5)
with bitwell.Writer('app', 'bitwell.sock', {timeout}) as log: {body}"
            );
            let mut command = sandbox.command_for(&python);
            command
                .args(["-B", "-c", &script])
                .env("PYTHONPATH", repository().join("daemon/client/python"));
            let mut client = Outcome::spawn(&mut command);
            await_end(&mut client);
            let expected = if timeout > 1 { "KeyboardInterrupt" } else { "TimeoutError" };
            let said = Outcome::wait_for(client).stderr;
            assert!(said.contains(expected), "{said}");
        });
    }
}
