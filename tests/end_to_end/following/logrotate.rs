//! The real logrotate, under a writer that never pauses for it.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use bitwell_tests::{eventually, find_program};

use super::Scene;
use crate::importing::shell;

/// Writes numbered lines, and opens the file again when logrotate's script asks, as a daemon would.
fn write_until(scene: &Scene, is_done: &AtomicBool) -> u32 {
    let open = || {
        File::options().create(true).append(true).open(scene.sandbox.path("logs/app.log")).unwrap()
    };
    let (mut file, request) = (open(), scene.sandbox.path("reopen"));
    let write = |number: &u32| {
        file.write_all(format!("{number} is the number of this line\n").as_bytes()).unwrap();
        if request.exists() {
            file = open();
            std::fs::remove_file(&request).unwrap();
        }
        std::thread::sleep(Duration::from_micros(100));
    };
    (0..).take_while(|_| !is_done.load(Relaxed)).inspect(write).count() as u32
}

fn rotate(options: &str) {
    let Some(logrotate) = find_program("logrotate") else { return };
    let scene = Scene::new();
    let root = scene.sandbox.root().display();
    let script = format!("touch {root}/reopen; while [ -e {root}/reopen ]; do sleep 0.01; done");
    let config = format!(
        "{root}/logs/app.log {{\nrotate 20\n{options}\npostrotate\n{script}\nendscript\n}}\n"
    );
    scene.sandbox.write("rotate.conf", config);
    scene.sh("chmod 644 rotate.conf; mkdir -m 755 logs");
    scene.append("logs/app.log", "");
    let (is_done, mut follower) = (AtomicBool::new(false), Some(scene.follow("app logs/app.log")));
    let count = std::thread::scope(|scope| {
        let writer = scope.spawn(|| write_until(&scene, &is_done));
        let rounds = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            eventually("it has started", || !scene.sandbox.run(&["cat", "app"]).stdout.is_empty());
            for round in 0..6 {
                // A name with a date needs a new second.
                std::thread::sleep(Duration::from_millis(if options.contains("dateext") {
                    1010
                } else {
                    150
                }));
                match round {
                    2 => follower = None,
                    4 => follower = Some(scene.follow("app logs/app.log")),
                    _ => {}
                }
                scene.sh(&format!("{} -f -s state rotate.conf", logrotate.display()));
            }
        }));
        is_done.store(true, Relaxed);
        rounds.map(|()| writer.join().unwrap()).unwrap()
    });
    scene.append("logs/app.log", format!("{count} is the last\n"));
    eventually("the last line is stored", || {
        scene.sandbox.run(&["cat", "app"]).stdout.ends_with(b"last\n")
    });

    let numbers = |text: String| -> Vec<u32> {
        text.lines().map(|line| line.split(' ').next().unwrap().parse().unwrap()).collect()
    };
    let outcome = scene.sandbox.run(&["cat", "app"]);
    let (has_gap, stored) = (outcome.stderr.contains("gap at"), numbers(outcome.text()));
    let stretches = stored.chunk_by(|a, b| a + 1 == *b).map(|it| it[0]..=it[it.len() - 1]);
    assert!(
        stored.is_sorted_by(|a, b| a < b),
        "a line is repeated or out of order: {:?} are stored from\n{}",
        Vec::from_iter(stretches),
        shell(
            &scene.sandbox,
            "cat follow.log; for f in logs/*; do echo $f $(zcat -f $f | sed -n '1p;$p'); done"
        )
    );
    if options.contains("copytruncate") {
        // logrotate itself loses what is written between its copy and its truncation.
        let in_files = numbers(shell(&scene.sandbox, "zcat -f logs/*"));
        assert!(BTreeSet::from_iter(in_files).is_subset(&BTreeSet::from_iter(stored)));
    } else {
        assert_eq!((stored.len() as u32, has_gap), (count + 1, false));
    }
}

#[test]
fn every_line_survives_create() {
    rotate("create");
}

#[test]
fn every_line_survives_create_and_compress() {
    rotate("create\ncompress");
}

#[test]
fn every_line_survives_nocreate_and_delaycompress() {
    rotate("nocreate\ncompress\ndelaycompress");
}

#[test]
fn every_line_survives_dateext_and_compress() {
    rotate("create\ncompress\ndateext\ndateformat -%Y%m%d-%s");
}

#[test]
fn every_line_in_a_file_survives_copytruncate() {
    rotate("copytruncate");
}

#[test]
fn every_line_in_a_file_survives_copytruncate_and_compress() {
    rotate("copytruncate\ncompress");
}
