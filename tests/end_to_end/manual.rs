//! The manual is true: its commands run, its links lead somewhere, and its reference is whole.

use std::fs;

use bitwell_config::Config;
use bitwell_tests::{Guide, Outcome, Sandbox, find_program, repository, skip};

/// Has a script use a home folder in the sandbox, and the default places under it.
pub const AS_A_NEW_USER: &str = "unset ${!BITWELL_@} ${!XDG_@}; export HOME=$PWD\n";

#[test]
fn the_readmes_commands_work_for_a_new_user() {
    if std::path::Path::new("/etc/bitwell/bitwell.toml").exists() {
        return skip("this machine has a system config");
    }
    let pages = ["README.md", "docs/codecs.md"].map(|page| Guide::read(page).blocks("sh"));
    let blocks = [vec![AS_A_NEW_USER.to_owned()], pages.concat()].concat();
    let output = Guide::run(&blocks, &Sandbox::default()).text();
    assert!(
        output.starts_with("999\n1000\nLinux")
            && output.contains("\n11\n")
            && output.contains("\nold ")
            && output.contains("  cm:"),
        "{output}"
    );
}

#[test]
fn the_operations_page_leads_to_a_shipped_stream() {
    let Some(_) = find_program("logger") else { return };
    let sandbox = Sandbox::default();
    let blocks =
        [vec![AS_A_NEW_USER.to_owned()], Guide::read("docs/operations.md").blocks("sh")].concat();
    Guide::run(&blocks, &sandbox).bytes();
    assert_eq!(
        Outcome::of(&mut sandbox.shell("bitwell cat bucket/app/2*Z-0000000001.bwl"), b"").bytes(),
        b"deploy started\nerror: disk not found\n"
    );
    assert!(
        sandbox
            .run(&["cat", "--data-dir=logs", "syslog-backup"])
            .text()
            .ends_with("42 files copied\n")
    );
}

#[test]
fn the_codec_pages_commands_make_archives() {
    for page in ["docs/log-codec.md", "docs/cm-codec.md"] {
        let sandbox = Sandbox::default();
        sandbox.write("app.log", "a line\n");
        Guide::run(&Guide::read(page).blocks("sh"), &sandbox).bytes();
        assert_eq!(sandbox.run(&["cat", "app.log.bwl", "small.bwl"]).text(), "a line\na line\n");
    }
}

#[test]
fn the_config_reference_has_every_key_with_its_default() {
    let page = fs::read_to_string(repository().join("docs/config.md")).unwrap();
    let row = |key: &str| {
        page.lines()
            .find_map(|line| line.strip_prefix(&format!("| `{key}` | ")))
            .unwrap_or_else(|| panic!("no row for {key}"))
    };
    let [top, stream, listener] = bitwell_config::KEYS;
    listener.iter().for_each(|key| _ = row(key));
    let setting = |key: &&str| match row(key).split(" | ").next()? {
        "off" => Some(format!("{key} = 'off'\n")),
        cell => Some(format!("{key} = {}\n", cell.strip_prefix('`')?.strip_suffix('`')?)),
    };
    let [top, stream] =
        [top, stream].map(|keys| keys.iter().filter_map(setting).collect::<String>());
    let mut documented =
        Config::parse(format!("{top}[defaults]\n{stream}").as_bytes(), "page".as_ref()).unwrap();
    (documented.file, documented.defaults.codec.line) = (None, None);
    assert_eq!(format!("{documented:#?}"), format!("{:#?}", Config::default()));
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let pages = repository().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for page in pages
        .filter(|path| path.extension().unwrap() == "md")
        .chain(["README.md", "CHANGELOG.md", "CONTRIBUTING.md"].map(|it| repository().join(it)))
    {
        let text = fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|link| !link.starts_with("http"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            let is_anchor = |line: &str| {
                let words = line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
                line.starts_with('#')
                    && words.replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
                        == anchor
            };
            assert!(
                anchor.is_empty() || fs::read_to_string(target).unwrap().lines().any(is_anchor),
                "{}: {link}",
                page.display()
            );
        }
    }
}

#[test]
fn every_command_has_an_example_a_man_page_and_completions_with_all_its_flags() {
    let sandbox = Sandbox::default();
    let help = sandbox.run(&["--help"]).text();
    let commands = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = commands.filter(|&name| name != "help").collect();
    assert!(commands.len() > 15, "{help}");
    sandbox.run(&["man-pages", "."]).bytes();
    let completions = sandbox.run(&["completions", "fish"]).text();
    for command in commands {
        let help = sandbox.run(&[command, "--help"]).text();
        let page = String::from_utf8(sandbox.read(&format!("bitwell-{command}.1"))).unwrap();
        assert!(help.contains("Example") && page.contains("Example"), "{command}");
        let is_own = |line: &&str| line.contains(&format!("subcommand {command}"));
        let completions: String = completions.lines().filter(is_own).collect();
        let options = help.lines().filter(|line| line.trim_start().starts_with('-'));
        for flag in options.filter_map(|line| line.split_once(" --")?.1.split([' ', '[']).next()) {
            assert!(page.replace("\\-", "-").contains(&format!("--{flag}")), "{command} --{flag}");
            assert!(completions.contains(&format!("-l {flag} ")), "{command} --{flag}");
        }
    }
}
