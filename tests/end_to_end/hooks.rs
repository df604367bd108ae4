//! `on_seal`: its processes, its time limit, and what operators see of it.

use std::io::{Read, Write};
use std::net::TcpStream;

use bitwell_tests::{Daemon, Sandbox, eventually};

/// A hook that ignores TERM, and waits for a child which notes its process id.
const STUBBORN: &str = r#"['sh', '-c', 'trap "" TERM; sleep 1000 & echo $! >> children; wait']"#;

fn children(sandbox: &Sandbox) -> Vec<String> {
    let noted = std::fs::read_to_string(sandbox.path("children")).unwrap_or_default();
    noted.lines().map(str::to_owned).collect()
}

fn is_running(pid: &str) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z"))
}

fn ship_one(sandbox: &Sandbox, stream: &str) {
    sandbox.pipe(stream, "x\n");
    sandbox.seal(stream);
}

#[test]
fn a_hook_that_runs_too_long_is_ended_with_its_children_before_the_retry() {
    let sandbox =
        Sandbox::new(&format!("[defaults]\non_seal = {STUBBORN}\non_seal_timeout = '1s'"));
    let _daemon = sandbox.serve();
    ship_one(&sandbox, "app");
    eventually("it is tried again", || children(&sandbox).len() >= 2);
    assert!(!is_running(&children(&sandbox)[0]));
    assert!(sandbox.stats("app")["last_error"].as_str().unwrap().contains("on_seal_timeout"));
}

#[test]
fn no_part_of_a_hook_outlives_the_daemon_however_that_ends() {
    let detached = "['sh', '-c', 'sleep 1000 > /dev/null 2>&1 & echo $! >> children']";
    for (hook, end) in [(STUBBORN, Daemon::stop as fn(_)), (STUBBORN, drop), (detached, drop)] {
        let sandbox = Sandbox::new(&format!("[defaults]\non_seal = {hook}"));
        let daemon = sandbox.serve();
        ship_one(&sandbox, "app");
        eventually("the hook runs", || !children(&sandbox).is_empty());
        sandbox.stats("app");
        assert!(is_running(&children(&sandbox)[0]));
        end(daemon);
        eventually("its child ends", || !is_running(&children(&sandbox)[0]));
    }
}

#[test]
fn a_hook_has_its_own_group_and_the_original_file_limit_and_its_output_is_logged() {
    let hook = r#"['sh', '-c', 'set -- $(cat /proc/$$/stat); echo "limit $(ulimit -n) leader $(($1 == $5))"']"#;
    let sandbox = Sandbox::new(&format!("[defaults]\non_seal = {hook}"));
    let daemon = Daemon::start(&mut sandbox.shell("ulimit -Sn 200; exec bitwell serve"), &sandbox);
    ship_one(&sandbox, "app");
    eventually("it is logged", || daemon.log().contains("on_seal: limit 200 leader 1"));
}

#[test]
fn hung_hooks_delay_only_their_own_streams_and_show_in_stats_and_metrics() {
    let sandbox = Sandbox::new(
        "metrics_listen = '127.0.0.1:0'\n[defaults]\non_seal = ['sh', '-c', 'touch shipped']\n\
         [[stream]]\nmatch = 'hung-*'\non_seal = ['sh', '-c', 'sleep 1000']",
    );
    let daemon = sandbox.serve();
    (0..12).for_each(|index| ship_one(&sandbox, &format!("hung-{index}")));
    ship_one(&sandbox, "healthy");
    eventually("the healthy stream ships", || sandbox.path("shipped").exists());
    eventually("the wait shows", || {
        sandbox.stats("hung-0")["unshipped_age_seconds"].as_u64() > Some(0)
    });

    let size = |name: String| sandbox.read(&format!("data/hung-0/{name}")).len();
    let size: usize = sandbox.files("hung-0").into_iter().map(size).sum();
    let log = daemon.log();
    let address = log.split("http://").nth(1).unwrap().split('/').next().unwrap();
    let ask = |method: &str| {
        let (mut socket, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
        write!(socket, "{method} /metrics HTTP/1.1\r\n\r\n").unwrap();
        socket.read_to_string(&mut answer).unwrap();
        answer
    };
    let metrics = ask("GET");
    for line in [
        r#"bitwell_stream_unshipped_segments{stream="hung-0"} 1"#.to_owned(),
        format!(r#"bitwell_stream_disk_bytes{{stream="hung-0"}} {size}"#),
        r#"bitwell_stream_state{stream="hung-0",state="idle",waiting_for=""} 1"#.to_owned(),
    ] {
        assert!(metrics.lines().any(|it| it == line), "no {line} in {metrics}");
    }
    let manual =
        std::fs::read_to_string(bitwell_tests::repository().join("docs/operations.md")).unwrap();
    for name in manual
        .split(|it: char| !it.is_ascii_lowercase() && it != '_')
        .filter(|it| it.starts_with("bitwell_"))
    {
        assert!(metrics.contains(&format!("\n{name}")), "the manual names {name}");
    }
    let head = ask("HEAD");
    assert!(head.starts_with("HTTP/1.1 200") && head.ends_with("\r\n\r\n"), "{head}");
}
