//! The commands and the configs in the first release's manual, given to this release.

use bitwell_tests::{Guide, Sandbox, find_program, skip};

use super::FirstRelease;
use crate::manual::AS_A_NEW_USER;

/// One page builds a codec in Rust, after the home folder has been moved.
const KEEP_THE_TOOLCHAIN: &str =
    "export RUSTUP_HOME=${RUSTUP_HOME:-~/.rustup}; unset CARGO_TARGET_DIR\n";

fn blocks(old: &FirstRelease, page: &str, language: &str) -> Vec<String> {
    Guide::read(old.source(page).to_str().unwrap()).blocks(language)
}

#[test]
fn its_commands_run() {
    let Some(old) = FirstRelease::find() else { return };
    let (Some(_), Some(_)) = (find_program("logger"), find_program("make")) else { return };
    if std::path::Path::new("/etc/bitwell/bitwell.toml").exists() {
        return skip("this machine has a system config");
    }
    for (page, printed) in [
        ("README.md", "999\n1000\nLinux"),
        ("docs/operations.md", "error: disk not found"),
        ("docs/plugins.md", "guess:order=5"),
        ("docs/log-codec.md", ""),
        ("docs/cm-codec.md", ""),
    ] {
        let sandbox = Sandbox::default();
        sandbox.write("app.log", "a line\n");
        let start = [KEEP_THE_TOOLCHAIN, AS_A_NEW_USER].map(str::to_owned);
        let output = Guide::run(&[&start[..], &blocks(&old, page, "sh")].concat(), &sandbox).text();
        assert!(output.contains(printed), "{page}: {output}");
    }
}

#[test]
fn its_configs_pass_the_check() {
    let Some(old) = FirstRelease::find() else { return };
    let example = std::fs::read_to_string(old.source("config/bitwell.toml")).unwrap();
    let uncommented = example.replace("\n# ", "\n## ").replace("\n#", "\n");
    let hooks = blocks(&old, "docs/operations.md", "toml").concat();
    let hooks = hooks.split("# or\n").map(|hook| format!("[defaults]\n{hook}"));
    let plugins = blocks(&old, "docs/plugins.md", "toml");
    for config in [example, uncommented].into_iter().chain(hooks).chain(plugins) {
        // The package makes the groups, the folders and the codec that the examples name.
        let config = config.replace("\"bitwell\"", "\"root\"").replace("\"adm\"", "\"root\"");
        let sandbox = Sandbox::new(&config.replace("/usr/local/lib/bitwell", "guess"));
        super::plugins::build_template(&old, &sandbox);
        let check = ["config", "check", "--plugin-dir=guess"];
        old.run(&sandbox, &check).bytes();
        sandbox.run(&check).bytes();
    }
}
