//! One stream, job or user does not hold up the others.

use std::io::Write;
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bitwell_client::wire::kind;
use bitwell_testkit::inputs;
use bitwell_tests::{Guard, Outcome, Sandbox, eventually};

use crate::full_disk::lines;
use crate::raw::RawClient;

fn daemon_stats(sandbox: &Sandbox, field: &str) -> u64 {
    sandbox.run(&["stats", "--json"]).json()[field].as_u64().unwrap()
}

#[test]
fn a_large_codec_commits_while_busy_streams_never_pause() {
    let sandbox = Sandbox::new("memory_limit = '256MiB'\n[[stream]]\nmatch = 'big'\ncodec = 'cm'");
    let (_daemon, text, is_done) =
        (sandbox.serve(), inputs::log(1, 1 << 20), AtomicBool::new(false));
    let flood = |index| {
        let mut client = RawClient::writing(&sandbox, &format!("stream=busy-{index} writer=1"));
        while !is_done.load(Relaxed) {
            client.send(kind::DATA, &text);
        }
    };
    let outcome = std::thread::scope(|scope| {
        (0..3).for_each(|index| _ = scope.spawn(move || flood(index)));
        eventually("they are busy", || sandbox.stats("busy-2")["bytes_in"].as_u64() > Some(0));
        let mut pipe = sandbox.command_for("timeout");
        let outcome = Outcome::of(
            pipe.arg("60").arg(bitwell_tests::program()).args(["pipe", "big"]),
            &text[..150_000],
        );
        is_done.store(true, Relaxed);
        outcome
    });
    outcome.bytes();
}

#[test]
fn an_idle_job_gives_its_memory_to_a_live_stream_and_to_another_job_and_loses_nothing() {
    let sandbox = Sandbox::new("memory_limit = '224MiB'\n[[stream]]\nmatch = 'big'\ncodec = 'cm'");
    let (_daemon, text) = (sandbox.serve(), inputs::log(1, 100_000));
    let mut job = Outcome::spawn(&mut sandbox.command(&["compress", "--daemon"]));
    let mut feed = || {
        job.stdin.as_mut().unwrap().write_all(&text).unwrap();
        eventually("the job has its memory", || {
            daemon_stats(&sandbox, "memory_reserved") >= 32 << 20
        });
    };
    feed();
    sandbox.run_with(&["compress", "--daemon"], b"another job\n").bytes();
    feed();
    sandbox.pipe("big", "a line\n");
    let archive = Outcome::wait_for(job).bytes();
    assert!(sandbox.run_with(&["decompress"], &archive).bytes() == text.repeat(2));
}

#[test]
fn a_decompression_that_waits_for_its_client_fails_rather_than_hold_up_a_stream() {
    let sandbox = Sandbox::new("memory_limit = '224MiB'\n[[stream]]\nmatch = 'big'\ncodec = 'cm'");
    let _daemon = sandbox.serve();
    let mut job = RawClient::requesting(&sandbox, kind::DECOMPRESS, "");
    job.expect(kind::READY);
    job.send(kind::DATA, b"\x1eBWL");
    eventually("the job has its memory", || daemon_stats(&sandbox, "memory_reserved") > 0);
    sandbox.pipe("big", "a line\n");
    job.expect_error("needed this job's memory");
}

#[test]
fn a_sealing_gives_way_to_a_live_stream_and_still_ends() {
    let sandbox = Sandbox::new(
        "memory_limit = '340MiB'\n[[stream]]\nmatch = 'big'\ncodec = 'cm'\n[[stream]]\nmatch = 'app'\nseal_codec = 'cm'",
    );
    let (_daemon, text) = (sandbox.serve(), inputs::log(1, 4 << 20));
    sandbox.pipe("app", &text);
    sandbox.run(&["rotate", "app"]).bytes();
    eventually("the sealing ends", || {
        sandbox.pipe("big", "a line\n");
        sandbox.files("app") == ["0000000001.bwl", "0000000002.live.bwl"]
    });
    assert!(sandbox.cat("app") == text);
}

#[test]
fn stalled_streams_give_back_their_backlog_and_lose_nothing() {
    let sandbox = Sandbox::new("memory_limit = '128MiB'\n[defaults]\ncodec = 'lzss'");
    let (daemon, text) = (sandbox.serve(), lines(0..1000).repeat(30));
    let writers: Vec<_> = (0..4).map(|index| sandbox.writer(&format!("s{index}"))).collect();
    daemon.limit_file_size(Some(20_000));
    writers.iter().for_each(|writer| writer.send(text.as_bytes()).unwrap());
    eventually("they hold only their share", || {
        let streams = (0..4).map(|index| sandbox.stats(&format!("s{index}")));
        let backlogs =
            streams.map(|it| it["backlog"].as_u64().filter(|_| it["waiting_for"] == "disk_space"));
        backlogs.sum::<Option<u64>>().is_some_and(|total| total <= 2 << 20)
    });
    daemon.limit_file_size(None);
    for (index, writer) in writers.into_iter().enumerate() {
        writer.finish().unwrap();
        assert!(sandbox.cat(&format!("s{index}")) == text.as_bytes());
    }
}

#[test]
fn dead_writers_of_a_stalled_stream_give_up_their_connections_and_their_text_is_kept() {
    let sandbox = Sandbox::new("[[listener]]\npath = 'in.sock'\nkind = 'stream'\nstream = 'app'");
    let daemon = sandbox.serve();
    sandbox.pipe("app", lines(0..400));
    daemon.limit_file_size(Some(10_000));
    for index in 0..30 {
        let line = lines(400 + index..401 + index);
        match index % 3 {
            0 => RawClient::writing(&sandbox, "stream=app").send(kind::DATA, line.as_bytes()),
            1 => RawClient::writing(&sandbox, &format!("stream=app writer={index}"))
                .send(kind::DATA, line.as_bytes()),
            _ => UnixStream::connect(sandbox.path("in.sock"))
                .unwrap()
                .write_all(line.as_bytes())
                .unwrap(),
        }
    }
    eventually("only the asker is connected", || daemon_stats(&sandbox, "connections") == 1);
    assert_eq!(sandbox.stats("app")["state"], "blocked");
    daemon.limit_file_size(None);
    eventually("all of it is stored", || sandbox.cat("app").len() == lines(0..430).len());
}

#[test]
fn what_dead_senders_leave_beyond_a_stalled_streams_share_is_counted() {
    let sandbox = Sandbox::new(
        "memory_limit = '96MiB'\n[defaults]\ncodec = 'lzss'\n[[listener]]\npath = 'in.sock'\nkind = 'stream'\nstream = 'app'",
    );
    let (daemon, text) = (sandbox.serve(), lines(0..500));
    sandbox.pipe("app", &text);
    daemon.limit_file_size(Some(10_000));
    for _ in 0..40 {
        UnixStream::connect(sandbox.path("in.sock")).unwrap().write_all(text.as_bytes()).unwrap();
    }
    eventually("only the asker is connected", || daemon_stats(&sandbox, "connections") == 1);
    daemon.limit_file_size(None);
    eventually("it is idle", || sandbox.stats("app")["state"] == "idle");
    let (dropped, outcome) =
        (sandbox.stats("app")["dropped_bytes"].as_u64().unwrap(), sandbox.run(&["cat", "app"]));
    assert!(outcome.stderr.contains(&format!("({dropped} bytes)")), "{}", outcome.stderr);
    let stored = outcome.text();
    assert_eq!(stored.len() + dropped as usize, 41 * text.len());
    assert!(stored.lines().all(|line| text.lines().any(|sent| sent == line)));
}

#[test]
fn a_full_pipe_on_standard_error_costs_only_log_lines_and_they_are_counted() {
    let sandbox = Sandbox::new("[[stream]]\nmatch = 'noisy'\non_seal = ['sh', '-c', 'seq 20000']");
    let _daemon = Guard::spawn(sandbox.command(&["serve"]).stderr(std::process::Stdio::piped()));
    sandbox.run_with(&["pipe", "noisy", "--wait"], b"x\n").bytes();
    sandbox.seal("noisy");
    eventually("lines are dropped", || daemon_stats(&sandbox, "dropped_log_lines") > 0);
    sandbox.run(&["reload"]).bytes();
    sandbox.pipe("other", "x\n");
    eventually("the hook ends", || sandbox.files("noisy").len() == 2);
}

#[test]
fn neither_a_listener_nor_a_user_can_use_up_max_streams() {
    let listener = |name: &str| {
        format!(
            "[[listener]]\npath = '{name}.sock'\nkind = 'datagram'\nstream = '{name}-{{tag}}'\n"
        )
    };
    let sandbox = Sandbox::new(&format!("max_streams = 16\n{}{}", listener("a"), listener("b")));
    let _daemon = sandbox.serve();
    let send = |name: &str, tag: usize| {
        let message = format!("<14>job{tag}: done");
        UnixDatagram::unbound()
            .unwrap()
            .send_to(message.as_bytes(), sandbox.path(&format!("{name}.sock")))
            .unwrap();
    };
    (0..9).for_each(|tag| send("a", tag));
    sandbox.await_text("a-untagged", "<14>job8: done\n");
    (0..7).for_each(|index| sandbox.pipe(&format!("own-{index}"), "x\n"));
    sandbox.run_with(&["pipe", "one-more"], b"x\n").fails_with("`max_streams`");
    send("b", 1);
    sandbox.await_text("b-job1", "<14>job1: done\n");
}

#[test]
fn a_user_and_a_listener_may_be_given_limits_of_their_own() {
    let sandbox = Sandbox::new(
        "max_streams_per_user = 1\n[[listener]]\npath = 'in.sock'\nkind = 'stream'\nstream = '{tag}'\nmax_streams = 1",
    );
    let _daemon = sandbox.serve();
    sandbox.pipe("mine", "x\n");
    sandbox.run_with(&["pipe", "more"], b"x\n").fails_with("`max_streams_per_user`");
    UnixStream::connect(sandbox.path("in.sock")).unwrap().write_all(b"<1>a: 1\n<1>b: 2\n").unwrap();
    sandbox.await_text("untagged", "<1>b: 2\n");
    sandbox.run(&["rm", "mine"]).bytes();
    sandbox.pipe("more", "x\n");
}
