//! The first release's clients and scripts, against this release's daemon.

use std::io::Write;
use std::process::Command;

use bitwell_tests::{Daemon, Outcome, Sandbox, eventually, find_program};
use serde_json::Value;

use super::FirstRelease;
use crate::golden::scrape;
use crate::importing::dated_lines;

#[test]
fn its_commands_work_with_this_daemon() {
    let Some(old) = FirstRelease::find() else { return };
    let (sandbox, text) = (Sandbox::default(), dated_lines(0..2000));
    let _daemon = sandbox.serve();
    let pipe = ["pipe", "app", "--codec=zstd", "--tee", "--wait", "--timeout=30s"];
    assert!(old.run_with(&sandbox, &pipe, text.as_bytes()).text() == text);
    let run =
        old.run(&sandbox, &["run", "job", "--", "sh", "-c", "echo out; echo err >&2; exit 3"]);
    assert_eq!((run.code, sandbox.cat("job")), (Some(3), b"out\nerr\n".to_vec()));

    let archive = old.run_with(&sandbox, &["compress", "--daemon"], text.as_bytes()).bytes();
    assert!(old.run_with(&sandbox, &["decompress", "--daemon"], &archive).text() == text);
    let archive = old.run_with(&sandbox, &["compress"], text.as_bytes()).bytes();
    assert!(old.run_with(&sandbox, &["decompress", "--daemon"], &archive).text() == text);

    assert!(old.run(&sandbox, &["stats"]).text().contains("\napp "));
    assert_eq!(
        old.run(&sandbox, &["stats", "--json"]).json()["streams"][0]["bytes_in"],
        text.len()
    );
    sandbox.configure("[defaults]\nkeep_for = 'soon'");
    old.run(&sandbox, &["reload"]).fails_with("keep_for");
    sandbox.configure("");
    old.run(&sandbox, &["reload"]).bytes();
    old.seal(&sandbox, "app");
    assert_eq!(sandbox.files("app"), ["0000000001.bwl", "0000000002.live.bwl"]);
    assert!(sandbox.cat("app") == text.as_bytes());
    eventually("it is removed", || old.run(&sandbox, &["rm", "job"]).code == Some(0));
    assert!(!sandbox.path("data/job").exists());
}

/// The writer stays up while the first release's daemon is stopped or killed, and this one starts.
fn write_across_an_upgrade(old: &FirstRelease, writer: impl Fn(&Sandbox) -> Command) {
    for end in [Daemon::stop, drop] {
        let sandbox = Sandbox::new("[defaults]\nflush_interval = '10ms'");
        let daemon = old.serve(&sandbox);
        let writer = Outcome::spawn(&mut writer(&sandbox));
        let send = |text: String| writer.stdin.as_ref().unwrap().write_all(text.as_bytes());
        send(dated_lines(0..100)).unwrap();
        sandbox.await_text("app", dated_lines(0..100));
        send(dated_lines(100..200)).unwrap();
        end(daemon);
        send(dated_lines(200..300)).unwrap();
        let _daemon = sandbox.serve();
        Outcome::wait_for(writer).bytes();
        assert!(sandbox.cat("app") == dated_lines(0..300).as_bytes());
    }
}

#[test]
fn its_pipe_and_run_lose_and_repeat_nothing_across_an_upgrade() {
    let Some(old) = FirstRelease::find() else { return };
    write_across_an_upgrade(&old, |sandbox| old.command(sandbox, &["pipe", "app"]));
    write_across_an_upgrade(&old, |sandbox| old.command(sandbox, &["run", "app", "--", "cat"]));
}

#[test]
fn its_python_client_loses_and_repeats_nothing_across_an_upgrade() {
    let Some(old) = FirstRelease::find() else { return };
    let Some(python) = find_program("python3") else { return };
    write_across_an_upgrade(&old, |sandbox| {
        let mut command = sandbox.command_for(&python);
        command.arg(old.source("daemon/client/python/bitwell.py")).arg("app").arg(sandbox.socket());
        command
    });
}

#[test]
fn a_program_on_its_client_crate_writes_to_this_daemon() {
    let Some(old) = FirstRelease::find() else { return };
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    Outcome::of(&mut sandbox.command_for(old.build().join("examples/tracing")), b"").bytes();
    assert_eq!(sandbox.run(&["grep", "-c", "shipped", "app"]).text(), "3\n");
}

#[test]
fn this_releases_clients_use_its_daemon_or_say_that_they_cannot() {
    let Some(old) = FirstRelease::find() else { return };
    let sandbox = Sandbox::default();
    let _daemon = old.serve(&sandbox);
    sandbox.pipe("app", "one\n");
    sandbox.run(&["run", "app", "--", "echo", "two"]).bytes();
    sandbox.seal("app");
    assert_eq!(sandbox.stats("app")["bytes_in"], 8);
    sandbox.write("app.log", "three\n");
    for command in
        [&["import", "app", "app.log"][..], &["follow", "app", "app.log"], &["reseal", "app"]]
    {
        let outcome = sandbox.run(command);
        assert!(
            outcome.code == Some(1) && outcome.stderr.contains("daemon is older"),
            "{outcome:?}"
        );
    }
    assert_eq!(sandbox.cat("app"), b"one\ntwo\n");
}

/// Every field of `old` is in `new`, with a value of the same type.
fn assert_has_fields(path: &str, old: &Value, new: &Value) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old.iter().for_each(|(key, old)| {
            let path = format!("{path}.{key}");
            assert_has_fields(&path, old, new.get(key).expect(&path));
        }),
        (Value::Array(old), Value::Array(new)) => {
            assert!(new.len() >= old.len(), "{path}");
            old.iter().zip(new).for_each(|(old, new)| assert_has_fields(path, old, new));
        }
        // Which codec `analyze` recommends depends on the machine's load.
        _ if path.contains("recommendation") => {}
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{path}"),
    }
}

#[test]
fn its_json_fields_and_metrics_keep_their_types() {
    let Some(old) = FirstRelease::find() else { return };
    let [before, after] = [old.program.as_path(), bitwell_tests::program()].map(|program| {
        let sandbox = Sandbox::new("metrics_listen = '127.0.0.1:0'");
        sandbox.write("samples", (0..2000).map(|n| format!("{n}\n")).collect::<String>());
        let daemon = Daemon::start(sandbox.command_for(program).arg("serve"), &sandbox);
        old.pipe(&sandbox, "app", "text\n");
        let json = ["ls", "stats", "codecs", "analyze ./samples"].map(|command| {
            let mut run = sandbox.command_for(program);
            (command, Outcome::of(run.args(command.split(' ')).arg("--json"), b"").json())
        });
        (Value::from_iter(json), scrape(&daemon))
    });
    assert_has_fields("", &before.0, &after.0);
    let declarations = before.1.lines().filter(|line| line.starts_with("# TYPE"));
    let series = before.1.lines().filter(|line| line.starts_with("bitwell_"));
    let series = series.map(|line| line.split_inclusive(' ').next().unwrap());
    let expected: Vec<_> = declarations.chain(series).collect();
    assert!(expected.len() >= 30, "{expected:?}");
    expected.iter().for_each(|it| assert!(after.1.contains(&format!("\n{it}")), "{it}"));
}
