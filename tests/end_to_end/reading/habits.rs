//! What people expect of `cat`, `tail`, `ls` and the filters from their namesakes.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::fd::AsFd;

use bitwell_archive::store::Sequence;
use bitwell_testkit::inputs;
use bitwell_tests::{Guard, Guide, Outcome, Sandbox, eventually, find_program};
use serde_json::{Value, json};

use super::fixture::{policy, seal, write};

fn shell(sandbox: &Sandbox, script: &str) -> String {
    Outcome::of(&mut sandbox.shell(script), b"").text()
}

/// The streams `a` and `b`. The first ends inside a line, and the clock steps back in the second.
fn two_streams() -> Sandbox {
    let (sandbox, policy) = (Sandbox::default(), policy("huffman", 1 << 20));
    write(&sandbox.path("data"), "a", &policy, &[(1, &b"a1\na"[..]), (4, b"2\n"), (5, b"a3 \xff")]);
    write(
        &sandbox.path("data"),
        "b",
        &policy,
        &[(0, "b1\n"), (3, "b2\n"), (2, "b3\n"), (6, "b4\n")],
    );
    sandbox
}

#[test]
fn the_reading_pages_commands_work() {
    let sandbox = Sandbox::default();
    let _daemon = sandbox.serve();
    sandbox.pipe("web", "error: disk not found\n");
    sandbox.pipe("db", "ready\n");
    let page = Guide::read("docs/reading.md");
    let output = Guide::run(&page.blocks("sh"), &sandbox).text();
    let without_time = |line: &str| {
        let mut object: Value = line.parse().unwrap();
        assert!(object["time"].take().is_string());
        object
    };
    let printed = output.lines().find(|line| line.starts_with("{\"stream\"")).unwrap();
    assert_eq!(without_time(printed), without_time(&page.blocks("json")[0]));
}

#[test]
fn merge_interleaves_by_time_and_keeps_each_streams_order() {
    let sandbox = two_streams();
    let run = |line: &str| sandbox.run(&line.split(' ').collect::<Vec<_>>()).bytes();
    assert_eq!(run("cat --merge a b"), b"b1\na1\na2\nb2\nb3\na3 \xff\nb4\n");
    assert_eq!(run("grep --merge -n [24] a b"), b"a:2:a2\nb:2:b2\nb:4:b4\n");
    assert_eq!(run("tail --merge -2 a b"), b"a2\nb3\na3 \xff\nb4\n");
    let stamped = run("cat --timestamps a b --since 2026-03-01T00:00:05Z");
    assert_eq!(
        stamped,
        b"2026-03-01T00:00:05.000+00:00 a3 \xff\n2026-03-01T00:00:06.000+00:00 b4\n"
    );
    assert_eq!(run("cat b --since 2026-03-01 --until 2026-03-01"), b"b1\nb2\nb3\nb4\n");
    assert_eq!(run("cat b --since 2026-02-28 --until 2026-03-01"), b"b1\n");
}

#[test]
fn json_gives_an_object_for_each_line_and_keeps_bytes_that_are_not_utf8() {
    let sandbox = two_streams();
    let last = json!({
        "stream": "a", "time": "2026-03-01T00:00:05.000+00:00", "line": "a3 \u{fffd}", "line_base64": "YTMg/w=="
    });
    for command in [&["cat"][..], &["tail"], &["grep", "a"]] {
        let text = sandbox.run(&[command, &["--json", "a"]].concat()).text();
        let lines: Vec<Value> = text.lines().map(|line| line.parse().unwrap()).collect();
        let split = json!({"stream": "a", "time": "2026-03-01T00:00:01.000+00:00", "line": "a2"});
        assert_eq!(lines[1..], [split, last.clone()], "{command:?}");
    }
}

#[test]
fn tail_prints_what_its_namesake_prints() {
    let sandbox = Sandbox::default();
    sandbox.write("one", inputs::log(1, 5000));
    sandbox.write("two", "first\nunfinished");
    shell(
        &sandbox,
        "mkdir packed; for f in one two; do bitwell compress --flush-lines 3 -o packed/$f $f; done",
    );
    for flags in
        ["", "-n 3", "-n -3", "-n +5", "-n0", "-c 30", "-c +4K", "-q", "-v -n1 -n2", "-n2 -c5"]
    {
        for files in ["./one", "./two ./one"] {
            let theirs = shell(&sandbox, &format!("tail {flags} {files}"));
            let ours = shell(
                &sandbox,
                &format!("bitwell tail {flags} {files}; cd packed; bitwell tail {flags} {files}"),
            );
            assert_eq!(ours, theirs.repeat(2), "{flags} {files}");
        }
    }
    assert_eq!(shell(&sandbox, "bitwell tail -20 - < one"), shell(&sandbox, "tail -20 one"));
    let partly = sandbox.run(&["tail", "-q", "absent", "./two"]);
    assert_eq!(partly.stdout, b"first\nunfinished");
    partly.fails_with("there is no stream `absent`");
}

#[test]
fn tail_follows_and_cat_merges_more_streams_than_they_may_open_files() {
    let (sandbox, policy) = (Sandbox::default(), policy("huffman", 1 << 20));
    let write_all = |round: i64| {
        for number in 0..100 {
            let line = format!("{round} {number:03}\n");
            write(
                &sandbox.path("data"),
                &format!("s{number}"),
                &policy,
                &[(round * 100 + number, line)],
            );
        }
    };
    let seen = || sandbox.read("seen").len();
    write_all(0);
    let mut tail = sandbox.shell("ulimit -n 40; exec bitwell tail -qF 's*'");
    let _tail = Guard::spawn(tail.stdout(File::create(sandbox.path("seen")).unwrap()));
    eventually("tail has begun", || seen() == 600);
    write_all(1);
    eventually("tail has caught up", || seen() == 1200);
    let merged = shell(&sandbox, "ulimit -n 40; bitwell cat --merge 's*'");
    assert_eq!(merged, shell(&sandbox, "LC_ALL=C sort seen"));
}

#[test]
fn other_formats_are_known_by_their_content_and_a_bad_file_hides_no_other() {
    let sandbox = two_streams();
    sandbox.write("plain", "BZh9 is text\n");
    for program in
        ["gzip", "zstd", "xz", "bzip2"].into_iter().filter(|name| find_program(name).is_some())
    {
        shell(
            &sandbox,
            &format!("({program} < plain; {program} < plain) > packed; head -c -6 packed > cut"),
        );
        assert_eq!(
            shell(&sandbox, "bitwell grep -c text packed b - < packed"),
            "packed:2\nb:0\n(standard input):2\n"
        );
        let partly = sandbox.run(&["cat", "./cut", "plain", "b"]);
        assert!(partly.stdout.ends_with(b"BZh9 is text\nb1\nb2\nb3\nb4\n"), "{program}");
        partly.fails_with(&format!("bad {program} data"));
    }
    sandbox.run(&["verify", "plain"]).fails_with("not a Bitwell archive");
}

#[test]
fn text_from_a_pipe_is_printed_before_the_pipe_ends() {
    let sandbox = Sandbox::default();
    let archive = sandbox.run_with(&["compress"], b"first\n").bytes();
    for (command, input) in
        [("cat -", &archive[..]), ("cat -", b"first\n"), ("grep first", &archive)]
    {
        let mut child =
            Guard(Outcome::spawn(&mut sandbox.shell(&format!("exec bitwell {command}"))));
        child.0.stdin.as_mut().unwrap().write_all(input).unwrap();
        let line = BufReader::new(child.0.stdout.as_mut().unwrap()).lines().next();
        assert_eq!(line.unwrap().unwrap(), "first");
    }
}

#[test]
fn every_command_waits_for_pipes_that_are_non_blocking() {
    let (sandbox, text) = (Sandbox::default(), [&inputs::log(1, 300_000)[..], b"\n"].concat());
    let archive = sandbox.run_with(&["compress", "--codec=lzss"], &text).bytes();
    for (command, input, wanted) in [
        (&["cat", "-"][..], &archive, &text),
        (&["grep", "", "-"], &archive, &text),
        (&["tail", "-n+1", "-"], &archive, &text),
        (&["decompress"], &archive, &text),
        (&["compress", "--codec=lzss"], &text, &archive),
    ] {
        let [(stdin, mut feed), (mut drain, stdout)] = [(); 2].map(|()| std::io::pipe().unwrap());
        for end in [stdin.as_fd(), stdout.as_fd()] {
            rustix::fs::fcntl_setfl(end, rustix::fs::OFlags::NONBLOCK).unwrap();
        }
        rustix::pipe::fcntl_setpipe_size(&drain, 4096).unwrap();
        let mut child = Guard::spawn(sandbox.command(command).stdin(stdin).stdout(stdout));
        let mut output = Vec::new();
        std::thread::scope(|scope| {
            scope.spawn(move || input.chunks(1000).try_for_each(|part| feed.write_all(part)));
            drain.read_to_end(&mut output).unwrap();
        });
        assert!(child.0.wait().unwrap().success() && output == *wanted, "{command:?}");
    }
}

#[test]
fn ls_shows_every_codec_and_what_is_unshipped_and_copied_folders_can_be_read() {
    let (sandbox, text) = (Sandbox::default(), inputs::log(1, 20_000));
    let folder = write(
        &sandbox.path("data"),
        "app",
        &policy("huffman", 1 << 20),
        &[(0, &text[..]), (1, b"")],
    );
    seal(&folder, Sequence(1), "zstd");
    shell(&sandbox, "touch -d '3 hours ago' data/app/0000000001.unshipped; cp -r data/app copy");
    let row = sandbox.run(&["ls", "--json"]).json()[0].take();
    assert_eq!(row["codecs"].as_array().unwrap().len(), 2);
    assert_eq!(row["unshipped_bytes"], sandbox.read("data/app/0000000001.bwl").len());
    assert!(
        row["unshipped_segments"] == 1 && row["unshipped_age_seconds"].as_u64() >= Some(10_800)
    );
    assert!(sandbox.run(&["ls"]).text().contains("3h old"));
    shell(
        &sandbox,
        "mkdir shipped; cp copy/0000000001.bwl shipped/20260301T000000Z-0000000001.bwl",
    );
    for folder in ["copy", "./shipped", "data/"] {
        assert!(sandbox.cat(folder) == text, "{folder}");
    }
}

#[test]
fn the_filters_take_gzips_flags_serve_tar_and_heed_the_umask() {
    let sandbox = Sandbox::default();
    sandbox.write("logs/old/a", "first\n".repeat(100));
    let script = "tar -I 'bitwell compress --codec lzss' -cf t.bwl logs; mkdir out; tar -I 'bitwell compress' -xf t.bwl -C out
        diff -r logs out/logs; bitwell compress -9rv logs; bitwell compress -rt logs
        bitwell compress -rlq logs | awk '{print $2, $4}'; bitwell compress -dr logs; diff -r logs out/logs
        echo plain | bitwell compress -dcf; umask 027; echo x | bitwell compress -o piped; stat -c %a piped";
    assert_eq!(shell(&sandbox, script), "600 logs/old/a\nplain\n640\n");
    sandbox.write("cut.bwl", &sandbox.read("t.bwl")[..100]);
    sandbox.run(&["compress", "-t", "cut.bwl"]).fails_with("cut short");
}

#[test]
fn the_filters_take_nothing_out_of_a_data_directory() {
    let sandbox = Sandbox::default();
    let folder = write(
        &sandbox.path("data"),
        "app",
        &policy("huffman", 1 << 20),
        &[(0, "one\n"), (1, ""), (2, "two\n")],
    );
    seal(&folder, Sequence(1), "zstd");
    assert!(sandbox.run(&["decompress", "data/app/0000000001.bwl"]).stderr.contains("it is kept"));
    sandbox.run(&["compress", "-f", "data/app/0000000002.live.bwl"]).bytes();
    sandbox.run(&["compress", "-f", "data/app/0000000001"]).fails_with("a stream's segment");
    assert_eq!(sandbox.cat("app"), b"one\ntwo\n");
}

#[test]
fn a_byte_that_is_not_utf_8_ends_a_word_and_splits_no_other() {
    let (sandbox, line) = (Sandbox::default(), b"caf\xc3\xa9 \xffbad\xff\n");
    for (word, code) in [("caf", 1), ("caf\u{e9}", 0), ("bad", 0), ("ba", 1)] {
        assert_eq!(sandbox.run_with(&["grep", "-w", word, "-"], line).code, Some(code), "{word}");
    }
}
