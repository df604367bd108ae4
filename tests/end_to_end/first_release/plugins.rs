//! Libraries that were built for the first release, loaded by this one.

use std::fs;

use bitwell_tests::{Daemon, Outcome, Sandbox, find_program, program, repository};

use super::{CODECS, FirstRelease};
use crate::golden::golden;
use crate::importing::dated_lines;
use crate::plugins::{compile, sandbox_with};

/// Builds the first release's C template as `guess/libguess.so`.
pub(super) fn build_template(old: &FirstRelease, sandbox: &Sandbox) {
    old.run(sandbox, &["plugin", "new", "--lang=c", "guess"]).bytes();
    Outcome::of(&mut sandbox.shell("make -C guess CFLAGS="), b"").bytes();
}

#[test]
fn its_template_codec_goes_on_in_a_worker_and_when_trusted() {
    let Some(old) = FirstRelease::find() else { return };
    let Some(_) = find_program("make") else { return };
    let config = "plugin_dirs = ['guess']\n[defaults]\ncodec = 'guess:order=5'";
    let sandbox = Sandbox::new(config);
    build_template(&old, &sandbox);
    let daemon = old.serve(&sandbox);
    old.pipe(&sandbox, "app", dated_lines(0..500));
    daemon.stop();
    for (start, trust) in [(500, ""), (1000, "trusted_codecs = ['guess']\n")] {
        sandbox.configure(&format!("{trust}{config}"));
        let _daemon = sandbox.serve();
        sandbox.pipe("app", dated_lines(start..start + 500));
        sandbox.seal("app");
        let stats = sandbox.stats("app");
        assert!(stats["codec"] == "guess:order=5" && stats["errors"] == 0, "{stats}");
    }
    assert!(sandbox.cat("app") == dated_lines(0..1500).as_bytes());
}

#[test]
fn its_bundled_libraries_work_beside_this_binary() {
    let Some(old) = FirstRelease::find() else { return };
    let (sandbox, text) = (Sandbox::default(), dated_lines(0..500));
    let install = "mkdir bin; cp \"$NEW\" \"$OLD\"/libbitwell_*.so bin";
    Outcome::of(sandbox.shell(install).env("NEW", program()).env("OLD", old.build()), b"").bytes();
    let command = || sandbox.command_for(sandbox.path("bin/bitwell"));
    let run = |arguments: &[&str]| Outcome::of(command().args(arguments), b"");
    let _daemon = Daemon::start(command().arg("serve"), &sandbox);
    for codec in CODECS {
        let library = &run(&["codecs", codec, "--json"]).json()[0]["library"];
        assert!(library.as_str().unwrap().contains("/bin/libbitwell_"), "{library}");
        sandbox.run_with(&["pipe", codec, "--codec", codec], text.as_bytes()).bytes();
        sandbox.seal(codec);
        assert!(run(&["cat", codec]).text() == text, "{codec}");
        assert!(old.run(&sandbox, &["cat", codec]).text() == text, "{codec}");
    }
    let later_format = run(&["cat", golden("good-log-v2.bwl").to_str().unwrap()]);
    assert!(later_format.bytes() == fs::read(golden("short.log")).unwrap());
}

#[test]
fn an_older_bundled_library_does_not_hide_a_later_format() {
    let sandbox = sandbox_with("");
    let frozen = fs::read_to_string(repository().join("tests/plugins/abi-1/runs.c")).unwrap();
    let source = frozen.replace(r#""runs", "Run lengths", 3,      2,"#, r#""log", "Older", 1, 1,"#);
    let source = sandbox.write("older.c", source);
    let library = compile(&sandbox, source.to_str().unwrap(), "plugins/libbitwell_log.so", &[]);
    let archive = fs::read(golden("good-log-v2.bwl")).unwrap();
    let read = || sandbox.run_with(&["decompress"], &archive);
    assert_eq!(sandbox.run(&["codecs", "log", "--json"]).json()[0]["summary"], "Older");
    assert!(read().bytes() == fs::read(golden("short.log")).unwrap());

    // Somebody else's codec of that name has formats of its own.
    fs::rename(library, sandbox.path("plugins/libmine.so")).unwrap();
    assert!(read().stderr.contains("installed only for versions 1 to 1"));
}
