//! `bitwell grep` against GNU grep, in output and exit status, on generated patterns and flags.

use bitwell_tests::{Outcome, Sandbox, find_program};
use fastrand::Rng;

const WORDS: [&str; 18] = [
    "a", "b", "ab", "Ab", "abc", "10", "7", " ", " ", "-", "[x]", "{\"k\":", "}", "a&b", "\\", "_",
    ".", "*",
];
const ATOMS: [&str; 26] = [
    "a",
    "b",
    "ab",
    "c",
    "A",
    "1",
    ".",
    " ",
    "[ab]",
    "[^a]",
    "[0-9]",
    "[[:upper:]]",
    "[[]",
    "[][]",
    "[^][]",
    "[a&&]",
    "[+--]",
    r"\.",
    r"\w",
    r"\W",
    r"\s",
    r"\[",
    "{\"",
    "}",
    "]",
    r"\*",
];
const FLAGS: [&str; 30] = [
    "-i",
    "-v",
    "-w",
    "-x",
    "-c",
    "-l",
    "-L",
    "-q",
    "-n",
    "-b",
    "-o",
    "-o",
    "-H",
    "-h",
    "-s",
    "-Z",
    "-m1",
    "-m3",
    "-A0",
    "-A1",
    "-B1",
    "-B3",
    "-C2",
    "-1",
    "-a",
    "--color=always",
    "--no-group-separator",
    "--group-separator=::",
    "--no-ignore-case",
    "--line-buffered",
];

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn pattern(random: &mut Rng, is_basic: bool, depth: u8) -> String {
    let operator = |text: &str| match is_basic {
        true => text
            .chars()
            .flat_map(|c| "(){}|+?".contains(c).then_some('\\').into_iter().chain([c]))
            .collect(),
        false => text.to_owned(),
    };
    let mut text = String::from(if depth == 0 {
        pick(random, &["", "", "", "", "^", r"\b", r"\<"])
    } else {
        ""
    });
    for _ in 0..random.usize(1..4) {
        text += &match random.u8(..6) {
            0 if depth < 2 => {
                let [left, right] = [(); 2].map(|()| pattern(random, is_basic, depth + 1));
                [operator("("), left, operator("|"), right, operator(")")].concat()
            }
            _ => pick(random, &ATOMS).to_owned(),
        };
        text += &operator(pick(random, &["", "", "", "", "*", "+", "?", "{2}", "{1,2}", "{,2}"]));
    }
    text + if depth == 0 { pick(random, &["", "", "", "", "$", r"\>"]) } else { "" }
}

#[track_caller]
fn compare(sandbox: &Sandbox, arguments: &[&str], locale: &str) -> Option<i32> {
    let mut theirs = sandbox.command_for(find_program("grep")?);
    let has_syntax = arguments.iter().any(|flag| ["-F", "-G"].contains(flag));
    theirs.current_dir(sandbox.path("plain")).env("LC_ALL", locale).env_remove("GREP_COLORS");
    let theirs =
        Outcome::of(theirs.arg(if has_syntax { "-a" } else { "-aE" }).args(arguments), b"ab\nx\n");
    let mut ours = sandbox.command(&["grep"]);
    let ours = Outcome::of(ours.current_dir(sandbox.path("packed")).args(arguments), b"ab\nx\n");
    let shown = |outcome: &Outcome| {
        (outcome.code, outcome.stdout.escape_ascii().to_string(), outcome.stderr.is_empty())
    };
    assert_eq!(shown(&ours), shown(&theirs), "{arguments:?}: {}{}", ours.stderr, theirs.stderr);
    ours.code
}

/// Puts `text` in the folder `plain` as it is, and in `packed` as an archive of small blocks.
fn write_both(sandbox: &Sandbox, name: &str, text: &[u8]) {
    sandbox.write(&format!("plain/{name}"), text);
    let archive = sandbox.run_with(&["compress", "--codec=lzss", "--flush-lines=4"], text).bytes();
    sandbox.write(&format!("packed/{name}"), archive);
}

#[test]
fn generated_searches_agree() {
    let (sandbox, mut random) = (Sandbox::default(), Rng::with_seed(1));
    for name in ["one", "two"] {
        let line = |random: &mut Rng| {
            (0..random.usize(..5)).map(|_| pick(random, &WORDS)).collect::<String>()
        };
        let lines: Vec<_> = (0..40).map(|_| line(&mut random)).collect();
        write_both(
            &sandbox,
            name,
            (lines.join("\n") + if name == "one" { "\n" } else { "b" }).as_bytes(),
        );
    }
    let cases = std::env::var("BITWELL_TEST_SEEDS").map_or(300, |count| count.parse().unwrap());
    let mut statuses = [0; 3];
    for _ in 0..cases {
        let syntax = pick(&mut random, &["-E", "-E", "-E", "-G", "-F"]);
        let patterns: Vec<_> = (0..random.usize(1..3))
            .map(|_| match syntax {
                "-F" => pick(&mut random, &WORDS).to_owned(),
                _ => pattern(&mut random, syntax == "-G", 0),
            })
            .collect();
        let mut arguments = vec![syntax];
        arguments.extend((0..random.usize(..5)).map(|_| pick(&mut random, &FLAGS)));
        // GNU grep looks for whole words by trying shorter matches, and so misses some in a line.
        // It also drops a `{` that begins an expression from the match, though not from the search.
        let has_brace = patterns.iter().any(|pattern| pattern.contains("{\""));
        if (has_brace || arguments.contains(&"-w")) && syntax != "-F" {
            arguments.retain(|flag| !["-o", "--color=always"].contains(flag));
        }
        arguments.extend(patterns.iter().flat_map(|pattern| ["-e", pattern]));
        arguments.extend(
            pick(&mut random, &["./one", "./two", "./one ./two", "./two ./absent ./one"])
                .split(' '),
        );
        let Some(status) = compare(&sandbox, &arguments, "C") else { return };
        statuses[status as usize] += 1;
    }
    assert!(statuses.iter().all(|&count| count > 10), "{statuses:?}");
}

#[test]
fn odd_patterns_files_of_patterns_and_standard_input_agree() {
    let sandbox = Sandbox::default();
    write_both(&sandbox, "in", b"sshd[12]: ok\nC:\\temp\n{\"level\":1}\n(a) b{1\ncaf\xe9 x\n\n");
    write_both(&sandbox, "utf8", "café É\n€\n".as_bytes());
    for folder in ["plain", "packed"] {
        sandbox.write(&format!("{folder}/patterns"), "ok\ntemp\n");
        sandbox.write(&format!("{folder}/none"), "");
    }
    for pattern in [
        "sshd[[]",
        ":[\\]",
        "{\"level\":",
        "a)",
        "b{1",
        "caf. x",
        "f[^a] ",
        "",
        "^$",
        "(",
        "[a",
        "a\\",
        "[[:no:]]",
    ] {
        compare(&sandbox, &["-n", pattern, "./in"], "C");
    }
    for line in [
        "-f patterns ./in",
        "-v -f none ./in",
        "-m0 a ./in",
        "-L -m0 a ./in",
        "-H a",
        "--label=x -H a -",
        "-r ok",
    ] {
        let arguments: Vec<_> =
            line.split(' ').chain(line.starts_with("-r").then_some("--include=in")).collect();
        compare(&sandbox, &arguments, "C");
    }
    for line in ["^.$", "^..$", "-io é", "-w caf", "-o \\w+"] {
        compare(
            &sandbox,
            &[&line.split(' ').collect::<Vec<_>>()[..], &["./utf8"]].concat(),
            "C.UTF-8",
        );
    }
}

#[test]
fn perls_habits_keep_their_meaning_and_what_is_unsupported_is_named() {
    let sandbox = Sandbox::default();
    sandbox.write("in", "took 15 ms <a><b>\n");
    let grep = |pattern| sandbox.run(&["grep", "-o", pattern, "./in"]);
    for (pattern, found) in
        [(r"\d+", "15\n"), (r"[\d]+", "15\n"), ("(?i)MS", "ms\n"), ("<.+?>", "<a>\n<b>\n")]
    {
        assert_eq!(grep(pattern).text(), found);
    }
    grep(r"(o)\1").fails_with("back-references are not supported");
    grep("took(?= )").fails_with("look-around");
    let unknown = sandbox.run(&["grep", "--frobnicate", "x", "./in"]);
    assert!(unknown.code == Some(2) && !unknown.stderr.contains("'-- "), "{}", unknown.stderr);
}
