//! `bitwell analyze`.

use bitwell_testkit::inputs;
use bitwell_tests::{Sandbox, find_program};
use serde_json::Value;

use crate::plugins::{compile, sandbox_with};

fn analyze(sandbox: &Sandbox, arguments: &[&str]) -> Value {
    sandbox.run(&[&["analyze", "--json"], arguments].concat()).json()
}

fn trial<'a>(analysis: &'a Value, name: &str) -> &'a Value {
    let is_named = |trial: &&Value| trial["spec"].as_str().unwrap().split(':').next() == Some(name);
    analysis["codecs"].as_array().unwrap().iter().find(is_named).expect(name)
}

/// Three interleaved random walks, as 16-bit samples.
fn recording(len: usize) -> Vec<u8> {
    let (mut random, mut levels) = (fastrand::Rng::with_seed(1), [0i16, 5000, -9000]);
    let sample = |index: usize| {
        levels[index % 3] = levels[index % 3].wrapping_add(random.i16(-40..=40));
        levels[index % 3]
    };
    (0..len / 2).map(sample).flat_map(i16::to_le_bytes).collect()
}

#[test]
fn every_codecs_size_is_that_of_compress_at_the_same_flush_rate() {
    let (sandbox, text) = (Sandbox::default(), inputs::log(1, 30_000));
    sandbox.write("app.log", &text);
    for flushing in [&[][..], &["--flush-lines", "2"]] {
        let analysis = analyze(&sandbox, &[&["app.log"], flushing].concat());
        for codec in sandbox.run(&["codecs", "--json"]).json().as_array().unwrap() {
            let trial = trial(&analysis, codec["name"].as_str().unwrap());
            let compress = [&["compress", "--codec", trial["spec"].as_str().unwrap()], flushing];
            let archive = sandbox.run_with(&compress.concat(), &text).bytes();
            assert_eq!(trial["archive_bytes"], archive.len(), "{trial}");
            assert!(trial["memory"].as_u64() <= trial["memory_bound"].as_u64(), "{trial}");
        }
        assert_eq!(analysis["recommendation"]["codec"], "log");
        assert!(analysis["numeric"].is_null());
    }
}

#[test]
fn the_report_has_bars_and_ends_with_a_block_that_the_daemon_takes() {
    let sandbox = Sandbox::default();
    sandbox.write("sensor.raw", recording(60_000));
    let report = sandbox.run(&["analyze", "sensor.raw", "--svg", "report.svg"]).text();
    let spec = "golomb:sample=i16le,channels=3";
    assert!(report.contains("ADAPTIVE") && report.contains(&"█".repeat(20)), "{report}");
    let picture = String::from_utf8(sandbox.read("report.svg")).unwrap();
    assert!(picture.starts_with("<svg") && picture.contains(&format!(">{spec}<")), "{picture}");

    sandbox.configure(&report[report.find("# Recommended").unwrap()..]);
    let _daemon = sandbox.serve();
    sandbox.pipe("sensor", recording(600));
    assert!(sandbox.stats("sensor")["codec"].as_str().unwrap().starts_with(spec), "{report}");
}

#[test]
fn a_file_its_archive_standard_input_and_a_stream_give_one_analysis() {
    let (sandbox, text) = (Sandbox::default(), inputs::log(1, 20_000));
    let _daemon = sandbox.serve();
    sandbox.write("app.log", &text);
    sandbox.run(&["compress", "-k", "app.log"]).bytes();
    sandbox.pipe("app", &text);
    sandbox.write("app", "a stream wins over a file of its name");
    let expected = analyze(&sandbox, &["./app.log"]);
    let piped = sandbox.run_with(&["analyze", "--json", "-"], &sandbox.read("app.log.bwl")).json();
    for analysis in [analyze(&sandbox, &["app.log.bwl"]), analyze(&sandbox, &["app"]), piped] {
        assert_eq!(analysis["entropy"], expected["entropy"]);
        assert!(analysis["sample_bytes"] == text.len() && analysis["is_whole"] == true);
    }
}

#[test]
fn a_long_stream_is_sampled_near_its_end_with_its_samples_aligned() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'lzss'");
    let _daemon = sandbox.serve();
    let samples = recording(2_200_000);
    sandbox.pipe("sensor", [&inputs::log(1, 2_400_000), &samples[..1]].concat());
    sandbox.seal("sensor");
    sandbox.pipe("sensor", &samples[1..]);
    let analysis = analyze(&sandbox, &["sensor"]);
    assert!(analysis["sample_bytes"] == 2 << 20 && analysis["is_whole"] == false);
    assert_eq!(analysis["numeric"], "golomb:sample=i16le,channels=3");
}

#[test]
fn what_cannot_be_analyzed_is_told_in_one_line() {
    let sandbox = Sandbox::default();
    sandbox.write("empty", "");
    sandbox.write("folder/file", "x");
    sandbox.run(&["analyze", "empty"]).fails_with("empty holds no text");
    sandbox.run(&["analyze", "nothing"]).fails_with("there is no stream `nothing`");
    sandbox.run(&["analyze", "./nothing"]).fails_with("./nothing: No such file");
    sandbox.run(&["analyze", "folder"]).fails_with("for the folder of that name");
    sandbox.run(&["analyze", "folder/file", "--svg", "no/such.svg"]).fails_with("cannot write");
}

#[test]
fn third_party_codecs_are_tried_and_their_failures_are_only_listed() {
    let Some(_) = find_program("cc") else { return };
    let sandbox = sandbox_with("trusted_codecs = ['crashes']");
    let faults = ["crashes", "errs", "garbles", "hangs"];
    for fault in faults.into_iter().chain(["none"]) {
        let definitions = [&*format!("FAULT={fault}"), &format!("NAME=\"{fault}\"")];
        compile(&sandbox, "faulty.c", &format!("plugins/lib{fault}.so"), &definitions);
    }
    sandbox.write("app.log", inputs::log(1, 20_000));

    let analysis = analyze(&sandbox, &["app.log", "--flush-lines", "20"]);
    assert!(trial(&analysis, "none")["ratio"].as_f64() < Some(1.0));
    let failures = analysis["failures"].as_array().unwrap();
    assert_eq!(Vec::from_iter(failures.iter().map(|failure| &failure["spec"])), faults);
    assert!(failures[3]["error"].as_str().unwrap().contains("hung"), "{failures:?}");
    assert_eq!(analysis["recommendation"]["codec"], "log");
}
