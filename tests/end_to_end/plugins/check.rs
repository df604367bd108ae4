//! `plugin check` passes every bundled codec, and finds each kind of fault.

use bitwell::plugin::check::Check;
use bitwell_testkit::inputs;
use bitwell_tests::{Outcome, Sandbox, program};

use super::{install, sandbox_with};

fn report_of(outcome: &Outcome) -> String {
    format!("{}{}", String::from_utf8_lossy(&outcome.stdout), outcome.stderr)
}

/// Requires every check to pass, and returns the report.
#[track_caller]
pub fn assert_passes(sandbox: &Sandbox, library: &str, flags: &[&str]) -> String {
    let outcome = sandbox.run(&[&["plugin", "check", library, "--timeout", "60s"], flags].concat());
    let report = report_of(&outcome);
    assert_eq!(outcome.code, Some(0), "{report}");
    for check in Check::ALL {
        assert!(report.contains(&format!("ok    {} (", check.name())), "{report}");
    }
    assert!(!sandbox.path("bitwell-findings").exists());
    report
}

/// The ratio in big blocks, from a row of a report's table.
#[track_caller]
pub fn ratio_in(report: &str, codec: &str) -> f64 {
    let row = report.lines().find_map(|line| line.strip_prefix(&format!("  {codec} "))).unwrap();
    let figures: Vec<f64> = row.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
    assert!(figures.len() == 4 && figures[1] > 0.0, "{report}");
    figures[0]
}

#[test]
fn every_bundled_codec_passes() {
    let sandbox = Sandbox::default();
    sandbox.write("sample.log", inputs::log(1, 50_000));
    let codecs = sandbox.run(&["codecs", "--json"]).json();
    std::thread::scope(|scope| {
        for codec in codecs.as_array().unwrap() {
            let [name, library] = ["name", "library"].map(|key| codec[key].as_str().unwrap());
            let (sandbox, flags) = (&sandbox, ["--codec", name, "--sample", "sample.log"]);
            scope.spawn(move || {
                let report = assert_passes(sandbox, library, &flags);
                assert!(ratio_in(&report, name) > 1.0 && ratio_in(&report, "zstd") > 4.0);
            });
        }
    });
}

#[test]
fn odd_but_lawful_codecs_pass() {
    for oddity in ["chatters", "has_no_room"] {
        let sandbox = sandbox_with("");
        install(&sandbox, oddity);
        let report = assert_passes(&sandbox, "plugins/libfaulty.so", &[]);
        assert!(!report.contains("chatter"), "{report}");
        assert_eq!(ratio_in(&report, "faulty"), 1.0);
    }
}

/// Requires `check` to report `cause`, and the command that it prints to show the same again.
#[track_caller]
fn assert_found(fault: &str, check: &str, cause: &str) {
    let sandbox = sandbox_with("");
    install(&sandbox, fault);
    let timeout = if fault.contains("hangs") { "3s" } else { "60s" };
    let library = "plugins/libfaulty.so";
    let outcome = sandbox.run(&["plugin", "check", library, "--only", check, "--timeout", timeout]);
    let report = report_of(&outcome);
    assert_eq!(outcome.code, Some(1), "{report}");
    let after = |prefix: &str| report.lines().find_map(|line| line.trim().strip_prefix(prefix));
    let finding = after(&format!("FAIL  {check}: ")).unwrap_or_else(|| panic!("{report}"));
    assert!(finding.contains(cause), "{report}");

    let replayed = Outcome::of(&mut sandbox.shell(after("replay: ").unwrap()), b"");
    assert_eq!(replayed.code, Some(1));
    assert!(report_of(&replayed).contains(cause), "{replayed:?}");
}

macro_rules! faults {
    ($($fault:ident: $check:literal, $cause:literal;)*) => {
        mod finds_a_codec_that {
            $(#[test]
            fn $fault() {
                super::assert_found(stringify!($fault), $check, $cause);
            })*
        }
    };
}

faults! {
    has_no_summary: "descriptor", "it has no summary";
    forgets_old_format: "descriptor", "format version 1: decoder_new";
    fails_at_greatest: "options", "`faulty:level=9`";
    errs: "round-trips", "out of\\nluck";
    crashes: "round-trips", "it crashed (signal: 11 (SIGSEGV)";
    exits: "round-trips", "it crashed (exit status: 0)";
    hangs: "round-trips", "it hung: no answer within 3s";
    garbles: "round-trips", "it gave wrong bytes";
    overstates_length: "round-trips", "bytes in a buffer of";
    decoder_crashes: "round-trips", "decode, block 3";
    decoder_skips: "round-trips", "it gave wrong bytes";
    fails_on_empty: "round-trips", "on empty input: decoder_free: it crashed";
    fails_on_tiny: "round-trips", "on tiny blocks";
    fails_on_huge: "round-trips", "on a huge block";
    fails_on_noise: "round-trips", "of noise";
    truncates_offset: "round-trips", "far into its stream";
    learns_nothing: "round-trips", "it gave wrong bytes";
    holds_back: "flush", "line by line: decode, block 1";
    writes_its_pid: "determinism", "another process writes different payloads";
    leaves_a_gap: "determinism", "a second encoder writes different payloads";
    shares_state: "threads", "change when others are in use";
    stays_on_its_thread: "threads", "encode, block 1";
    writes_past_payload: "round-trips", "it wrote past the end of `payload`";
    writes_past_block: "round-trips", "it wrote past the end of `block`";
    writes_before_payload: "buffers", "it wrote before the start of `payload`";
    reads_past_block: "buffers", "a guard page after each buffer): it crashed";
    changes_its_input: "buffers", "it wrote to `block`, which is its input";
    trusts_payload: "garbled", "decode of an empty payload";
    hangs_on_garbage: "garbled", "it hung";
    takes_too_much_briefly: "memory", "of memory, and declared 24 B";
    reports_too_little: "memory", "of memory, and reports 24 B";
    leaks: "memory", "it leaks";
}

#[test]
fn a_finding_is_saved_with_its_input_and_passes_once_the_codec_is_mended() {
    let sandbox = sandbox_with("");
    install(&sandbox, "crashes");
    let check = ["plugin", "check", "plugins/libfaulty.so"];
    let outcome = sandbox.run(&check);
    let report = report_of(&outcome);
    assert!(outcome.code == Some(1) && report.contains("ok    descriptor"), "{report}");
    assert!(!report.contains("last words") && !report.contains("zstd"), "{report}");
    assert!(sandbox.read("bitwell-findings/faulty-flush.case").ends_with(&inputs::log(4, 20_000)));

    let replay = [&check[..], &["--replay", "bitwell-findings/faulty-flush.case"]].concat();
    assert_eq!(sandbox.run(&replay).stderr, "last words\n");
    install(&sandbox, "none");
    assert_eq!(sandbox.run(&replay).text(), "ok    `faulty` on a log, line by line\n");
}

#[test]
fn bad_arguments_get_one_line() {
    let sandbox = Sandbox::default();
    let library = program().with_file_name("libbitwell_lz.so");
    let check = |flags: &[&str]| {
        sandbox.run(&[&["plugin", "check", library.to_str().unwrap()], flags].concat())
    };
    sandbox.write("empty", "");
    check(&["--codec", "lzs"]).fails_with("has no codec \"lzs\"");
    check(&["--sample", "empty"]).fails_with("is empty");
    check(&["--replay", "empty"]).fails_with("no case that `plugin check` saved");
    sandbox.run(&["plugin", "check", "missing.so"]).fails_with("cannot load missing.so");
}
