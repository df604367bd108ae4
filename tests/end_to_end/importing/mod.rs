//! `bitwell import`.

mod times;

use std::io::Write;
use std::ops::Range;

use bitwell_tests::{Guard, Outcome, Sandbox, eventually, find_program};

/// Lines one second apart, from 2024-03-01 on.
pub fn dated_lines(numbers: Range<u32>) -> String {
    let line = |n: u32| {
        let (day, hour, minute, second) = (1 + n / 86_400, n / 3600 % 24, n / 60 % 60, n % 60);
        format!(
            "2024-03-{day:02}T{hour:02}:{minute:02}:{second:02}Z request {n} took {}ms\n",
            n * 7 % 91
        )
    };
    numbers.map(line).collect()
}

#[track_caller]
pub fn shell(sandbox: &Sandbox, script: &str) -> String {
    Outcome::of(&mut sandbox.shell(script), b"").text()
}

#[test]
fn rotated_files_of_every_format_are_joined_oldest_first_and_left_alone() {
    let Some(_) = ["xz", "zstd", "bzip2"].into_iter().try_for_each(|it| find_program(it).map(drop))
    else {
        return;
    };
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    for (index, name) in
        ["app.log.10", "app.log.9", "app.log.4", "app.log.3", "app.log.2", "app.log.1", "app.log"]
            .iter()
            .enumerate()
    {
        sandbox.write(
            &format!("in/{name}"),
            dated_lines(index as u32 * 100..index as u32 * 100 + 100),
        );
    }
    let script = "cd in; gzip app.log.10; xz app.log.9; zstd -q --rm app.log.4; bzip2 app.log.3
        bitwell compress app.log.2; gzip < app.log.1 > x; mv x app.log.1; cksum * > ../before
        bitwell import app *; cksum * | cmp - ../before";
    let said = shell(&sandbox, script);
    assert!(said.contains("of new text from 7 files of") && !said.ends_with(" 0 B\n"), "{said}");
    assert_eq!(sandbox.cat("app"), dated_lines(0..700).as_bytes());
    let range = ["cat", "app", "--since=2024-03-01T00:02:00Z", "--until=2024-03-01T00:02:01Z"];
    sandbox.await_sealing("app");
    assert!(sandbox.files("app").contains(&"0000000001.bwl".to_owned()));
    assert_eq!(sandbox.run(&range).text(), dated_lines(120..122));
}

#[test]
fn names_order_one_logs_files_and_times_order_the_rest() {
    let sandbox = Sandbox::default();
    let dry_run = |files: &[(&str, Option<u32>)]| {
        for (name, time) in files.iter().rev() {
            sandbox.write(name, time.map_or("no time\n".to_owned(), |it| dated_lines(it..it + 1)));
        }
        let given = files.iter().rev().map(|file| file.0);
        let table = sandbox
            .run(&["import", "-n", "app"].into_iter().chain(given).collect::<Vec<_>>())
            .text();
        let order: Vec<_> =
            table.lines().skip(1).map(|row| row.split(' ').next().unwrap()).collect();
        assert_eq!(order, files.iter().map(|file| file.0).collect::<Vec<_>>());
        table
    };
    dry_run(&[("a.log-20231231", None), ("a.log-20240101", None), ("a.log", None)]);
    dry_run(&[
        ("b-2024-01-09.2.log", None),
        ("b-2024-01-09.10.log", None),
        ("b-2024-01-10.1.log", None),
        ("b.log", None),
    ]);
    dry_run(&[
        ("c.3.log", Some(5)),
        ("c.2.log", Some(1)),
        ("c.1.log", Some(9)),
        ("c.log", Some(0)),
    ]);
    dry_run(&[("up.log.1", Some(1)), ("up.log.2", Some(2)), ("up.log", Some(3))]);
    let table = dry_run(&[
        ("z.log.1", Some(1)),
        ("y.log", Some(2)),
        ("z.log-20240301", Some(3)),
        ("z.log", Some(4)),
    ]);
    assert!(table.contains("2024-03-01T00:00:04") && table.contains("RFC 3339"), "{table}");
    assert!(!sandbox.path("data").exists());
}

#[test]
fn a_second_run_adds_only_what_is_new_whatever_became_of_the_files() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let text = dated_lines(0..400);
    let (first, second) = (text.len() / 4 + 5, text.len() / 2);
    sandbox.write("app.log", &text[..first]);
    shell(&sandbox, "bitwell import app app.log; cat app.log | bitwell import app -");
    sandbox.write("more", &text[first..second]);
    sandbox.write("new", &text[second..]);
    let script = "cat more >> app.log; mv app.log app.log.1; gzip -k app.log.1; mv new app.log
        bitwell import app app.log* app.log; rm app.log.1; mv app.log.1.gz other; bitwell import app other app.log";
    assert_eq!(shell(&sandbox, script).matches(": already stored").count(), 3);
    assert_eq!(sandbox.cat("app"), text.as_bytes());
}

#[test]
fn files_that_begin_alike_are_all_stored() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    let (banner, footer) = ("# banner\n".repeat(600), "# footer\n".repeat(600));
    let texts = [
        banner.clone(),
        banner.clone(),
        format!("{banner}one\n{footer}"),
        format!("{banner}two\n{footer}"),
    ];
    for (number, text) in texts.iter().rev().enumerate() {
        sandbox.write(&format!("app.log.{number}"), text);
    }
    shell(
        &sandbox,
        "bitwell import app app.log.[1-3]; bitwell import app app.log.*; bitwell import app app.log.*",
    );
    assert!(sandbox.cat("app") == texts.concat().as_bytes());
}

#[test]
fn it_resumes_after_a_kill_of_either_side() {
    let sandbox = Sandbox::new(
        "[defaults]\ncodec = 'zstd:level=1'\nflush_interval = '10ms'\nrotate_size = '1M'",
    );
    let (text, daemon) = (dated_lines(0..60_000), sandbox.serve());
    let stored = |len: usize| {
        eventually("more is stored", || sandbox.run(&["cat", "app"]).stdout.len() > len)
    };
    let start = || Guard(Outcome::spawn(&mut sandbox.command(&["import", "app"])));
    let mut import = start();
    import.0.stdin.as_mut().unwrap().write_all(&text.as_bytes()[..1 << 20]).unwrap();
    stored(500_000);
    drop(import);
    let mut import = start();
    let mut input = import.0.stdin.take().unwrap();
    input.write_all(&text.as_bytes()[..2 << 20]).unwrap();
    stored(1_500_000);
    drop(daemon);
    let _daemon = sandbox.serve();
    input.write_all(&text.as_bytes()[2 << 20..]).unwrap();
    drop(input);
    assert!(import.0.wait().unwrap().success());
    assert!(sandbox.cat("app") == text.as_bytes());
}

#[test]
fn two_imports_at_once_store_a_file_once() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'zstd:level=1'");
    let (text, _daemon) = (dated_lines(0..30_000), sandbox.serve());
    sandbox.write("app.log", &text);
    shell(&sandbox, "bitwell import app app.log & bitwell import app app.log; wait $!");
    assert!(sandbox.cat("app") == text.as_bytes());
}

#[test]
fn a_cut_input_is_named_with_how_much_is_stored_and_a_whole_copy_completes_it() {
    let sandbox = Sandbox::default();
    let (text, _daemon) = (dated_lines(0..5000), sandbox.serve());
    sandbox.write("app.log", &text);
    shell(&sandbox, "gzip < app.log | head -c 9000 > cut.gz");
    let outcome = sandbox.run(&["import", "app", "absent", "cut.gz"]);
    let stored = sandbox.cat("app");
    assert!(!stored.is_empty() && text.as_bytes().starts_with(&stored));
    assert_eq!(outcome.code, Some(1));
    for said in ["absent: No such", "cut.gz is cut short", &format!("first {} bytes", stored.len())]
    {
        assert!(outcome.stderr.contains(said), "{}", outcome.stderr);
    }
    assert_eq!(sandbox.run(&["import", "app", "cut.gz"]).code, Some(1));
    sandbox.run(&["import", "app", "app.log"]).bytes();
    assert!(sandbox.cat("app") == text.as_bytes());
}

#[test]
fn keep_for_is_warned_of_and_takes_only_the_text_that_is_too_old() {
    let sandbox = Sandbox::new("[defaults]\nkeep_for = '30d'");
    let _daemon = sandbox.serve();
    sandbox.pipe("app", "live\n");
    let recent = shell(&sandbox, "date -d '2 days ago' '+%FT%TZ recent'");
    sandbox.write("app.log", dated_lines(0..10) + &recent);
    for flags in [&["--dry-run"][..], &[]] {
        let outcome = sandbox.run(&[&["import", "app", "app.log"], flags].concat());
        assert!(outcome.stderr.contains("keep_for = \"30d\""), "{outcome:?}");
    }
    sandbox.await_text("app", format!("live\n{recent}"));
    assert!(sandbox.run(&["import", "app", "app.log"]).text().contains("already stored"));
}

#[test]
fn keep_size_is_warned_of() {
    let sandbox = Sandbox::new("[defaults]\nkeep_size = '200K'");
    let _daemon = sandbox.serve();
    sandbox.write("app.log", dated_lines(0..10));
    for flags in [&["--dry-run"][..], &[]] {
        let outcome = sandbox.run(&[&["import", "app", "app.log"], flags].concat());
        assert!(outcome.stderr.contains("keep_size of 200.0 KiB"), "{outcome:?}");
    }
}

#[test]
fn long_lines_and_binary_bytes_are_exact() {
    let sandbox = Sandbox::new("[defaults]\ncodec = 'zstd:level=1'");
    let _daemon = sandbox.serve();
    let text = [
        dated_lines(0..3).as_bytes(),
        &[b'x'; 5 << 20],
        b"\n",
        &bitwell_testkit::inputs::noise(1, 100_000),
    ]
    .concat();
    sandbox.run_with(&["import", "app"], &text).bytes();
    assert!(sandbox.cat("app") == text);
}
