//! Each way of rotating a file, under a follower that runs, is paused, or is down.

use std::fs::File;
use std::io::Write;

use bitwell::logfile::checkpoint::Checkpoint;
use bitwell_client::BatchWriter;
use bitwell_tests::{PATIENCE, eventually};
use rustix::process::Signal;

use super::{Scene, signal};

/// Longer than any check of a file's first bytes.
fn banner() -> String {
    "# a banner that every file has\n".repeat(200)
}

/// Starts with `app.log` holding `start`, runs `script` while the follower cannot look, and
/// requires the text and the count of gaps. Then a restart must add nothing.
#[track_caller]
fn check(pattern: &str, start: &str, script: &str, added: &str, gaps: usize) {
    for is_killed in [false, true] {
        let (scene, arguments) = (Scene::new(), format!("app '{pattern}'"));
        scene.append("banner", banner());
        scene.append("app.log", start);
        let mut follower = scene.follow(&arguments);
        scene.holds(start);
        signal(&follower, if is_killed { Signal::KILL } else { Signal::STOP });
        eventually("it cannot look", || {
            let stat = std::fs::read_to_string(format!("/proc/{}/stat", follower.0.id())).unwrap();
            stat.contains(") T ") || stat.contains(") Z ")
        });
        std::thread::sleep(std::time::Duration::from_millis(20));
        scene.sh(script);
        match is_killed {
            true => follower = scene.follow(&arguments),
            false => signal(&follower, Signal::CONT),
        }
        let text = start.to_owned() + &added.replace("BANNER", &banner());
        assert_eq!(scene.holds(&text), gaps, "killed: {is_killed}");
        drop(follower);
        scene.append("app.log", "last\n");
        let _follower = scene.follow(&arguments);
        assert_eq!(scene.holds(text + "last\n"), gaps, "killed: {is_killed}");
    }
}

#[test]
fn a_renamed_file_is_read_to_its_end_under_any_name() {
    for (pattern, name) in [
        ("app.log", "app.log.1"),
        ("app.log", "elsewhere"),
        ("app*.log", "app-old.log"),
        ("app.log*", "app.log.1"),
    ] {
        check(
            pattern,
            "1\n",
            &format!("echo 2 >> app.log; mv app.log {name}; echo 3 > app.log"),
            "2\n3\n",
            0,
        );
    }
}

#[test]
fn several_missed_rotations_are_read_in_order_although_compressed() {
    let script = "echo 2 >> app.log; mv app.log app.log.3; echo 3 > app.log.2; echo 4 > app.log.1
        echo 5 > app.log; gzip app.log.[23]; echo ancient > app.log.4; touch -d 2020-01-01 app.log.4";
    check("app.log", "1\n", script, "2\n3\n4\n5\n", 0);
}

#[test]
fn after_copytruncate_the_rest_is_read_from_the_copy_even_if_the_file_has_regrown() {
    let script = "echo 2 >> app.log; cp app.log app.log.1; echo 'longer than before' > app.log";
    check("app.log", "1\n", script, "2\nlonger than before\n", 0);
    check("app.log*", "1\n", &format!("{script}; gzip app.log.1"), "2\nlonger than before\n", 0);
}

#[test]
fn a_copy_that_lacks_lines_already_stored_is_not_repeated_and_leaves_a_gap() {
    let script = "cp banner app.log.1; echo new > app.log";
    check("app.log*", &(banner() + "after the copy\n"), script, "new\n", 1);
}

#[test]
fn a_truncation_without_a_copy_leaves_a_gap() {
    check(
        "app.log",
        "1\n",
        "echo lost >> app.log; echo 'same inode, more text' > app.log",
        "same inode, more text\n",
        1,
    );
}

#[test]
fn files_that_begin_alike_are_told_apart() {
    let start = banner() + "1\n";
    check(
        "app.log",
        &start,
        "mv app.log app.log.1; (cat banner; echo 2) > app.log",
        "BANNER2\n",
        0,
    );
    check(
        "app.log",
        &start,
        "cp app.log app.log.1; (cat banner; echo 2) > app.log",
        "BANNER2\n",
        0,
    );
    check("app.log", &banner(), "mv app.log app.log.1; cp banner app.log", "BANNER", 0);
    check("app*.log", "same\n", "cp app.log app-twin.log", "same\n", 0);
}

#[test]
fn a_file_that_is_replaced_by_a_longer_copy_goes_on() {
    check("app.log", &banner(), "(cat app.log; echo more) > new; mv new app.log", "more\n", 0);
}

#[test]
fn a_file_deleted_while_the_follower_is_down_leaves_a_gap_whatever_inode_the_next_gets() {
    let scene = Scene::new();
    scene.append("app.log", "same\n");
    let follower = scene.follow("app app.log");
    scene.holds("same\n");
    drop(follower);
    scene.sh("sleep 0.02; rm app.log; printf 'other\\nmore\\n' > app.log");
    let _follower = scene.follow("app app.log");
    assert_eq!(scene.holds("same\nother\nmore\n"), 1);
}

#[test]
fn a_writer_may_go_on_in_a_renamed_or_deleted_file_which_is_closed_after_it() {
    let scene = Scene::new();
    let mut old = File::create(scene.sandbox.path("app.log")).unwrap();
    let (follower, mut text) = (scene.follow("app app.log"), String::new());
    for (script, line) in [
        ("", "1\n"),
        ("mv app.log app.log.1; touch app.log", "2\n"),
        ("gzip app.log.1; sleep 2.5", "3\n"),
    ] {
        scene.sh(script);
        old.write_all(line.as_bytes()).unwrap();
        text += line;
        scene.holds(&text);
    }
    drop(old);
    eventually("the deleted file is closed", || {
        let descriptors = std::fs::read_dir(format!("/proc/{}/fd", follower.0.id())).unwrap();
        !descriptors
            .flatten()
            .filter_map(|it| it.path().read_link().ok())
            .any(|it| it.to_string_lossy().contains("deleted"))
    });
    scene.append("app.log", "4\n");
    scene.holds("1\n2\n3\n4\n");
    drop(follower);
    scene.append("app.log", "5\n");
    let _follower = scene.follow("app app.log");
    assert_eq!(scene.holds("1\n2\n3\n4\n5\n"), 0);
}

#[test]
fn a_writer_without_append_mode_leaves_no_nuls_after_a_truncation() {
    let scene = Scene::new();
    let mut file = File::create(scene.sandbox.path("app.log")).unwrap();
    file.write_all(banner().as_bytes()).unwrap();
    let _follower = scene.follow("app app.log");
    scene.holds(banner());
    scene.sh("cp app.log app.log.1; truncate -s 0 app.log");
    file.write_all(b"after the hole\n").unwrap();
    scene.holds(banner() + "after the hole\n");
}

#[test]
fn a_symlink_is_followed_as_it_moves_and_as_its_target_rotates() {
    let scene = Scene::new();
    scene.sh("mkdir real; echo 1 > real/a.log; ln -s real/a.log current");
    let follower = scene.follow("app current");
    scene.holds("1\n");
    scene.sh("echo 2 >> real/a.log; echo 3 > real/b.log; ln -sfn real/b.log current");
    scene.holds("1\n2\n3\n");
    scene.sh("ln -sfn real/a.log current; echo 4 >> real/a.log");
    scene.holds("1\n2\n3\n4\n");
    drop(follower);
    scene.sh(
        "cd real; echo 5 >> a.log; mv a.log a.log.20240301-120000; gzip a.log.2*; echo 6 > a.log",
    );
    let _follower = scene.follow("app current");
    assert_eq!(scene.holds("1\n2\n3\n4\n5\n6\n"), 0);
}

#[test]
fn a_copy_that_is_made_without_a_truncation_adds_nothing() {
    let script = "echo more >> app.log; cp app.log app.log.1; echo last >> app.log";
    check("app.log", &banner(), script, "more\nlast\n", 0);
}

#[test]
fn a_link_that_moves_twice_between_dated_files_loses_none_of_them() {
    let scene = Scene::new();
    let day = |day: u32| {
        format!(
            "echo {day} > app-2026120{day}.log; ln -sfn app-2026120{day}.log app.log; sleep 0.05"
        )
    };
    scene.sh(&format!("{}; {}", day(1), day(2)));
    let follower = scene.follow("app app.log");
    scene.holds("2\n");
    drop(follower);
    scene.sh(&format!("{}; {}", day(3), day(4)));
    let _follower = scene.follow("app app.log");
    assert_eq!(scene.holds("2\n3\n4\n"), 0);
}

#[test]
fn files_with_the_same_content_are_each_stored_after_the_oldest_are_deleted() {
    for (suffix, compress) in [("", "true"), (".gz", "gzip app.log.1")] {
        let scene = Scene::new();
        let rotate = || {
            let shift = |n: u8| {
                format!(
                    "[ ! -e app.log.{n}{suffix} ] || mv app.log.{n}{suffix} app.log.{}{suffix}",
                    n + 1
                )
            };
            scene.sh(&format!(
                "{}; {}; mv app.log app.log.1; : > app.log; {compress}; sleep 0.05",
                shift(2),
                shift(1)
            ));
        };
        let follower = scene.follow("app app.log");
        for count in 1..=3 {
            scene.append("app.log", "backup ok\n");
            scene.holds("backup ok\n".repeat(count));
            rotate();
        }
        scene.append("app.log", "backup ok\n");
        scene.holds("backup ok\n".repeat(4));
        await_finished(&scene, 3);
        drop(follower);
        for _ in 0..2 {
            rotate();
            scene.append("app.log", "backup ok\n");
        }
        let _follower = scene.follow("app app.log");
        assert_eq!(scene.holds("backup ok\n".repeat(6)), 0, "{suffix}");
    }
}

#[test]
fn a_short_file_that_is_compressed_later_with_a_new_time_is_stored_once() {
    let (scene, mut text) = (Scene::new(), String::new());
    let _follower = scene.follow("app app.log");
    for day in 1..=4 {
        text += &format!("day {day}\n");
        scene.append("app.log", format!("day {day}\n"));
        scene.holds(&text);
        await_finished(&scene, day - 1);
        scene.sh("for n in 3 2; do [ ! -e app.log.$n.gz ] || mv app.log.$n.gz app.log.$((n + 1)).gz; done
            [ ! -e app.log.1 ] || { gzip < app.log.1 > new.gz; mv new.gz app.log.2.gz; rm app.log.1; }
            mv app.log app.log.1; : > app.log");
    }
    scene.append("app.log", "last\n");
    assert_eq!(scene.holds(text + "last\n"), 0);
}

/// Waits until this many rotated files are known to be read to their ends.
fn await_finished(scene: &Scene, count: usize) {
    eventually("the rotated files count as finished", || {
        let writer =
            BatchWriter::connect(&scene.sandbox.client(), "app".parse().unwrap(), PATIENCE)
                .unwrap();
        Checkpoint::all(writer.checkpoints()).filter(|it| it.1.is_finished).count() >= count
    });
}
