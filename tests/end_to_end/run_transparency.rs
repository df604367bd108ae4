//! The same commands with and without `run`: a script, a terminal and systemd see no difference.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

use bitwell_tests::{Guard, Outcome, Sandbox, eventually, find_program};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

/// Notes each signal in the file `seen`, and ends after the last real-time signal, which the kernel
/// hands over after all others.
const RECORDER: &str = "import os, signal, sys
if 'own-group' in sys.argv: os.setpgid(0, 0)
caught = signal.valid_signals() - {signal.SIGTSTP, signal.SIGCONT}
signal.pthread_sigmask(signal.SIG_BLOCK, caught)
seen = open('seen', 'w', buffering=1)
if 'ask' in sys.argv: print('read', input(), file=seen)
open('pid.new', 'w').write(str(os.getpid())); os.rename('pid.new', 'pid')
while (number := signal.sigwait(caught)) != signal.SIGRTMAX: print(int(number), file=seen)";

/// Runs `observe` bare and then under `run`, and returns what it found both times. It is given the
/// words to put before its command.
#[track_caller]
fn same_with_run<T: PartialEq + std::fmt::Debug>(observe: impl Fn(&Sandbox, &str) -> T) -> T {
    let [bare, wrapped] = ["", "bitwell run job --"].map(|prefix| {
        let sandbox = Sandbox::default();
        let _daemon = sandbox.serve();
        sandbox.write("recorder.py", RECORDER);
        observe(&sandbox, prefix)
    });
    assert_eq!(bare, wrapped);
    wrapped
}

fn recorder_pid(sandbox: &Sandbox) -> Pid {
    eventually("the recorder is ready", || sandbox.path("pid").exists());
    Pid::from_raw(text(sandbox, "pid").parse().unwrap()).unwrap()
}

fn text(sandbox: &Sandbox, file: &str) -> String {
    std::fs::read_to_string(sandbox.path(file)).unwrap_or_default()
}

fn await_seen(sandbox: &Sandbox, signal: i32) {
    let line = signal.to_string();
    eventually("the signal arrives", || text(sandbox, "seen").lines().any(|it| it == line));
}

fn send(sandbox: &Sandbox, signal: i32, target: String) {
    Outcome::of(&mut sandbox.shell(&format!("kill -n {signal} -- {target}")), b"").bytes();
}

fn state(pid: Pid) -> Option<char> {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", pid.as_raw_nonzero())).ok()?;
    stat.rsplit(") ").next()?.chars().next()
}

#[test]
fn the_exit_status_or_fatal_signal_is_the_commands() {
    for (script, expected) in [
        ("exit 0", (Some(0), None)),
        ("exit 130", (Some(130), None)),
        ("kill -INT $$", (None, Some(libc::SIGINT))),
        ("kill -KILL $$", (None, Some(libc::SIGKILL))),
        ("kill -PIPE $$", (None, Some(libc::SIGPIPE))),
        ("kill -SEGV $$", (None, Some(libc::SIGSEGV))),
        ("kill -40 $$", (None, Some(40))),
    ] {
        let ending = same_with_run(|sandbox, run| {
            let line = format!("ulimit -c 0; exec env --default-signal {run} bash -c '{script}'");
            let output = sandbox.shell(&line).output().unwrap();
            let names_crash = String::from_utf8_lossy(&output.stderr).contains("died of SIGSEGV");
            assert_eq!(names_crash, !run.is_empty() && script.contains("SEGV"));
            (output.status.code(), output.status.signal())
        });
        assert_eq!(ending, expected);
    }
}

#[test]
fn each_signal_arrives_once_whether_sent_to_the_process_or_to_its_group() {
    let Some(_) = find_program("python3") else { return };
    let skipped = [libc::SIGKILL, libc::SIGSTOP, libc::SIGTSTP, libc::SIGCONT];
    let signals: Vec<_> = (1..32).chain([40]).filter(|it| !skipped.contains(it)).collect();
    for (sign, option) in [("", ""), ("-", ""), ("-", "own-group")] {
        let seen = same_with_run(|sandbox, run| {
            let script = format!("exec {run} python3 recorder.py {option}");
            let mut process = Guard::spawn(sandbox.shell(&script).process_group(0));
            recorder_pid(sandbox);
            for &signal in &signals {
                send(sandbox, signal, format!("{sign}{}", process.0.id()));
                await_seen(sandbox, signal);
            }
            send(sandbox, libc::SIGRTMAX(), process.0.id().to_string());
            assert!(process.0.wait().unwrap().success());
            text(sandbox, "seen")
        });
        assert_eq!(seen.lines().count(), signals.len());
    }
}

#[test]
fn stopping_continuing_and_killing_act_on_both_processes() {
    let Some(_) = find_program("python3") else { return };
    same_with_run(|sandbox, run| {
        let script = format!("exec env --default-signal {run} python3 recorder.py");
        let process = Guard::spawn(sandbox.shell(&script).process_group(0));
        let (outer, command) = (Pid::from_child(&process.0), recorder_pid(sandbox));
        let both = |stopped| [outer, command].iter().all(|&it| (state(it) == Some('T')) == stopped);
        for (target, stop) in [(outer, Signal::TSTP), (command, Signal::STOP)] {
            kill_process(target, stop).unwrap();
            eventually("both have stopped", || both(true));
            kill_process(target, Signal::CONT).unwrap();
            eventually("both run", || both(false));
        }
        drop(process);
        eventually("the command is dead", || matches!(state(command), None | Some('Z')));
    });
}

#[test]
fn the_command_inherits_signal_settings_descriptors_and_systemds_variables() {
    let inherited = same_with_run(|sandbox, run| {
        let probe =
            "exec > seen; echo $((LISTEN_PID == $$)) $((WATCHDOG_PID == $$)) $SYSTEMD_EXEC_PID
                     cat <&3; ls /proc/self/fd";
        sandbox.write("probe", probe);
        sandbox.write("passed", "passed\n");
        let script = format!(
            "(exec env --ignore-signal=PIPE,CHLD,HUP --block-signal=USR1 {run} cp /proc/self/status .)
             LISTEN_PID=$$ WATCHDOG_PID=$$ SYSTEMD_EXEC_PID=1 exec {run} sh probe 3< passed"
        );
        Outcome::of(&mut sandbox.shell(&script), b"").bytes();
        let status = text(sandbox, "status");
        let masks =
            status.lines().filter(|it| it.starts_with("SigBlk") || it.starts_with("SigIgn"));
        text(sandbox, "seen") + &masks.collect::<String>()
    });
    assert!(inherited.starts_with("1 1 1\npassed\n"), "{inherited}");
}

#[test]
fn a_descriptor_that_the_command_closes_is_closed() {
    same_with_run(|sandbox, run| {
        let script = format!("exec {run} sh -c 'exec sleep 600 3>&-' 3>&1 > /dev/null");
        let mut process = Guard::spawn(sandbox.shell(&script).stdout(Stdio::piped()));
        process.0.stdout.take().unwrap().read(&mut [0]).unwrap()
    });
}

/// A command that leads a session on a new terminal.
struct Terminal {
    keyboard: File,
    leader: Guard,
}

impl Terminal {
    #[allow(unsafe_code)]
    fn start(command: &mut Command) -> Self {
        use rustix::fs::{Mode, OFlags, open};
        use std::os::fd::{AsRawFd, FromRawFd};
        let master =
            open("/dev/ptmx", OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty());
        let keyboard = File::from(master.unwrap());
        // SAFETY: these calls take a valid descriptor, and the new one has no other owner.
        let slave = unsafe {
            assert_eq!(libc::unlockpt(keyboard.as_raw_fd()), 0);
            let name = &mut [0; 64];
            assert_eq!(libc::ptsname_r(keyboard.as_raw_fd(), name.as_mut_ptr(), name.len()), 0);
            let slave = libc::open(name.as_ptr(), libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC);
            assert!(slave >= 0);
            OwnedFd::from_raw_fd(slave)
        };
        command.stdin(slave.try_clone().unwrap()).stdout(slave.try_clone().unwrap()).stderr(slave);
        // SAFETY: the closure makes only system calls.
        unsafe {
            command.pre_exec(|| {
                rustix::process::setsid()?;
                Ok(rustix::process::ioctl_tiocsctty(rustix::stdio::stdin())?)
            });
        }
        Self { keyboard, leader: Guard::spawn(command) }
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }
}

#[test]
fn a_terminals_keys_and_job_control_reach_the_command() {
    let Some(_) = find_program("python3") else { return };
    for options in ["ask", "own-group", "own-group ask"] {
        let seen = same_with_run(|sandbox, run| {
            let script = format!(
                "set -m +e; env --default-signal {run} python3 recorder.py {options}
                 echo $? > stopped; fg; echo $? > ended"
            );
            sandbox.write("recorder.py", RECORDER.replace("SIGTSTP,", "SIGTSTP, signal.SIGTTIN,"));
            let mut terminal = Terminal::start(&mut sandbox.shell(&script));
            terminal.press("hello\n");
            let command = recorder_pid(sandbox);
            terminal.press("\x03");
            await_seen(sandbox, libc::SIGINT);
            terminal.press("\x1a");
            eventually("the job runs again", || {
                !text(sandbox, "stopped").is_empty() && state(command) != Some('T')
            });
            terminal.press("\x1c");
            await_seen(sandbox, libc::SIGQUIT);
            send(sandbox, libc::SIGRTMAX(), command.as_raw_nonzero().to_string());
            terminal.leader.0.wait().unwrap();
            ["seen", "stopped", "ended"].map(|file| text(sandbox, file)).concat()
        });
        assert!(seen.ends_with("2\n3\n148\n0\n"), "{seen}");
    }
}

#[test]
fn a_hangup_reaches_a_command_that_leads_its_session() {
    let Some(_) = find_program("python3") else { return };
    same_with_run(|sandbox, run| {
        let script = format!("exec {run} python3 recorder.py");
        let Terminal { keyboard, leader: _leader } = Terminal::start(&mut sandbox.shell(&script));
        recorder_pid(sandbox);
        drop(keyboard);
        await_seen(sandbox, libc::SIGHUP);
    });
}

#[test]
fn ctrl_c_stops_the_script_around_the_command() {
    let ending = same_with_run(|sandbox, run| {
        let inner = format!("{run} sh -c 'touch started; exec sleep 600'; touch went-on");
        let script = format!("exec env --default-signal bash -c \"{inner}\"");
        let mut shell = Guard::spawn(sandbox.shell(&script).process_group(0));
        eventually("the command runs", || sandbox.path("started").exists());
        eventually("the script ends", || {
            let _ = kill_process_group(Pid::from_child(&shell.0), Signal::INT);
            shell.0.try_wait().unwrap().is_some()
        });
        (shell.0.wait().unwrap().signal(), sandbox.path("went-on").exists())
    });
    assert_eq!(ending, (Some(libc::SIGINT), false));
}
