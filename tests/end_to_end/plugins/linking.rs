//! Libraries that ask more of the dynamic loader or of the process than a small C codec does.

use bitwell_tests::{Daemon, Outcome, Sandbox, find_program, repository};

use super::{described, install, sandbox_with};

const TRUSTED: &str = "trusted_codecs = ['keyed']\n[defaults]\ncodec = 'keyed'";

/// Builds `keyed.cpp` for a format version, and copies it over the installed library.
#[track_caller]
fn build(sandbox: &Sandbox, version: u32, flags: &str) {
    let script = format!(
        "c++ -std=c++17 -shared -fPIC -pthread -DFORMAT={version} -o built.so \
         -I\"$TOP/codec-api/include\" \"$TOP/tests/plugins/keyed.cpp\" {flags}
         install -m 644 built.so plugins/libkeyed.so"
    );
    Outcome::of(sandbox.shell(&script).env("TOP", repository()), b"").bytes();
}

/// Stores a line under each of two builds, with a reload between. Returns the daemon's log.
#[track_caller]
fn assert_upgrade_keeps_text(sandbox: &Sandbox, rebuild: impl Fn(u32)) -> String {
    rebuild(1);
    let daemon = sandbox.serve();
    sandbox.pipe("app", "before\n");
    rebuild(2);
    sandbox.run(&["reload"]).bytes();
    sandbox.pipe("app", "after\n");
    let stats = sandbox.stats("app");
    assert_eq!((&stats["codec"], &stats["codec_failures"]), (&"keyed".into(), &0.into()));
    let log = daemon.log();
    daemon.stop();
    assert_eq!(sandbox.cat("app"), b"before\nafter\n");
    log
}

#[test]
fn a_reloaded_cxx_codec_never_runs_on_the_tables_of_its_earlier_build() {
    // Only GCC makes unique symbols.
    let Some(_) = find_program("g++") else { return };
    for (flags, trust) in [("", "contained"), ("-fno-gnu-unique", "trusted")] {
        let sandbox = sandbox_with(TRUSTED);
        let log = assert_upgrade_keeps_text(&sandbox, |version| build(&sandbox, version, flags));
        assert_eq!(described(&sandbox, "keyed")["trust"], trust);
        let check = ["plugin", "check", "plugins/libkeyed.so", "--only", "descriptor"];
        for report in [log, sandbox.run(&check).text()] {
            assert_eq!(report.contains("-fno-gnu-unique"), flags.is_empty(), "{report}");
        }
    }
}

#[test]
fn a_codec_finds_its_own_library_through_origin_and_both_can_be_upgraded() {
    let Some(_) = find_program("g++") else { return };
    for folder in ["", "/deps"] {
        let sandbox = sandbox_with(TRUSTED);
        let log = assert_upgrade_keeps_text(&sandbox, |version| {
            sandbox.write(
                "helper.c",
                format!("unsigned char helper_key(void) {{ return {version}; }}"),
            );
            let script = format!(
                "cc -shared -fPIC -o libhelper.so helper.c; install -D -m 644 -t plugins{folder} libhelper.so"
            );
            Outcome::of(&mut sandbox.shell(&script), b"").bytes();
            build(
                &sandbox,
                version,
                &format!("-DHELPED -L. -lhelper -Wl,-rpath,'$ORIGIN{folder}'"),
            );
        });
        assert!(log.contains("libraries of its own") && !log.contains("cannot load"), "{log}");

        Outcome::of(&mut sandbox.shell(&format!("chmod o+w plugins{folder}/libhelper.so")), b"")
            .bytes();
        sandbox
            .run(&["plugin", "check", "plugins/libkeyed.so"])
            .fails_with("libhelper.so: any user can write to it");
    }
}

#[test]
fn a_codec_with_threads_that_passes_the_memory_check_also_runs_in_a_worker() {
    let Some(_) = find_program("g++") else { return };
    let sandbox = sandbox_with("[defaults]\ncodec = 'keyed'");
    build(&sandbox, 1, "-DTHREADS=4");
    sandbox.run(&["plugin", "check", "plugins/libkeyed.so", "--only", "memory"]).bytes();
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "line\n");
    let stats = sandbox.stats("app");
    assert_eq!((&stats["codec"], &stats["codec_failures"]), (&"keyed".into(), &0.into()));
}

#[test]
fn under_a_limit_on_file_size_the_daemon_runs_and_names_the_libraries_that_it_cannot_load() {
    let sandbox = sandbox_with("");
    install(&sandbox, "none");
    let daemon = Daemon::start(&mut sandbox.shell("ulimit -f 100; exec bitwell serve"), &sandbox);
    sandbox.pipe("app", "line\n");
    assert_eq!(sandbox.cat("app"), b"line\n");
    let log = daemon.log();
    assert!(
        log.lines().any(|line| line.contains("libfaulty.so") && line.contains("ulimit -f")),
        "{log}"
    );
}
