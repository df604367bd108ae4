//! Socket files, socket activation and systemd's variables.

use std::io::Write;
use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram, UnixListener, UnixStream};

use bitwell_tests::{Daemon, Guard, PATIENCE, Sandbox, eventually};
use rustix::process::Signal;

const DATAGRAMS: &str = "[[listener]]\npath = 'in.sock'\nkind = 'datagram'\nstream = 'plain'\n";

/// Starts a daemon to which systemd has passed two sockets.
fn activate(sandbox: &Sandbox, first: impl Into<OwnedFd>, second: impl Into<OwnedFd>) -> Guard {
    let mut command = sandbox.shell(
        "LISTEN_PID=$$ LISTEN_FDS=2 exec bitwell serve 3<&0 4>&1 < /dev/null > /dev/null 2> daemon.log",
    );
    let daemon = Guard::spawn(command.stdin(first.into()).stdout(second.into()));
    eventually("it listens", || log_of(sandbox).contains("listening at"));
    daemon
}

fn log_of(sandbox: &Sandbox) -> String {
    std::fs::read_to_string(sandbox.path("daemon.log")).unwrap_or_default()
}

#[test]
fn a_clean_stop_stores_every_datagram_that_the_kernel_accepted() {
    for _ in 0..10 {
        let sandbox = Sandbox::new(DATAGRAMS);
        let daemon = sandbox.serve();
        let flood = || {
            let socket = UnixDatagram::unbound().unwrap();
            (0..)
                .take_while(|_| socket.send_to(&[b'x'; 3000], sandbox.path("in.sock")).is_ok())
                .count()
        };
        let sent: usize = std::thread::scope(|scope| {
            let senders = [(); 3].map(|()| scope.spawn(flood));
            eventually("the flood arrives", || {
                sandbox.stats("plain")["bytes_in"].as_u64() > Some(0)
            });
            daemon.stop();
            senders.into_iter().map(|sender| sender.join().unwrap()).sum()
        });
        assert_eq!(sandbox.cat("plain").len(), sent * 3001);
    }
}

#[test]
fn a_reload_binds_deleted_sockets_again() {
    let sandbox = Sandbox::new(DATAGRAMS);
    let daemon = sandbox.serve();
    let writer = sandbox.writer("app");
    for name in ["in.sock", "bitwell.sock", "bitwell.sock.lock"] {
        std::fs::remove_file(sandbox.path(name)).unwrap();
    }
    daemon.signal(Signal::HUP);
    eventually("it has reloaded", || daemon.log().contains("reloaded"));
    UnixDatagram::unbound().unwrap().send_to(b"back", sandbox.path("in.sock")).unwrap();
    writer.send(b"old\n").and_then(|()| writer.finish()).unwrap();
    sandbox.pipe("app", "new\n");
    sandbox.await_text("*", "old\nnew\nback\n");
}

#[test]
fn the_lines_of_one_message_stay_with_its_tag() {
    let sandbox = Sandbox::new("[[listener]]\npath = 'in.sock'\nkind = 'stream'\nstream = '{tag}'");
    let _daemon = sandbox.serve();
    let trace = "<11>Mar  1 14:00:00 web[7]: failed\n  at main\n14:00:01 cause: disk\n";
    let mut socket = UnixStream::connect(sandbox.path("in.sock")).unwrap();
    write!(socket, "{trace}<14>no tag here\n  nor here\n").unwrap();
    drop(socket);
    sandbox.await_text("web", trace);
    sandbox.await_text("untagged", "<14>no tag here\n  nor here\n");
}

#[test]
fn activated_sockets_that_pass_credentials_serve_writers_and_early_datagrams() {
    let user = rustix::process::geteuid().as_raw();
    let sandbox = Sandbox::new(&format!("[defaults]\nallow_users = ['{user}']\n{DATAGRAMS}"));
    // The daemon knows them by other paths.
    std::os::unix::fs::symlink(".", sandbox.path("link")).unwrap();
    let main = UnixListener::bind(sandbox.path("link/bitwell.sock")).unwrap();
    let plain = UnixDatagram::bind(sandbox.path("link/in.sock")).unwrap();
    rustix::net::sockopt::set_socket_passcred(&main, true).unwrap();
    rustix::net::sockopt::set_socket_passcred(&plain, true).unwrap();
    UnixDatagram::unbound().unwrap().send_to(b"early", sandbox.path("in.sock")).unwrap();
    // With credentials, a read ends where another process's bytes begin.
    let mut client = crate::raw::RawClient::requesting(&sandbox, b'W', "stream=app");
    client.send(b'D', b"one\n");
    let frames = sandbox.write("frames", b"D\x04\0\0\0two\nF\0\0\0\0");
    let socket = OwnedFd::from(client.socket.try_clone().unwrap());
    assert!(sandbox.command_for("cat").arg(frames).stdout(socket).status().unwrap().success());

    let _daemon = activate(&sandbox, main, plain);
    sandbox.await_text("*", "one\ntwo\nearly\n");
    assert!(!log_of(&sandbox).contains("WARN"), "{}", log_of(&sandbox));
}

#[test]
fn passed_sockets_that_the_config_does_not_name_cost_only_a_warning() {
    let sandbox = Sandbox::default();
    let other = UnixListener::bind(sandbox.path("unit.sock")).unwrap();
    let _daemon = activate(&sandbox, other, TcpListener::bind("127.0.0.1:0").unwrap());
    sandbox.pipe("app", "one\n");
    sandbox.run_with(&["pipe", "app", "--socket", "unit.sock"], b"two\n").bytes();
    let log = log_of(&sandbox);
    assert!(log.contains("both are served") && log.contains("not a Unix socket"), "{log}");
}

#[test]
fn an_abstract_notify_socket_hears_a_watchdog_that_names_no_process() {
    let sandbox = Sandbox::default();
    let name = sandbox.root().display().to_string();
    let manager = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut command = sandbox.command(&["serve"]);
    command.env("NOTIFY_SOCKET", format!("@{name}")).env("WATCHDOG_USEC", "1000000");
    let _daemon = Daemon::start(command.env_remove("WATCHDOG_PID"), &sandbox);
    for expected in ["READY=1\n", "WATCHDOG=1\n"] {
        let mut buffer = [0; 64];
        let len = manager.recv(&mut buffer).unwrap();
        assert_eq!(&buffer[..len], expected.as_bytes());
    }
}

#[test]
fn the_log_leaves_out_times_only_if_it_goes_to_the_journal() {
    for (journal, has_times) in [("$(stat -c %d:%i daemon.log)", false), ("1:1", true)] {
        let sandbox = Sandbox::default();
        let serve = format!("JOURNAL_STREAM={journal} exec bitwell serve");
        let log = Daemon::start(&mut sandbox.shell(&serve), &sandbox).log();
        assert_eq!(log.starts_with(|it: char| it.is_ascii_digit()), has_times, "{log}");
    }
}
