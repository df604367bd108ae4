//! What the index saves, and what happens without one.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use bitwell_archive::index::Query;
use bitwell_archive::{Entry, IndexSearch, LocalStorage, Reader, Source, Storage, StoredFile};
use bitwell_tests::{Guide, Sandbox, hostile};

use super::{is_indexed, log, seal, stats};
use crate::plugins;

/// Writes `text` as the indexed archive `app.bwl`, and returns that.
fn compress(sandbox: &Sandbox, text: &[u8], flags: &[&str]) -> Vec<u8> {
    let archive = sandbox.run_with(&[&["compress", "--index"], flags].concat(), text).bytes();
    sandbox.write("app.bwl", &archive);
    archive
}

#[test]
fn sealed_segments_are_skipped_under_any_codec_unless_the_index_is_off() {
    let sandbox = Sandbox::new(
        "[[stream]]\nmatch = 'off'\nindex = false\n[[stream]]\nmatch = 'zstd'\ncodec = 'zstd'\n\
         [[stream]]\nmatch = 'cm'\nseal_codec = 'cm'\nparity = '3%'",
    );
    let _daemon = sandbox.serve();
    for stream in ["log", "zstd", "cm", "off"] {
        seal(&sandbox, stream, &log(1, 200_000));
        assert_eq!(is_indexed(&sandbox, stream), stream != "off", "{stream}");
        sandbox.run(&["verify", stream]).bytes();
    }
    assert!(stats(&sandbox, &["unobtainium", "off"]).contains("segments without an index: 1"));
}

#[test]
fn only_the_start_of_the_run_with_a_rare_word_is_decoded() {
    let sandbox = Sandbox::default();
    // The last line has no newline, which must not keep its run from being skipped.
    let text =
        [&log(1, 4_400_000)[..], b"a zebrafish\n", &log(2, 5_000_000), b"unfinished"].concat();
    let archive = compress(&sandbox, &text, &["--codec=lzss", "--run-size=4M"]);
    let number = 1 + text[..4_400_001].iter().filter(|&&byte| byte == b'\n').count();
    let outcome = sandbox.run(&["grep", "--stats", "-n", "zebrafish", "app.bwl"]);
    assert!(
        outcome.stderr.contains("2 skipped, 1 decoded, 1 of those only in part"),
        "{outcome:?}"
    );
    assert_eq!(outcome.text(), format!("{number}:a zebrafish\n"));
    assert_eq!(sandbox.run(&["grep", "unfinished", "app.bwl"]).text(), "unfinished\n");
    assert!(compress(&sandbox, &text, &["--codec=lzss", "--run-size=4M", "-T1"]) == archive);
}

#[test]
fn context_is_found_in_the_segments_that_the_index_rules_out() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    seal(&sandbox, "app", &[&log(1, 50_000)[..], b"before\n"].concat());
    seal(
        &sandbox,
        "app",
        &[b"first zebrafish\n", &log(2, 50_000)[..], b"last zebrafish\n"].concat(),
    );
    seal(&sandbox, "app", &[b"after\n", &log(3, 50_000)[..]].concat());
    assert!(stats(&sandbox, &["zebrafish", "app"]).contains("2 skipped by the index"));
    assert!(sandbox.run(&["grep", "-B1", "zebrafish", "app"]).text().starts_with("before\nfirst"));
    let after = sandbox.run(&["grep", "-A1", "zebrafish", "app"]).text();
    assert!(
        after.ends_with("--\nlast zebrafish\nafter\n") && after.lines().count() == 5,
        "{after}"
    );
}

#[test]
fn a_plugins_segments_are_indexed_too() {
    let sandbox = plugins::sandbox_with("[defaults]\ncodec = 'faulty'");
    plugins::compile(&sandbox, "faulty.c", "plugins/libfaulty.so", &[]);
    let _daemon = sandbox.serve();
    seal(&sandbox, "app", &log(1, 50_000));
    assert!(is_indexed(&sandbox, "app"));
}

#[test]
fn a_search_that_cannot_use_the_index_says_why() {
    let sandbox = Sandbox::default();
    compress(&sandbox, &log(1, 50_000), &[]);
    for (flag, pattern, why) in
        [("-v", "timeout", "-v needs every line"), ("-E", "timeout|o.k", "4 ASCII letters")]
    {
        let said = stats(&sandbox, &[flag, pattern, "app.bwl"]);
        assert!(said.contains("the index was not used") && said.contains(why), "{said}");
    }
}

#[test]
fn a_damaged_index_changes_no_result_and_verify_reports_it() {
    let sandbox = Sandbox::default();
    let text = [&log(1, 50_000)[..], b"a zebrafish\n"].concat();
    let archive = compress(&sandbox, &text, &[]);
    let index = sandbox.run_with(&["compress"], &text).bytes().len() - 46..archive.len() - 46;
    for position in index.clone().step_by(index.len() / 12).chain([index.end - 1]) {
        let mut damaged = archive.clone();
        damaged[position] ^= 0x10;
        sandbox.write("app.bwl", damaged);
        assert_eq!(sandbox.run(&["grep", "zebrafish", "app.bwl"]).text(), "a zebrafish\n");
        sandbox.run(&["verify", "app.bwl"]).fails_with("no log bytes are lost");
    }
}

#[test]
fn verify_finds_an_index_that_is_intact_but_wrong() {
    let sandbox = Sandbox::default();
    let mut archive = compress(&sandbox, &log(1, 50_000), &[]);
    sandbox.run(&["verify", "app.bwl"]).bytes();
    hostile::overwrite_index(&mut archive, &[3, 20, 0x55, 3, 21, 0xAA]).unwrap();
    sandbox.write("app.bwl", archive);
    sandbox.run(&["verify", "app.bwl"]).fails_with("its skip index does not match its text");
}

/// A disk that notes the length of every read.
#[derive(Default)]
struct CountingStorage(Arc<Mutex<Vec<usize>>>);
struct CountingFile(Arc<dyn StoredFile>, Arc<Mutex<Vec<usize>>>);

impl Storage for CountingStorage {
    fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        LocalStorage.list(folder)
    }

    fn open(&self, path: &Path) -> io::Result<Arc<dyn StoredFile>> {
        Ok(Arc::new(CountingFile(LocalStorage.open(path)?, Arc::clone(&self.0))))
    }
}

impl StoredFile for CountingFile {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_at(&self, buffer: &mut [u8], position: u64) -> io::Result<usize> {
        self.0.read_at(buffer, position).inspect(|&len| self.1.lock().unwrap().push(len))
    }
}

#[test]
fn an_absent_word_costs_three_reads_and_a_small_share_of_a_segment() {
    let sandbox =
        Sandbox::new("[defaults]\nrun_size = '128K'\n[[stream]]\nmatch = 'parity'\nparity = '3%'");
    let _daemon = sandbox.serve();
    for (stream, len) in [("small", 30_000), ("large", 2_000_000), ("parity", 2_000_000)] {
        seal(&sandbox, stream, &log(1, len));
        let name = format!("shipped/{stream}/0000000001.bwl");
        let segment = sandbox.read(&format!("data/{stream}/0000000001.bwl"));
        let (path, storage) =
            (sandbox.write(&name, &segment), Arc::new(CountingStorage::default()));
        let search = IndexSearch::new(Query::any_of(["unobtainium"]).unwrap());
        let reader = Reader::default().skip_index(Arc::new(search));
        for source in [
            Source::folder(storage.clone(), path.parent().unwrap()),
            Source::file(storage.clone(), &path),
        ] {
            assert_eq!(reader.lines(&source).count(), 0);
            let reads = std::mem::take(&mut *storage.0.lock().unwrap());
            let is_small = reads.iter().sum::<usize>() * 100 <= segment.len() * 15;
            assert!(reads.len() <= 3 && is_small, "{stream}: {reads:?} of {}", segment.len());
        }
    }
}

#[test]
fn the_pages_commands_skip_everything() {
    let outcome = Guide::run(&Guide::read("docs/searching.md").blocks("sh"), &Sandbox::default());
    assert!(outcome.stderr.contains("skipped, 0 B decoded"), "{outcome:?}");
}

#[test]
fn a_line_that_spans_two_archives_of_a_folder_is_found_whole() {
    let sandbox = Sandbox::default();
    let texts = [
        [&log(1, 200_000)[..], b"\nxx needle"].concat(),
        [b"halves yy\n", &log(2, 300_000)[..]].concat(),
    ];
    for (index, text) in texts.iter().enumerate() {
        sandbox.write(&format!("folder/{index}.bwl"), compress(&sandbox, text, &[]));
    }
    for (pattern, found) in [("needlehalves", 1), ("halves", 1), ("xx needle", 1), ("needle$", 0)] {
        let output = sandbox.run(&["grep", pattern, "./folder"]).stdout;
        assert_eq!(
            String::from_utf8(output).unwrap(),
            "xx needlehalves yy\n".repeat(found),
            "{pattern}"
        );
    }
}
