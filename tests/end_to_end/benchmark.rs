//! The benchmark runs. What it measures is no test's business.

use bitwell_testkit::inputs;
use bitwell_tests::{Outcome, Sandbox, program};

#[test]
fn the_codecs_section_reports_and_plots_every_codec() {
    let sandbox = Sandbox::default();
    let text = inputs::log(1, 20_000);
    sandbox.write("corpus/app.log", &text);
    let mut benchmark = sandbox.command_for(env!("CARGO_BIN_EXE_benchmark"));
    benchmark.env("BITWELL_TEST_PROGRAM", program());
    benchmark.args("corpus --section codecs --peers gzip --repeats 1 --plot plot.svg".split(' '));
    let tables = Outcome::of(&mut benchmark, b"").text();
    let plot = String::from_utf8(sandbox.read("plot.svg")).unwrap();

    for codec in sandbox.run(&["codecs", "--json"]).json().as_array().unwrap() {
        let name = codec["name"].as_str().unwrap();
        let is_in = |text: &str, before, after| {
            [after, ":"].iter().any(|after| text.contains(&format!("{before}{name}{after}")))
        };
        assert!(is_in(&tables, "\n| `", "` |") && is_in(&plot, ">", "<"), "{name}: {tables}");
    }
    let archive = sandbox.run_with(&["compress", "--codec", "lzss"], &text).bytes();
    let ratio = text.len() as f64 / archive.len() as f64;
    assert!(tables.contains(&format!("| `lzss` | {ratio:.2} |")), "{ratio}: {tables}");
    assert!(tables.contains("| gzip -6 |") && tables.contains("| `huffman` encode speed |"));
}
