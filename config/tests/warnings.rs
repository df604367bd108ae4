//! A config that would surprise its author says so.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use bitwell_config::{Config, Value};

fn parse_in(folder: &Path, text: &str) -> Config {
    Config::parse(text.as_bytes(), &folder.join("b.toml")).unwrap()
}

fn warnings(config: &Config) -> String {
    config.warnings().iter().map(|warning| format!("{warning}\n")).collect()
}

fn warnings_of_rules(globs: &[&str]) -> String {
    let text: String = globs.iter().map(|glob| format!("[[stream]]\nmatch = '{glob}'\n")).collect();
    warnings(&parse_in(Path::new("/"), &text))
}

#[test]
fn a_rule_whose_streams_all_match_earlier_rules_is_named_with_them() {
    for (globs, expected) in [
        (&["*", "audit"][..], "\"*\" on line 2 first"),
        (&["web", "web"], "\"web\" on line 2 first"),
        (&["db", "web-*", "web-*-eu"], "match \"web-*\" on line 4 first"),
        (&["*-?", "a*-[0-9]"], "\"*-?\" on line 2 first"),
        (&["app", "web*", "{app,web-1}"], "\"app\" on line 2 or \"web*\" on line 4 first"),
        (&["[a-zA-Z0-9_]*", "*"], "on line 2 first"),
    ] {
        let text = warnings_of_rules(globs);
        let start =
            format!("/b.toml:{}: the rule {:?} never", 2 * globs.len(), globs.last().unwrap());
        assert!(text.starts_with(&start) && text.contains(expected), "{text}");
        assert_eq!(text.lines().count(), 1, "{text}");
    }
}

#[test]
fn a_glob_that_no_name_can_match_is_named() {
    for glob in ["app, web", "app|web", "^app$", "/var/log/*", ".*", "*.bwl", "é", &"?".repeat(129)]
    {
        assert!(warnings_of_rules(&[glob]).contains("no stream name can match"), "{glob}");
    }
    assert!(warnings_of_rules(&["{app, web}"]).contains("a part with a space"));
}

#[test]
fn rules_that_can_apply_get_no_warning() {
    assert_eq!(warnings_of_rules(&["web-1", "web-?", "web-*", "*-eu", "{a,b}", "a*", "*"]), "");
    let many: Vec<_> = (0..300).map(|number| format!("*-{number}-*")).collect();
    assert_eq!(warnings_of_rules(&many.iter().map(String::as_str).collect::<Vec<_>>()), "");
}

#[test]
fn a_retention_size_without_its_unit_is_off_and_does_not_inherit() {
    let text =
        "max_disk = 20\ndefaults.keep_size = '1K'\n[[stream]]\nmatch = 'a'\nkeep_size = '500'";
    let config = parse_in(Path::new("/"), text);
    assert_eq!((config.max_disk, config.rules[0].settings.keep_size), (None, None));
    let errors: Vec<_> = config.ignored_limits().map(|error| error.to_string()).collect();
    assert!(errors[0].starts_with("/b.toml:1: `max_disk`") && errors[0].contains("\"20GiB\""));
    assert!(errors[1].starts_with("/b.toml:5: `keep_size`"));
    for (size, bytes) in [("'20B'", 20), ("65536", 65_536), ("20000000000", 20_000_000_000)] {
        let config = parse_in(Path::new("/"), &format!("max_disk = {size}"));
        assert_eq!((config.max_disk, config.ignored_limits().count()), (Some(bytes), 0));
        assert_eq!(warnings(&config).contains("no unit"), bytes == 65_536);
    }
}

#[test]
fn a_hooks_program_is_resolved_beside_the_config_and_checked() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text, mode) in [
        ("good", "#!/bin/sh\n", 0o755),
        ("plain", "#!/bin/sh\n", 0o644),
        ("dos", "#!/bin/sh\r\n", 0o755),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
        fs::set_permissions(folder.path().join(name), fs::Permissions::from_mode(mode)).unwrap();
    }
    let hook = |command: &str| parse_in(folder.path(), &format!("defaults.on_seal = {command}"));
    assert_eq!(Path::new(&hook("['./good']").defaults.on_seal[0]), folder.path().join("good"));
    let at_home = std::env::home_dir().unwrap().join("x");
    assert_eq!(Path::new(&hook("['~/x']").defaults.on_seal[0]), at_home);
    for fine in ["[]", "['./good', 'a$']", "['sh', '-ec', 'cp $0 ~/$BITWELL_STREAM']"] {
        assert_eq!(warnings(&hook(fine)), "");
    }
    for (command, expected) in [
        ("['./absent']", "no such file"),
        ("['absent-from-the-path']", "not in any folder of PATH"),
        ("['./plain']", "chmod +x"),
        ("['./dos']", "interpreter \"/bin/sh\\r\""),
        ("['cp -t /backup']", "each argument its own place"),
        ("['cp', '-t', '/backup/$BITWELL_STREAM']", "argument 2 has a variable"),
    ] {
        assert!(warnings(&hook(command)).contains(expected), "{command}");
    }
}

#[test]
fn a_variable_in_a_path_is_expanded_unless_a_folder_has_its_name() {
    let folder = tempfile::tempdir().unwrap();
    let data_dir = |text: &str, warning: &str| {
        let config = parse_in(folder.path(), &format!("data_dir = '{text}'"));
        assert!(warnings(&config).contains(warning), "{}", warnings(&config));
        config.data_dir.unwrap()
    };
    let home = std::env::home_dir().unwrap();
    assert_eq!(data_dir("$HOME/logs", "`$HOME` is expanded"), home.join("logs"));
    assert_eq!(data_dir("${HOME}/logs", "`${HOME}` is expanded"), home.join("logs"));
    assert_eq!(data_dir("~", "`~` is expanded"), home);
    for text in ["$BITWELL_NEVER_SET/logs", "%h/logs", "~nobody/logs", "$(pwd)/logs"] {
        assert_eq!(data_dir(text, "is not expanded"), folder.path().join(text));
    }
    fs::create_dir(folder.path().join("$HOME")).unwrap();
    assert_eq!(data_dir("$HOME/logs", "that very name"), folder.path().join("$HOME/logs"));
}

#[test]
fn no_setting_warning_or_error_repeats_a_secret() {
    for line in [
        "on_seal = ['curl', '-u', 'me:sesame', 'https://me:sesame@host/x?key=sesame', '-psesame']",
        "on_seal = ['curl', 'https://me:sesame/sesame@host', '--token=sesame', 'KEY=sesame']",
        "on_seal = ['sh', '-c', 'PASSWORD=sesame upload https://host/sesame']",
        "on_seal = ['./upload --password sesame $KEY/sesame']",
        "on_seal = ['upload', 'sesame'",
        "on_seal = [\n'upload', 'sesame' x]",
        "ship_to = 's3://me:sesame@bucket/logs'",
        "ship_to = 's3://me:sesame/sesame@bucket/logs'",
        "ship_to = 'https://me:sesame@host'",
        "ship_to = s3://me:sesame@bucket",
    ] {
        let said = match Config::parse(format!("[defaults]\n{line}").as_bytes(), "b.toml".as_ref())
        {
            Ok(config) => format!("{:?} {}", config.effective_settings("a"), warnings(&config)),
            Err(error) => error.to_string(),
        };
        assert!(!said.contains("sesame"), "{said}");
    }
}

#[test]
fn the_settings_shown_read_back_as_the_same_settings() {
    let text = "[defaults]\nkeep_for = '36h'\nparity = '0.07%'\nkeep_size = '500B'\nindex = false\n\
                flush_interval = '1500ms'\nallow_users = ['root']\nallow_groups = []";
    let shown = |text: &str| -> String {
        let settings = parse_in(Path::new("/"), text).effective_settings("a").into_iter();
        let line = |setting: bitwell_config::EffectiveSetting| match setting.value {
            Value::Text(text) => format!("{} = {text:?}\n", setting.key),
            Value::Boolean(boolean) => format!("{} = {boolean}\n", setting.key),
            Value::List(list) => format!("{} = {list:?}\n", setting.key),
        };
        settings.map(line).collect()
    };
    let first = shown(text);
    assert!(first.contains("keep_for = \"36h\"") && first.contains("\"1500ms\""), "{first}");
    assert_eq!(shown(&format!("[defaults]\n{first}")), first);
}
