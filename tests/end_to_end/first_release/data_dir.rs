//! What the first release's daemon stored is read, written on, resealed and shipped.

use std::collections::BTreeMap;

use bitwell_tests::{Daemon, Minio, Outcome, Sandbox};

use super::{CODECS, FirstRelease, await_shipped, damage};
use crate::full_disk::lines;
use crate::golden::{copy_folder, golden};
use crate::importing::dated_lines;

/// Each stream's text. A stream's name begins with its codec's.
type Texts = BTreeMap<String, String>;

/// The rules that give each stream its codec. Those named for parity get `parity`.
fn rules_with(parity: &str) -> String {
    let rule = |codec| {
        format!(
            "[[stream]]\nmatch = '{codec}-parity'\ncodec = '{codec}'\n{parity}\n\
             [[stream]]\nmatch = '{codec}*'\ncodec = '{codec}'\n"
        )
    };
    CODECS.map(rule).concat()
}

fn rules() -> String {
    rules_with("parity = '3%'")
}

#[track_caller]
fn assert_whole(sandbox: &Sandbox, texts: &Texts) {
    let listing = sandbox.run(&["ls", "--json"]).json();
    assert_eq!(listing.as_array().unwrap().len(), texts.len());
    for ((stream, text), listed) in texts.iter().zip(listing.as_array().unwrap()) {
        assert!(listed["stream"] == **stream && listed["bytes_in"] == text.len(), "{listed}");
        let cat = sandbox.run(&["cat", stream]);
        assert_eq!(cat.stderr, "");
        assert!(cat.text() == *text, "{stream}");
        let lines: Vec<_> = text.split_inclusive('\n').collect();
        let last = sandbox.run(&["tail", "-n3", stream]).text();
        assert_eq!(last, lines[lines.len() - 3..].concat(), "{stream}");
        let found = sandbox.run(&["grep", "-nF", lines[2].trim_end(), stream]).text();
        assert_eq!(found, format!("3:{}", lines[2]), "{stream}");
    }
    sandbox.run(&["verify", "*"]).bytes();
}

/// Does all that an upgraded machine does with the streams.
fn carry_on(sandbox: &Sandbox, mut texts: Texts) {
    assert_whole(sandbox, &texts);
    let minio = Minio::start();
    let variables = minio.as_ref().map(Minio::variables).unwrap_or_default();
    let serve = || Daemon::start(sandbox.command(&["serve"]).envs(variables.clone()), sandbox);

    sandbox.configure(&rules());
    let daemon = serve();
    for (stream, text) in &mut texts {
        sandbox.pipe(stream, "after the upgrade\n");
        text.push_str("after the upgrade\n");
    }
    sandbox.run(&["rotate"]).bytes();
    texts.keys().for_each(|stream| sandbox.await_sealing(stream));
    daemon.stop();
    assert_whole(sandbox, &texts);

    // The first destination gets the first release's own bytes, and the second the resealed ones.
    for (prefix, parity) in [("before", None), ("after", Some("parity = '5%'"))] {
        if let Some(parity) = parity {
            sandbox.configure(&format!("[defaults]\n{parity}\n{}", rules_with(parity)));
            let first = |stream| sandbox.read(&format!("data/{stream}/0000000001.bwl"));
            let before: Vec<_> = texts.keys().map(first).collect();
            sandbox.run(&["reseal", "*"]).bytes();
            let is_changed = |(stream, before)| first(stream) != before;
            assert!(texts.keys().zip(before).all(is_changed));
            assert_whole(sandbox, &texts);
        }
        if minio.is_none() {
            continue;
        }
        let url = format!("s3://logs/{prefix}");
        sandbox.configure(&format!("host = 'web1'\n[defaults]\nship_to = '{url}'\n{}", rules()));
        let daemon = serve();
        for (stream, text) in &texts {
            let mut files = sandbox.files(stream);
            files.retain(|name| name.ends_with(".bwl") && !name.contains("live"));
            await_shipped(sandbox, stream, files.len());
            let mut cat = sandbox.command(&["cat", &format!("{url}/web1/{stream}")]);
            assert!(Outcome::of(cat.envs(variables.clone()), b"").text() == *text, "{stream}");
        }
        daemon.stop();
        for stream in texts.keys() {
            for name in sandbox.files(stream).iter().filter(|name| name.ends_with(".shipped")) {
                std::fs::remove_file(sandbox.path(&format!("data/{stream}/{name}"))).unwrap();
            }
        }
    }
}

#[test]
fn the_golden_data_directory_is_carried_on() {
    let sandbox = Sandbox::default();
    copy_folder(&golden("data-v1"), &sandbox.path("data"));
    let text = std::fs::read_to_string(golden("data-v1.log")).unwrap();
    carry_on(&sandbox, CODECS.map(|codec| (codec.to_owned(), text.clone())).into());
}

#[test]
fn live_sealed_and_damaged_segments_of_every_codec_are_carried_on() {
    let Some(old) = FirstRelease::find() else { return };
    let (sandbox, mut texts) = (Sandbox::new(&rules()), Texts::new());
    let daemon = old.serve(&sandbox);
    let known = old.run(&sandbox, &["codecs", "--json"]).json();
    assert!(known.as_array().unwrap().iter().map(|codec| &codec["name"]).eq(&CODECS));
    for codec in CODECS {
        for state in ["live", "sealed", "parity"] {
            let stream = format!("{codec}-{state}");
            old.pipe(&sandbox, &stream, dated_lines(0..700));
            old.pipe(&sandbox, &stream, lines(0..20));
            if state != "live" {
                old.seal(&sandbox, &stream);
            }
            texts.insert(stream, dated_lines(0..700) + &lines(0..20));
        }
    }
    daemon.stop();
    for codec in CODECS {
        let (stream, file) =
            (format!("{codec}-parity"), format!("data/{codec}-parity/0000000001.bwl"));
        let sound = damage(&sandbox, &file);
        assert_ne!(sandbox.run(&["verify", &stream]).code, Some(0));
        sandbox.run(&["repair", &stream]).bytes();
        assert!(sandbox.read(&file) == sound, "{stream}");
    }
    carry_on(&sandbox, texts);
}

#[test]
fn killed_and_torn_segments_of_every_codec_are_carried_on() {
    let Some(old) = FirstRelease::find() else { return };
    let (sandbox, mut texts, mut cuts) = (Sandbox::new(&rules()), Texts::new(), Vec::new());
    let daemon = old.serve(&sandbox);
    for codec in CODECS {
        for state in ["killed", "torn"] {
            let stream = format!("{codec}-{state}");
            old.pipe(&sandbox, &stream, dated_lines(0..700));
            if state == "torn" {
                let file = format!("data/{stream}/0000000001.live.bwl");
                cuts.push((sandbox.read(&file).len() + 300, file));
                old.pipe(&sandbox, &stream, lines(0..20));
            }
            texts.insert(stream, dated_lines(0..700));
        }
    }
    drop(daemon);
    for (len, file) in cuts {
        sandbox.write(&file, &sandbox.read(&file)[..len]);
    }
    carry_on(&sandbox, texts);
}
