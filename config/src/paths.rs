//! From a path as written in the config to the path that is used.

use std::path::{Path, PathBuf};

/// A path, and what its author should be told about it.
pub(crate) struct Resolved {
    pub path: PathBuf,
    pub warning: Option<String>,
}

/// Resolves `~`, `$VARIABLE` and a path relative to `folder`.
///
/// If a folder with the variable's literal name exists, it is used, because it may hold logs.
pub(crate) fn resolve(text: &str, folder: &Path) -> Resolved {
    let join = |text: &str| match (text.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest.trim_start_matches('/')),
        _ => folder.join(text.trim_start_matches("./")),
    };
    let literal = join(text);
    let Some(part) = variable_part(text) else { return Resolved { path: literal, warning: None } };
    let expanded = shellexpand::env(if text == "~" { "$HOME" } else { text }).ok();
    let expanded = expanded.filter(|expanded| variable_part(expanded).is_none());
    let literal_exists = literal.ancestors().any(|path| path.ends_with(part) && path.exists());
    let (path, remark) = match expanded {
        Some(expanded) if !literal_exists && !expanded.is_empty() => {
            (join(&expanded), "is expanded from the environment, which can differ between programs")
        }
        Some(_) => (literal, "is not expanded, because a file or folder has that very name"),
        None => (literal, "is not expanded"),
    };
    let advice = "write the full path, or start it with ~/";
    let warning = format!("`{part}` {remark}; the path is {}; {advice}", path.display());
    Resolved { path, warning: Some(warning) }
}

/// The first part of a path that a shell, systemd or Windows would expand.
pub(crate) fn variable_part(text: &str) -> Option<&str> {
    let starts_name = |c: char| c.is_ascii_alphabetic() || "_{(".contains(c);
    let has_variable = |part: &&str| {
        part.split('$').skip(1).any(|rest| rest.starts_with(starts_name))
            || part.strip_prefix('%').is_some_and(|rest| rest.starts_with(starts_name))
    };
    let tilde = text.split('/').next().filter(|part| part.starts_with('~'));
    tilde.filter(|_| !text.starts_with("~/")).or_else(|| text.split('/').find(has_variable))
}
