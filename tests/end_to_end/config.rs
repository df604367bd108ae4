//! What `config check`, `config show`, `reload` and `serve` say about a config.

use bitwell_tests::{Sandbox, eventually};
use rustix::process::Signal;
use serde_json::json;

#[test]
fn a_size_without_its_unit_is_refused_or_ignored_and_erases_nothing() {
    for (config, key) in
        [("max_disk = 20", "`max_disk`"), ("defaults.keep_size = 50", "`keep_size`")]
    {
        let sandbox = Sandbox::default();
        let daemon = sandbox.serve();
        sandbox.pipe("app", "history\n");
        sandbox.seal("app");
        sandbox.configure(config);
        sandbox.run(&["config", "check"]).fails_with("write a unit");
        sandbox.run(&["reload"]).fails_with(key);
        daemon.signal(Signal::HUP);
        eventually("it refuses again", || daemon.log().matches("ERROR").count() == 2);
        daemon.stop();

        let daemon = sandbox.serve();
        assert!(daemon.log().lines().any(|line| line.contains("ERROR") && line.contains(key)));
        sandbox.pipe("app", "more\n");
        sandbox.seal("app");
        daemon.stop();
        assert_eq!(sandbox.cat("app"), b"history\nmore\n");
    }
}

#[test]
fn check_reload_and_serve_give_the_same_warnings() {
    let sandbox = Sandbox::new(
        "plugin_dirs = ['$BITWELL_NEVER_SET/codecs']
        [[stream]]
        match = '*'
        on_seal = ['./absent']
        [[stream]]
        match = 'audit'",
    );
    let daemon = sandbox.serve();
    let at_start = daemon.log();
    let [check, reload] = [&["config", "check"][..], &["reload"]].map(|it| sandbox.run(it));
    assert_eq!((check.code, reload.code), (Some(0), Some(0)));
    for said in [at_start, check.stderr, reload.stderr] {
        for warning in [":1: `plugin_dirs`", ":4: `on_seal`", ":6: the rule \"audit\" never"] {
            assert!(said.contains(warning), "{said}");
        }
    }
}

#[test]
fn config_show_gives_each_setting_and_where_it_comes_from() {
    let sandbox = Sandbox::new(
        "[defaults]
        keep_for = '30d'
        codec = 'zstd'
        [[stream]]
        match = 'web-*'
        keep_for = '7d'
        on_seal = ['true', '-T', 'https://me:sesame@example.org/up']",
    );
    let shown = sandbox.run(&["config", "show", "web-1", "--json"]).json();
    assert_eq!(shown["rule"], "web-*");
    let settings = &shown["settings"];
    assert_eq!(settings.as_object().unwrap().len(), bitwell_config::KEYS[1].len());
    assert_eq!(settings["keep_for"], json!({ "value": "7d", "source": "rule", "line": 6 }));
    assert_eq!(settings["codec"], json!({ "value": "zstd", "source": "defaults", "line": 3 }));
    assert_eq!(settings["fsync"], json!({ "value": true, "source": "built-in", "line": null }));
    assert_eq!(settings["on_seal"]["value"], json!(["true", "-T", "https://example.org/***"]));
    let table = sandbox.run(&["config", "show", "db"]).text();
    let row = table.lines().find(|row| row.starts_with("keep_for")).unwrap();
    assert!(row.contains(" 30d ") && row.ends_with("[defaults], line 2"), "{table}");
}
