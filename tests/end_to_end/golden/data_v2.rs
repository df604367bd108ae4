//! The data directory and the share that the second release wrote.

use std::fs;

use bitwell_tests::{Sandbox, eventually};

use super::{copy_folder, golden, read};

/// The marker of what is shipped holds a checksum of this `ship_to` and `host`.
const SHIPPING: &str =
    "host = 'web1'\n[[stream]]\nmatch = 'app'\nship_to = 'file:///proc/self/cwd/share'";

fn sandbox_with_data(config: &str) -> Sandbox {
    // The live segments are ever older, and must not be rotated for that.
    let sandbox = Sandbox::new(&format!("{config}\n[defaults]\nrotate_every = 'off'"));
    copy_folder(&golden("data-v2"), &sandbox.path("data"));
    sandbox
}

fn copies(sandbox: &Sandbox) -> Vec<String> {
    let mut names = sandbox.files("../share/web1/app");
    names.retain(|name| !name.starts_with('.'));
    names
}

#[test]
fn its_text_times_and_gaps_read_as_they_did() {
    let sandbox = sandbox_with_data("");
    copy_folder(&golden("share-v2"), &sandbox.path("share"));
    let mut printed = String::new();
    for source in ["app", "full", "./share/web1/app"] {
        let cat = sandbox.run(&["cat", "--timestamps", source]);
        let gaps = cat.stderr.matches("gap at").count();
        printed += &format!("{source}, with {gaps} gaps:\n{}\n", cat.text());
    }
    assert_eq!(printed, String::from_utf8(read("data-v2.txt")).unwrap());
    assert!(sandbox.run(&["cat", "app"]).stderr.contains("a followed file was truncated"));
    let as_zstd = format!("file://{}", sandbox.path("share/web1/plain").display());
    assert_eq!(sandbox.run(&["cat", &as_zstd]).text(), "one\ntwo\nthree\n");
    sandbox.run(&["verify", "*"]).bytes();
}

#[test]
fn a_recursive_search_takes_no_marker_for_a_file_of_text() {
    let sandbox = sandbox_with_data("");
    let counts = sandbox.run(&["grep", "-rc", "imported", "data"]).text();
    assert_eq!(counts, "data/app:3\ndata/busy:0\ndata/full:0\n");
}

#[test]
fn its_live_index_is_still_used() {
    let sandbox = sandbox_with_data("");
    let text = [read("short.log").repeat(4), b"the last run\n".to_vec()].concat();
    assert!(sandbox.cat("busy") == text);
    let search = sandbox.run(&["grep", "--stats", "the last run", "busy"]);
    assert!(search.stderr.contains("64.0 KiB skipped"), "{}", search.stderr);
    assert!(search.bytes().ends_with(b"the last run\n"));
}

#[test]
fn its_checkpoints_still_say_what_is_stored() {
    let sandbox = sandbox_with_data("");
    let (_daemon, before) = (sandbox.serve(), sandbox.cat("app"));
    sandbox.write("imported.log", read("data-v2-imported.log"));
    sandbox.run(&["import", "app", "imported.log"]).bytes();
    assert!(sandbox.cat("app") == before);

    sandbox.write("followed.log", "2026-03-01T14:05:12Z after the truncation\nmore\n");
    sandbox.run(&["import", "app", "followed.log"]).bytes();
    assert!(sandbox.cat("app") == [&before[..], b"more\n"].concat());
}

#[test]
fn its_cut_line_is_ended_and_its_dropped_lines_are_recorded() {
    let sandbox = sandbox_with_data("");
    let (before, _daemon) = (sandbox.cat("full"), sandbox.serve());
    assert!(!before.ends_with(b"\n"));
    sandbox.pipe("full", "more\n");
    let cat = sandbox.run(&["cat", "full"]);
    assert_eq!(cat.stderr.matches("dropped on a full disk").count(), 1, "{}", cat.stderr);
    assert!(cat.bytes() == [&before[..], b"\nmore\n"].concat());
    assert_eq!(sandbox.files("full"), ["0000000001.live.bwl"]);
}

#[test]
fn only_what_its_marker_does_not_cover_is_shipped_and_under_the_same_names() {
    let sandbox = sandbox_with_data(SHIPPING);
    copy_folder(&golden("share-v2"), &sandbox.path("share"));
    let known = copies(&sandbox);
    let [first, .., last] = &known[..] else { panic!("{known:?}") };
    for name in [first, last] {
        fs::remove_file(sandbox.path("share/web1/app").join(name)).unwrap();
    }
    let marker = sandbox.files("app").into_iter().find(|name| name.ends_with(".shipped")).unwrap();
    let lowered = marker.replace("-0000000003.", "-0000000002.");
    let folder = sandbox.path("data/app");
    fs::rename(folder.join(&marker), folder.join(lowered)).unwrap();

    let _daemon = sandbox.serve();
    eventually("the marker is raised", || sandbox.files("app").contains(&marker));
    assert_eq!(copies(&sandbox), known[1..]);
}
