//! `docs/codecs.md` says what `bitwell codecs` says.

use bitwell_config::units::rounded_size;
use bitwell_tests::{Sandbox, repository};
use serde_json::Value;

fn page() -> String {
    std::fs::read_to_string(repository().join("docs/codecs.md")).unwrap()
}

fn codecs() -> Vec<Value> {
    serde_json::from_value(Sandbox::default().run(&["codecs", "--json"]).json()).unwrap()
}

fn cell(entry: &Value, key: &str) -> String {
    entry[key].as_str().unwrap().replace('|', "\\|")
}

fn name(codec: &Value) -> String {
    format!("`{}`", cell(codec, "name"))
}

#[track_caller]
fn assert_on_page(table: &str) {
    assert!(page().contains(&format!("\n\n{table}\n")), "docs/codecs.md must have:\n\n{table}");
}

#[test]
fn the_page_lists_every_codec() {
    let mut table = "| codec | what it is | most memory by default |\n|---|---|--:|\n".to_owned();
    for codec in codecs() {
        let memory = rounded_size(codec["memory"].as_u64().unwrap());
        table += &format!("| {} | {} | {memory} |\n", name(&codec), cell(&codec, "summary"));
    }
    assert_on_page(&table);
}

#[test]
fn the_page_lists_every_option_once_for_the_codecs_that_share_it() {
    let mut table =
        "| codec | option and default | values | meaning |\n|---|---|---|---|\n".to_owned();
    let codecs = codecs();
    for codec in &codecs {
        let alike: Vec<_> =
            codecs.iter().filter(|other| other["options"] == codec["options"]).collect();
        let names = Vec::from_iter(alike.iter().copied().map(name)).join(", ");
        for option in codec["options"].as_array().unwrap().iter().filter(|_| alike[0] == codec) {
            let [key, default, range, help] =
                ["name", "default", "range", "help"].map(|key| cell(option, key));
            table += &format!("| {names} | `{key}={default}` | {range} | {help} |\n");
        }
    }
    assert_on_page(&table);
}

#[test]
fn the_page_says_when_to_use_every_codec() {
    let page = page();
    let advice = page.split("\n## ").find(|section| section.starts_with("Which")).unwrap();
    for codec in codecs() {
        assert!(advice.contains(&name(&codec)), "nothing says when to use {}", name(&codec));
    }
}
