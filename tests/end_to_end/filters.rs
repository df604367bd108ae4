//! `compress` and `decompress`.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use bitwell_testkit::inputs;
use bitwell_tests::Sandbox;

#[test]
fn a_file_is_replaced_and_keeps_its_mode_and_time() {
    let (sandbox, text) = (Sandbox::default(), inputs::log(1, 50_000));
    let path = sandbox.write("my café.log", &text);
    fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
    let before = path.metadata().unwrap();
    sandbox.run(&["compress", "my café.log"]).bytes();
    assert!(!path.exists());
    sandbox.run(&["decompress", "my café.log.bwl"]).bytes();
    assert!(!sandbox.path("my café.log.bwl").exists() && sandbox.read("my café.log") == text);
    let after = path.metadata().unwrap();
    assert_eq!(
        (after.mode(), after.modified().unwrap()),
        (before.mode(), before.modified().unwrap())
    );
}

#[test]
fn the_exit_status_is_gzips_and_one_bad_file_does_not_stop_the_rest() {
    let sandbox = Sandbox::default();
    sandbox.write("a", "first\n");
    sandbox.write("b", "second\n");
    let status = |arguments: &[&str]| sandbox.run(arguments).code.unwrap();
    assert_eq!(status(&["compress", "-k", "absent", "a"]), 1);
    assert_eq!(status(&["compress", "-k", "a", "b"]), 2);
    assert_eq!(status(&["compress", "a.bwl"]), 2);
    assert_eq!(status(&["decompress", "a"]), 2);
    assert_eq!(status(&["compress", "."]), 2);
    assert_eq!(status(&["compress", "-f", "-o", "a", "a"]), 1);
    std::os::unix::fs::symlink("a.bwl", sandbox.path("link")).unwrap();
    assert_eq!(status(&["compress", "-f", "-o", "link", "b"]), 0);
    assert_eq!(sandbox.run(&["decompress", "-c", "a.bwl", "b.bwl"]).text(), "second\nsecond\n");
    assert_eq!((sandbox.read("a"), sandbox.read("b")), (b"first\n".into(), b"second\n".into()));
}

#[test]
fn a_damaged_archive_is_kept_and_leaves_no_output() {
    let sandbox = Sandbox::default();
    let archive = sandbox.run_with(&["compress"], &inputs::log(1, 5000)).bytes();
    sandbox.write("cut.bwl", &archive[..archive.len() - 1]);
    sandbox.run(&["decompress", "cut.bwl"]).fails_with("cut short");
    assert_eq!(sandbox.root().read_dir().unwrap().count(), 2, "the config and the archive");
    sandbox.run(&["decompress"]).fails_with("standard input");
}

#[test]
fn neither_threads_nor_the_daemon_change_the_bytes() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    for text in [Vec::new(), inputs::log(1, 3 << 20)] {
        let compress = |flags: &[&str]| {
            sandbox.run_with(&[&["compress", "--codec=lzss"], flags].concat(), &text).bytes()
        };
        let archive = compress(&["--threads=1", "--run-size=1M"]);
        assert!(compress(&["--threads=3", "--run-size=1M"]) == archive);
        assert!(compress(&["--daemon", "--flush-lines=500"]) == compress(&["--flush-lines=500"]));
        for flag in ["--threads=1", "--threads=3", "--daemon"] {
            assert!(sandbox.run_with(&["decompress", flag], &archive).bytes() == text, "{flag}");
        }
    }
    sandbox
        .run_with(&["decompress", "--daemon"], b"plain text\n")
        .fails_with("not a Bitwell archive");
}

#[test]
fn noise_grows_by_at_most_a_thousandth_and_200_bytes_under_any_codec() {
    let (sandbox, noise) = (Sandbox::default(), inputs::noise(1, 200_000));
    for codec in sandbox.run(&["codecs", "--json"]).json().as_array().unwrap() {
        let archive = sandbox
            .run_with(&["compress", "--codec", codec["name"].as_str().unwrap()], &noise)
            .bytes();
        assert!(archive.len() <= 200_400, "{}: {}", codec["name"], archive.len());
        assert!(sandbox.run_with(&["decompress"], &archive).bytes() == noise);
    }
}
