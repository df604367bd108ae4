//! Programs that know nothing of Bitwell, on sockets that each test creates.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::{UnixDatagram, UnixStream};

use bitwell_tests::{Daemon, Outcome, Sandbox, eventually, find_program};

/// A daemon with one listener at `in.sock`.
fn listening(keys: &str, more: &str) -> (Sandbox, Daemon) {
    let sandbox = Sandbox::new(&format!(
        "{more}\n[defaults]\nflush_interval = '10ms'\n[[listener]]\npath = 'in.sock'\n{keys}"
    ));
    let daemon = sandbox.serve();
    (sandbox, daemon)
}

fn send_datagrams(sandbox: &Sandbox, messages: &[&[u8]]) {
    let socket = UnixDatagram::unbound().unwrap();
    messages
        .iter()
        .for_each(|message| _ = socket.send_to(message, sandbox.path("in.sock")).unwrap());
}

#[track_caller]
fn await_line_ending(sandbox: &Sandbox, stream: &str, end: &str) {
    eventually(&format!("`{stream}` ends in {end:?}"), || {
        sandbox.run(&["cat", stream]).stdout.ends_with(format!("{end}\n").as_bytes())
    });
}

#[test]
fn a_datagram_becomes_one_line_however_it_ends() {
    let (sandbox, daemon) = listening("kind = 'datagram'\nstream = 'app'", "");
    let long = vec![b'x'; 150_000];
    send_datagrams(
        &sandbox,
        &[b"bare", b"newline\n", b"nul\0", b"both\n\0", b"in\0side \xff", &long],
    );
    daemon.stop();
    assert!(
        sandbox.cat("app")
            == [&b"bare\nnewline\nnul\nboth\nin\0side \xff\n"[..], &long, b"\n"].concat()
    );
}

#[test]
fn each_framing_gives_the_same_lines_wherever_the_reads_end() {
    for (framing, bytes) in [
        ("newline", "one\ntwo 2\nlast"),
        ("nul", "one\0two 2\n\0last"),
        ("octet-count", "3 one6 two 2\n\n9 last"),
    ] {
        let (sandbox, daemon) =
            listening(&format!("kind = 'stream'\nframing = '{framing}'\nstream = 'app'"), "");
        for (round, step) in [1, 4, 100].into_iter().enumerate() {
            let mut socket = UnixStream::connect(sandbox.path("in.sock")).unwrap();
            for part in bytes.as_bytes().chunks(step) {
                socket.write_all(part).unwrap();
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            drop(socket);
            sandbox.await_text("app", "one\ntwo 2\nlast\n".repeat(round + 1));
        }
        daemon.stop();
    }
}

#[test]
fn text_in_the_wrong_framing_is_kept() {
    let (sandbox, _daemon) =
        listening("kind = 'stream'\nframing = 'octet-count'\nstream = 'app'", "");
    UnixStream::connect(sandbox.path("in.sock"))
        .unwrap()
        .write_all(b"2 ok2026-03-01 plain\nlines\n")
        .unwrap();
    sandbox.await_text("app", "ok\n2026-03-01 plain\nlines\n");
}

#[test]
fn tags_route_within_the_limits_on_names_streams_and_users() {
    let (sandbox, daemon) = listening(
        "kind = 'datagram'\nstream = '{tag}'\n[[stream]]\nmatch = 'audit'\nallow_users = ['64001']",
        "max_streams = 2",
    );
    send_datagrams(
        &sandbox,
        &[
            b"<1>a: 1",
            b"<1>audit: forged",
            b"<1>b/c[7]: 2",
            b"<1>third: 3",
            b"<1>..: 4",
            b"<1>a: 5",
        ],
    );
    daemon.stop();
    assert_eq!(
        sandbox.run(&["grep", "", "*"]).text(),
        "a:<1>a: 1\na:<1>a: 5\nb_c:<1>b/c[7]: 2\nuntagged:<1>third: 3\nuntagged:<1>..: 4\n"
    );
}

#[test]
fn logger_writes_in_each_of_its_ways() {
    let Some(logger) = find_program("logger") else { return };
    for (keys, flags) in [
        ("kind = 'datagram'", &["--udp"][..]),
        ("kind = 'datagram'", &["--udp", "--rfc5424"]),
        ("kind = 'stream'", &["--tcp"]),
        ("kind = 'stream'\nframing = 'octet-count'", &["--tcp", "--octet-count"]),
    ] {
        let (sandbox, _daemon) = listening(&format!("{keys}\nstream = 'sys-{{tag}}'"), "");
        let mut command = sandbox.command_for(&logger);
        Outcome::of(
            command.arg("-u").arg(sandbox.path("in.sock")).args(["-t", "backup"]).args(flags),
            b"first\nsecond\n",
        )
        .bytes();
        await_line_ending(&sandbox, "sys-backup", "second");
        assert_eq!(
            sandbox.run(&["grep", "-c", "^<13>.*(first|second)$", "sys-backup"]).text(),
            "2\n"
        );
    }
}

#[test]
fn pythons_syslog_handler_writes_to_either_kind() {
    let Some(python) = find_program("python3") else { return };
    let script = "import logging.handlers, sys
handler = logging.handlers.SysLogHandler(address=sys.argv[1])
handler.ident = 'billing: '
logging.getLogger().addHandler(handler)
logging.warning('paid')
logging.error('declined')";
    for keys in ["kind = 'datagram'", "kind = 'stream'\nframing = 'nul'"] {
        let (sandbox, _daemon) = listening(&format!("{keys}\nstream = '{{tag}}'"), "");
        Outcome::of(
            sandbox.command_for(&python).args(["-c", script]).arg(sandbox.path("in.sock")),
            b"",
        )
        .bytes();
        sandbox.await_text("billing", "<12>billing: paid\n<11>billing: declined\n");
    }
}

#[test]
fn socat_sends_a_file_unchanged() {
    let Some(socat) = find_program("socat") else { return };
    let (sandbox, _daemon) = listening("kind = 'stream'\nstream = 'app'", "");
    let text = [&bitwell_testkit::inputs::log(1, 700_000)[..], b"\0\r\n"].concat();
    Outcome::of(sandbox.command_for(socat).args(["-u", "-", "UNIX-CONNECT:in.sock"]), &text)
        .bytes();
    sandbox.await_text("app", text);
}

#[test]
fn nginx_logs_its_requests() {
    let Some(nginx) = find_program("nginx") else { return };
    let (sandbox, _daemon) = listening("kind = 'datagram'\nstream = '{tag}'", "");
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let temporary: String = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .concat();
    let config = format!(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
        http {{ {temporary} log_format brief '$request $status';
            access_log syslog:server=unix:{},tag=web brief;
            server {{ listen {address}; return 204; }} }}",
        sandbox.path("in.sock").display()
    );
    let config = sandbox.write("nginx.conf", config);
    let mut command = sandbox.command_for(nginx);
    let _server = bitwell_tests::Guard::spawn(
        command.args(["-e", "stderr", "-p"]).arg(sandbox.root()).arg("-c").arg(config),
    );
    eventually("nginx answers", || {
        let exchange = |mut socket: TcpStream| {
            socket
                .write_all(b"GET /page HTTP/1.0\r\n\r\n")
                .and_then(|()| socket.read_to_end(&mut Vec::new()))
        };
        TcpStream::connect(address).and_then(exchange).is_ok()
    });
    await_line_ending(&sandbox, "web", "web: GET /page HTTP/1.0 204");
}
