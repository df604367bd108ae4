//! The first release, on what this one has stored.

use bitwell_tests::{Guard, Outcome, Sandbox, eventually};

use super::{CODECS, FirstRelease, await_shipped, damage};
use crate::golden::{copy_folder, golden};
use crate::importing::dated_lines;

const LOG_FORMAT_2: &str = "it needs codec \"log\" at format version 2";

fn shipping(sandbox: &Sandbox) -> String {
    let share = sandbox.path("share");
    format!("host = 'web1'\n[defaults]\ncodec = 'zstd'\nship_to = 'file://{}'", share.display())
}

#[test]
fn it_reads_and_repairs_indexed_imported_and_followed_text_under_every_other_codec() {
    let Some(old) = FirstRelease::find() else { return };
    for codec in CODECS.into_iter().filter(|&codec| codec != "log") {
        let settings = "parity = '3%'\ntime_precision = '100ms'\nflush_interval = '10ms'";
        let sandbox = Sandbox::new(&format!("[defaults]\ncodec = '{codec}'\n{settings}"));
        let _daemon = sandbox.serve();
        sandbox.write("app.log", dated_lines(0..1500));
        sandbox.run(&["import", "app", "app.log"]).bytes();
        sandbox.await_sealing("app");
        let _follower =
            Guard::spawn(&mut sandbox.shell("exec bitwell follow app app.log 2> follow.log"));
        Outcome::of(&mut sandbox.shell("echo followed >> app.log"), b"").bytes();
        let mut text = dated_lines(0..1500) + "followed\n";
        sandbox.await_text("app", &text);
        sandbox.write("app.log", "truncated\n");
        text += "truncated\n";
        sandbox.await_text("app", &text);

        let stats = sandbox.run(&["grep", "--stats", "unobtainium", "data/app/0000000001.bwl"]);
        assert!(stats.stderr.contains("skipped, 0 B decoded"), "{codec}: {stats:?}");
        sandbox.configure("");
        let sound = damage(&sandbox, "data/app/0000000001.bwl");
        old.run(&sandbox, &["repair", "app"]).bytes();
        assert!(sandbox.read("data/app/0000000001.bwl") == sound, "{codec}");
        let cat = old.run(&sandbox, &["cat", "app"]);
        assert_eq!(cat.stderr.matches("gap at").count(), 1, "{codec}: {}", cat.stderr);
        assert!(cat.text() == text, "{codec}");
        let second = ["cat", "app", "--since=2024-03-01T00:02:00Z", "--until=2024-03-01T00:02:01Z"];
        assert!(old.run(&sandbox, &second).text().starts_with(&dated_lines(120..121)), "{codec}");
    }
}

#[test]
fn it_names_format_2_of_log_as_the_cause_and_reads_the_other_runs() {
    let Some(old) = FirstRelease::find() else { return };
    let (sandbox, text) = (Sandbox::new("[defaults]\nseal_codec = 'cm'"), dated_lines(0..4000));
    let _daemon = sandbox.serve();
    sandbox.run_with(&["pipe", "app", "--codec=lzss"], text.as_bytes()).bytes();
    sandbox.seal("app");
    // A long segment under `cm` ends with a short run under `log`.
    let cat = old.run(&sandbox, &["cat", "app"]);
    assert!(cat.code == Some(1) && cat.stderr.contains(LOG_FORMAT_2), "{}", cat.stderr);
    assert!(
        text.as_bytes().starts_with(&cat.stdout) && cat.stdout.len() + (64 << 10) >= text.len()
    );
}

#[test]
fn its_daemon_writes_on_and_seals_what_it_cannot_read_without_losing_a_byte() {
    let Some(old) = FirstRelease::find() else { return };
    for config in ["", "[defaults]\nseal_codec = 'zstd'\nparity = '3%'"] {
        let sandbox = Sandbox::new(config);
        let daemon = sandbox.serve();
        sandbox.pipe("stopped", dated_lines(0..500));
        daemon.stop();
        copy_folder(&golden("data-v2"), &sandbox.path("data"));
        let streams = ["app", "busy", "full", "stopped"];
        let before = streams.map(|stream| sandbox.cat(stream));

        let daemon = old.serve(&sandbox);
        for stream in streams {
            old.pipe(&sandbox, stream, "downgraded\n");
            old.seal(&sandbox, stream);
        }
        let cat = old.run(&sandbox, &["cat", "stopped"]);
        assert!(cat.stdout == b"downgraded\n" && cat.stderr.contains(LOG_FORMAT_2), "{cat:?}");
        daemon.stop();

        let _daemon = sandbox.serve();
        for (stream, before) in streams.into_iter().zip(before) {
            assert!(sandbox.cat(stream) == [&before[..], b"downgraded\n"].concat(), "{stream}");
            sandbox.run(&["verify", stream]).bytes();
        }
    }
}

#[test]
fn it_reads_everything_after_a_reseal_under_zstd() {
    let Some(old) = FirstRelease::find() else { return };
    let (sandbox, text) = (Sandbox::new("[defaults]\nseal_codec = 'cm'"), dated_lines(0..4000));
    let daemon = sandbox.serve();
    sandbox.pipe("app", &text);
    sandbox.seal("app");
    sandbox.pipe("app", "live\n");
    // Its live segment has no text, but a header that names `log`.
    sandbox.pipe("idle", "sealed\n");
    sandbox.seal("idle");

    sandbox.configure("[[stream]]\nmatch = '*'\ncodec = 'zstd'");
    sandbox.run(&["reload"]).bytes();
    sandbox.seal("app");
    sandbox.run(&["reseal", "*"]).bytes();
    daemon.stop();
    assert!(old.run(&sandbox, &["cat", "app"]).text() == text + "live\n");
    assert_eq!(old.run(&sandbox, &["cat", "idle"]).text(), "sealed\n");
}

#[test]
fn it_refuses_a_config_with_new_keys_and_touches_nothing() {
    let Some(old) = FirstRelease::find() else { return };
    let sandbox = Sandbox::new("[defaults]\nkeep_for = '1ms'\nship_to = 'file:///mnt/logs'");
    copy_folder(&golden("data-v2"), &sandbox.path("data"));
    let before = sandbox.files("app");
    old.run(&sandbox, &["serve"]).fails_with("ship_to");
    old.run(&sandbox, &["cat", "app"]).fails_with("ship_to");
    assert_eq!(sandbox.files("app"), before);
}

#[test]
fn what_its_daemon_leaves_unshipped_is_shipped_later_unless_its_retention_took_it() {
    let Some(old) = FirstRelease::find() else { return };
    for (retention, shipped) in
        [("", "one\ntwo\nthree\nfour\n"), ("keep_for = '1ms'", "one\nfour\n")]
    {
        let sandbox = Sandbox::default();
        let store = |text| {
            sandbox.pipe("app", text);
            sandbox.seal("app");
        };
        sandbox.configure(&shipping(&sandbox));
        let daemon = sandbox.serve();
        store("one\n");
        await_shipped(&sandbox, "app", 1);
        std::fs::rename(sandbox.path("share"), sandbox.path("unmounted")).unwrap();
        store("two\n");
        eventually("the backlog shows", || sandbox.stats("app")["unshipped_segments"] == 1);
        daemon.stop();

        sandbox.configure(&format!("[defaults]\n{retention}"));
        let daemon = old.serve(&sandbox);
        store("three\n");
        if !retention.is_empty() {
            sandbox.await_text("app", "");
        }
        daemon.stop();

        std::fs::rename(sandbox.path("unmounted"), sandbox.path("share")).unwrap();
        sandbox.configure(&shipping(&sandbox));
        let _daemon = sandbox.serve();
        store("four\n");
        await_shipped(&sandbox, "app", 4);
        assert_eq!(sandbox.run(&["cat", "./share/web1/app"]).stdout, shipped.as_bytes());
    }
}

#[test]
fn its_rm_leaves_the_marker_of_what_was_shipped() {
    let Some(old) = FirstRelease::find() else { return };
    let sandbox = Sandbox::default();
    copy_folder(&golden("data-v2"), &sandbox.path("data"));
    old.run(&sandbox, &["rm", "app"]).bytes();
    assert!(sandbox.files("app").iter().any(|name| name.ends_with(".shipped")));
}

#[test]
fn checkpoints_outlive_its_daemon_until_that_rotates() {
    let Some(old) = FirstRelease::find() else { return };
    for (rotates, copies) in [(false, 1), (true, 2)] {
        let sandbox = Sandbox::default();
        sandbox.write("app.log", dated_lines(0..10));
        let import = || {
            let daemon = sandbox.serve();
            sandbox.run(&["import", "app", "app.log"]).bytes();
            daemon.stop();
        };
        import();
        let daemon = old.serve(&sandbox);
        old.pipe(&sandbox, "app", "downgraded\n");
        if rotates {
            old.seal(&sandbox, "app");
        }
        daemon.stop();
        import();
        assert_eq!(sandbox.run(&["grep", "-c", "request 7 ", "app"]).text(), format!("{copies}\n"));
    }
}
