//! `plugin new` writes codecs that build, pass the suite and shrink a stream.

use bitwell_testkit::inputs;
use bitwell_tests::{Guide, Outcome, Sandbox, find_program};

use super::check::ratio_in;
use super::{pipe, sandbox_with};

/// Runs a script that must succeed without a warning from a compiler.
#[track_caller]
fn build(sandbox: &Sandbox, script: &str) {
    let outcome = Outcome::of(sandbox.shell(script).env_remove("CARGO_TARGET_DIR"), b"");
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    outcome.bytes();
}

#[track_caller]
fn assert_shrinks_a_stream(sandbox: &Sandbox, codec: &str) {
    let _daemon = sandbox.serve();
    let text = inputs::log(1, 300_000);
    text.chunks(100_000).for_each(|part| assert_eq!(pipe(sandbox, "app", codec, part), ""));
    assert!(sandbox.cat("app") == text);
    let stats = sandbox.stats("app");
    assert_eq!(stats["codec"], format!("{codec}:order=4"));
    assert!(stats["ratio"].as_f64().unwrap() > 3.0, "{stats}");
}

#[test]
fn the_c_codec_builds_and_shrinks_a_stream() {
    let Some(_) = find_program("make") else { return };
    let sandbox = sandbox_with("");
    let script = "bitwell plugin new --lang c 'my work/My-Codec/'; cd my*/My-Codec; make";
    build(&sandbox, &format!("{script}; cp libmy-codec.so ../../plugins"));
    assert_shrinks_a_stream(&sandbox, "my-codec");
}

#[test]
fn the_rust_codec_builds_offline_without_unsafe_and_shrinks_a_stream() {
    let sandbox = sandbox_with("");
    sandbox.write("Cargo.toml", "[workspace]");
    let script =
        "mkdir my-codec; cd my-codec; bitwell plugin new --lang rust .; cargo build --offline";
    build(&sandbox, &format!("{script}; cp target/debug/libmy_codec.so ../plugins"));
    assert!(!String::from_utf8(sandbox.read("my-codec/src/lib.rs")).unwrap().contains("unsafe"));
    assert_shrinks_a_stream(&sandbox, "my-codec");
}

#[test]
fn a_rust_codecs_panic_is_one_line_with_its_message() {
    let sandbox = sandbox_with("");
    let script = "bitwell plugin new --lang rust shaky; cd shaky
        sed -i 's/^ *let hits = self/assert!(block[0] != 0, \"a bang\");&/' src/lib.rs
        cargo build --offline; cp target/debug/libshaky.so ../plugins";
    build(&sandbox, script);
    let mut compress = sandbox.command(&["compress", "--codec", "shaky"]);
    Outcome::of(compress.env("RUST_BACKTRACE", "1"), &[0]).fails_with("the codec panicked: a bang");
}

#[test]
fn a_bad_name_or_a_used_folder_is_refused_and_nothing_is_written() {
    let sandbox = Sandbox::default();
    let new = |folder| sandbox.run(&["plugin", "new", "--lang", "c", folder]);
    for (folder, cause) in [("7up", "a letter first"), ("a.b", "a-z"), ("zstd", "would hide")] {
        new(folder).fails_with(cause);
        assert!(!sandbox.path(folder).exists());
    }
    sandbox.write("mine/Makefile", "precious");
    new("mine").fails_with("mine is not empty");
    assert_eq!(sandbox.read("mine/Makefile"), b"precious");
}

#[test]
fn the_authors_guide_works_as_written() {
    let Some(_) = find_program("make") else { return };
    let sandbox = Sandbox::default();
    let mut blocks = Guide::read("docs/plugins.md").blocks("sh");
    blocks.insert(0, "unset CARGO_TARGET_DIR\n".to_owned());
    let output = Guide::run(&blocks, &sandbox).text();
    assert!(ratio_in(&output, "guess") > 3.0 && ratio_in(&output, "hunch") > 3.0);
    assert!(
        output.contains("contained in a worker") && output.contains("guess:order=5"),
        "{output}"
    );
    assert_eq!(sandbox.cat("app"), [&sandbox.read("app.log")[..], b"upgraded\n"].concat());
}
