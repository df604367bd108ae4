//! A library that cannot be used gets one clear line, and harms nothing.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use bitwell_tests::{Sandbox, program};

use super::{compile, install, sandbox_with};

const LIBRARY: &str = "plugins/libfaulty.so";

/// `plugin check` fails with the cause. Other commands and the daemon tell it and go on.
#[track_caller]
fn assert_refused(sandbox: &Sandbox, cause: &str) {
    let line = format!("libfaulty.so: {cause}");
    let timeout = if cause.contains("hung") { "300ms" } else { "60s" };
    sandbox.run(&["plugin", "check", LIBRARY, "--timeout", timeout]).fails_with(&line);

    let listing = sandbox.run(&["codecs", "lzss"]);
    assert!(listing.stderr.contains(&line) && listing.stderr.lines().count() == 1, "{listing:?}");
    listing.bytes();

    let daemon = sandbox.serve();
    sandbox.pipe("app", "line\n");
    assert_eq!(daemon.log().matches(&line).count(), 1);
    assert!(!daemon.proc_file("maps").contains("libfaulty"));
}

#[test]
fn a_file_that_is_no_plugin_is_refused() {
    let sandbox = sandbox_with("");
    sandbox.write(LIBRARY, "text\n".repeat(100));
    assert_refused(&sandbox, "it is no Bitwell plugin: it is not a shared library");

    compile(&sandbox, "faulty.c", LIBRARY, &["bitwell_plugin=something_else"]);
    assert_refused(&sandbox, "it is no Bitwell plugin: it does not export bitwell_plugin");

    let whole = fs::read(install(&sandbox, "none")).unwrap();
    sandbox.write(LIBRARY, &whole[..whole.len() / 3]);
    assert_refused(&sandbox, "it is cut short");

    fs::remove_file(sandbox.path(LIBRARY)).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, sandbox.path(LIBRARY), rustix::fs::Mode::RWXU).unwrap();
    assert_refused(&sandbox, "it is not a regular file");
}

#[test]
fn a_descriptor_that_breaks_the_abi_is_refused() {
    for (shape, cause) in [
        ("next_abi", "it has ABI version 99, and this Bitwell loads version 1"),
        ("too_short", "its codec_size is"),
        ("null_descriptor", "bitwell_plugin returned NULL"),
        ("no_codecs", "it has no codecs"),
        ("same_name", "two of its codecs are named `runs`"),
        ("bad_name", "the codec name"),
        ("no_decode", "codec `runs` has no decode function"),
        ("bad_default", "codec `runs`: option `longest`: its default is not among"),
    ] {
        let sandbox = sandbox_with("");
        compile(&sandbox, "misdescribed.c", LIBRARY, &[&format!("SHAPE={shape}")]);
        assert_refused(&sandbox, cause);
    }
}

#[test]
fn a_library_that_crashes_or_hangs_as_it_loads_is_refused_even_if_trusted() {
    for (fault, timeout, cause) in
        [("crashes_loading", "60s", "it crashed"), ("hangs_loading", "300ms", "it hung")]
    {
        let config = format!("trusted_codecs = ['faulty']\ncodec_timeout = '{timeout}'");
        let sandbox = sandbox_with(&config);
        install(&sandbox, fault);
        assert_refused(&sandbox, cause);
    }
}

#[test]
fn a_library_that_any_user_can_change_is_never_run() {
    for (path, cause) in
        [(LIBRARY, "any user can write to it"), ("plugins", "any user can write to its folder")]
    {
        let sandbox = sandbox_with("trusted_codecs = ['faulty']");
        install(&sandbox, "notes_its_hosts");
        fs::set_permissions(sandbox.path(path), Permissions::from_mode(0o777)).unwrap();
        assert_refused(&sandbox, cause);
        assert!(!sandbox.path("hosts").exists());
    }
}

#[test]
fn a_config_that_needs_a_refused_library_says_why_it_was_refused() {
    let sandbox = sandbox_with("[defaults]\ncodec = 'runs'");
    compile(&sandbox, "misdescribed.c", "plugins/libruns.so", &["SHAPE=next_abi"]);
    for command in [&["serve"][..], &["config", "check"]] {
        sandbox.run(command).fails_with("libruns.so: it has ABI version 99");
    }
}

#[test]
fn a_bundled_library_that_is_cut_short_gives_way_to_the_linked_codecs() {
    let sandbox = Sandbox::default();
    let whole = fs::read(program().with_file_name("libbitwell_lz.so")).unwrap();
    sandbox.write("bin/libbitwell_lz.so", &whole[..20_000]);
    // Another process makes the copy, lest a child of this one inherit it open for writing.
    let script = "cp \"$(command -v bitwell)\" bin; bin/bitwell codecs lzss";
    let outcome = bitwell_tests::Outcome::of(&mut sandbox.shell(script), b"");
    assert!(outcome.stderr.contains("it is cut short"), "{outcome:?}");
    assert!(outcome.text().contains("linked in"));
}
