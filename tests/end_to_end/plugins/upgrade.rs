//! Libraries come, change and go while the daemon runs and after archives are written.

use std::fs;

use bitwell_tests::{Outcome, Sandbox};

use super::{compile, described, install, pipe, sandbox_with};

/// Overwrites the library in place, as `cp` does, with one for these format versions.
fn overwrite(sandbox: &Sandbox, oldest: u32, newest: u32) {
    let definitions = [format!("OLDEST={oldest}"), format!("FORMAT={newest}")];
    let built = compile(sandbox, "faulty.c", "built.so", &[&definitions[0], &definitions[1]]);
    sandbox.write("plugins/libfaulty.so", fs::read(built).unwrap());
}

#[test]
fn a_library_is_added_overwritten_and_upgraded_under_a_running_daemon() {
    for config in ["", "trusted_codecs = ['faulty']"] {
        let sandbox = sandbox_with(config);
        let daemon = sandbox.serve();
        overwrite(&sandbox, 1, 1);
        let early = sandbox.run_with(&["pipe", "app", "--codec", "faulty"], b"early\n");
        early.fails_with("unknown codec \"faulty\"");
        sandbox.run(&["reload"]).bytes();
        pipe(&sandbox, "app", "faulty", "added\n");

        // Until a reload, old streams and new ones keep the code that was loaded.
        sandbox.write("plugins/libfaulty.so", "");
        pipe(&sandbox, "app", "faulty", "emptied\n");
        overwrite(&sandbox, 1, 2);
        pipe(&sandbox, "new", "faulty", "old code\n");

        sandbox.run(&["reload"]).bytes();
        pipe(&sandbox, "app", "faulty", "upgraded\n");
        assert_eq!(sandbox.stats("app")["errors"], 0);
        daemon.stop();
        assert_eq!(sandbox.cat("app"), b"added\nemptied\nupgraded\n");

        // The old library shows which version wrote what.
        overwrite(&sandbox, 1, 1);
        assert_eq!(sandbox.cat("new"), b"old code\n");
        assert_eq!(sandbox.run(&["cat", "app"]).stdout, b"added\nemptied\n");
    }
}

#[test]
fn a_reload_gives_a_mended_codec_its_stream_back() {
    let sandbox = sandbox_with("[[stream]]\nmatch = 'app'\ncodec = 'faulty'");
    install(&sandbox, "crashes");
    let _daemon = sandbox.serve();
    (0..4).for_each(|_| sandbox.pipe("app", "line\n"));
    install(&sandbox, "none");
    sandbox.run(&["reload"]).bytes();
    (0..4).for_each(|_| sandbox.pipe("app", "line\n"));
    let stats = sandbox.stats("app");
    assert_eq!((&stats["codec"], &stats["codec_failures"]), (&"faulty:level=5".into(), &1.into()));
    assert_eq!(sandbox.cat("app"), "line\n".repeat(8).as_bytes());
}

#[test]
fn a_reload_that_would_lose_a_configured_codec_changes_nothing() {
    let sandbox = sandbox_with("[defaults]\ncodec = 'faulty'");
    let library = install(&sandbox, "none");
    let _daemon = sandbox.serve();
    fs::remove_file(library).unwrap();
    sandbox.run(&["reload"]).fails_with("unknown codec \"faulty\"");
    sandbox.pipe("app", "line\n");
    let stats = sandbox.stats("app");
    assert_eq!((&stats["codec"], &stats["errors"]), (&"faulty:level=5".into(), &0.into()));
}

#[test]
fn a_missing_or_unfit_codec_is_named_with_its_version_and_the_folders_and_other_runs_read() {
    let sandbox = sandbox_with("");
    overwrite(&sandbox, 1, 2);
    let daemon = sandbox.serve();
    for (codec, text) in [("lzss", "before\n"), ("faulty", "middle\n"), ("lzss", "after\n")] {
        pipe(&sandbox, "app", codec, text.repeat(20));
    }
    daemon.stop();

    let assert_lacking = |lack: &str| {
        let outcome = sandbox.run(&["cat", "app"]);
        assert_eq!(outcome.stdout, ("before\n".repeat(20) + &"after\n".repeat(20)).as_bytes());
        let (own, plugins) = (bitwell_tests::program().parent().unwrap(), sandbox.path("plugins"));
        let folders = format!("searched {}, {}", plugins.display(), own.display());
        outcome
            .fails_with(&format!("codec \"faulty\" at format version 2, which {lack}; {folders}"));
    };
    overwrite(&sandbox, 1, 1);
    assert_lacking("is installed only for versions 1 to 1");
    overwrite(&sandbox, 3, 4);
    assert_lacking("is installed only for versions 3 to 4");
    fs::remove_file(sandbox.path("plugins/libfaulty.so")).unwrap();
    assert_lacking("is not installed");
}

#[test]
fn of_two_libraries_with_one_codec_the_first_wins_with_a_warning() {
    let sandbox = sandbox_with("");
    let [first, second] =
        ["plugins/a.so", "plugins/b.so"].map(|path| compile(&sandbox, "faulty.c", path, &[]));
    let warning =
        format!("codec `faulty` of {} hides the one of {}", first.display(), second.display());
    assert_eq!(described(&sandbox, "faulty")["library"], first.to_str().unwrap());
    assert_eq!(sandbox.run(&["codecs"]).stderr, format!("bitwell: {warning}\n"));
    assert!(sandbox.serve().log().contains(&warning));

    compile(&sandbox, "faulty.c", "flagged/z.so", &[]);
    let mut command = sandbox.command(&["codecs", "faulty", "--json", "--plugin-dir", "flagged"]);
    assert_eq!(Outcome::of(&mut command, b"").json()[0]["library"], "flagged/z.so");
}
