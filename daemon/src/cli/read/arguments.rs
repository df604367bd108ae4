//! The habits of `grep` and `tail` that clap does not know.

use std::ffi::OsString;

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, Command};

/// Rewrites `tail -20` as `tail -n20`, and `grep -3` as `grep -C3`.
pub fn expand_counts(
    root: fn() -> Command,
    arguments: impl Iterator<Item = OsString>,
) -> Vec<OsString> {
    let mut arguments: Vec<_> = arguments.collect();
    let has_count = |argument: &OsString| matches!(argument.as_encoded_bytes(), [b'-', rest @ ..] if rest.iter().any(u8::is_ascii_digit));
    if !arguments.iter().any(has_count) {
        return arguments;
    }
    let root = &root();
    let (mut command, mut is_value) = (root, false);
    for argument in arguments.iter_mut().skip(1) {
        let Some(word) = argument.to_str().filter(|_| !is_value) else {
            is_value = false;
            continue;
        };
        let mut flags =
            command.get_arguments().chain(root.get_arguments()).filter(|flag| takes_value(flag));
        if word == "--" {
            break;
        } else if let Some(name) = word.strip_prefix("--") {
            is_value = flags.any(|flag| flag.get_long() == Some(name));
        } else if let Some(letters) = word.strip_prefix('-') {
            let valued: Vec<_> = flags.filter_map(Arg::get_short).collect();
            let (switches, rest) =
                letters.split_at(letters.find(&valued[..]).unwrap_or(letters.len()));
            is_value = rest.len() == 1;
            let (digits, others): (String, String) =
                switches.chars().partition(char::is_ascii_digit);
            let flag = if command.get_name() == "tail" { 'n' } else { 'C' };
            if !digits.is_empty() && rest.is_empty() && command.get_name() != root.get_name() {
                *argument = format!("-{others}{flag}{digits}").into();
            }
        } else if command.get_name() == root.get_name() {
            match root.find_subcommand(word).filter(|_| ["grep", "tail"].contains(&word)) {
                Some(found) => command = found,
                None => break,
            }
        }
    }
    arguments
}

fn takes_value(flag: &Arg) -> bool {
    flag.get_action().takes_values() && !flag.is_require_equals_set()
}

/// Removes the advice to pass an unknown flag as a value, which is seldom what was meant.
pub fn without_false_tip(mut error: clap::Error) -> clap::Error {
    if error.kind() == ErrorKind::UnknownArgument {
        error.remove(ContextKind::Suggested);
    }
    error
}
