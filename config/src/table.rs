//! Typed reading of a TOML table's entries, each of which knows its line.

use std::cell::RefCell;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::time::Duration;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Fault, Located, Warnings};
use crate::{keys, paths, suggestion, units};

/// The line of each key of a table.
#[derive(Clone, Default)]
pub struct KeyLines(Vec<(String, usize)>);

impl KeyLines {
    pub(crate) fn of(entries: &[Entry]) -> Self {
        Self(entries.iter().map(|entry| (entry.key.to_owned(), entry.line())).collect())
    }

    pub(crate) fn get(&self, key: &str) -> Option<usize> {
        self.0.iter().find(|(known, _)| known == key).map(|&(_, line)| line)
    }
}

/// Leaves the lines out, so that configs with the same settings print alike.
impl fmt::Debug for KeyLines {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("KeyLines").finish_non_exhaustive()
    }
}

/// The text being parsed, and the folder that its relative paths start from.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub text: &'a str,
    pub folder: &'a Path,
    pub findings: &'a RefCell<Warnings>,
}

impl<'a> Source<'a> {
    pub fn parse(self) -> Result<DeTable<'a>, Fault> {
        DeTable::parse(self.text).map(Spanned::into_inner).map_err(|error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = self.line_of(start);
            let text = self.text.lines().nth(line - 1).unwrap_or_default().trim_matches(' ');
            let text: String = text.chars().take(80).collect();
            let hint = match text.split_once('=') {
                _ if text.contains('\u{a0}') => "; replace its no-break space with a plain one",
                _ if text.contains(['“', '”', '‘', '’']) => {
                    "; replace its curly quotes with straight ones"
                }
                Some((_, value)) if !value.contains(['"', '\'', '[']) => "; text needs \"quotes\"",
                _ => "",
            };
            let may_hold_secret =
                text.starts_with(['"', '\'']) || text.contains("://") || text.contains("on_seal");
            let shown = match may_hold_secret {
                true => String::new(),
                false => format!(" in `{}`", text.escape_debug()).replace("\\\"", "\""),
            };
            Fault::at(line, format!("{}{shown}{hint}", error.message().trim()))
        })
    }

    /// The table's entries, in the file's order.
    pub fn entries(self, table: &'a DeTable<'a>) -> Vec<Entry<'a>> {
        let mut pairs: Vec<_> = table.iter().collect();
        pairs.sort_by_key(|(key, _)| key.span().start);
        pairs.into_iter().map(|(key, value)| self.entry(key.get_ref(), value)).collect()
    }

    fn entry(self, key: &'a str, value: &'a Spanned<DeValue<'a>>) -> Entry<'a> {
        Entry { key, start: value.span().start, value: value.get_ref(), source: self }
    }

    fn line_of(self, position: usize) -> usize {
        1 + self.text.bytes().take(position).filter(|&byte| byte == b'\n').count()
    }
}

/// One `key = value`.
pub(crate) struct Entry<'a> {
    pub key: &'a str,
    start: usize,
    value: &'a DeValue<'a>,
    source: Source<'a>,
}

impl<'a> Entry<'a> {
    pub fn line(&self) -> usize {
        self.source.line_of(self.start)
    }

    pub fn fault(&self, cause: impl Display) -> Fault {
        Fault::at(self.line(), format!("`{}`: {cause}", self.key))
    }

    pub fn warn(&self, cause: impl Display) {
        self.source.findings.borrow_mut().warnings.push(self.fault(cause));
    }

    pub fn note_ignored_limit(&self, cause: impl Display) {
        self.source.findings.borrow_mut().ignored_limits.push(self.fault(cause));
    }

    /// The fault for a key that is not among `known`.
    pub fn unknown(&self, known: &[&str]) -> Fault {
        let homes = ["above the first [table]", "in [defaults] or [[stream]]", "in [[listener]]"];
        let help = match keys::KEYS.iter().position(|keys| keys.contains(&self.key)) {
            Some(home) => format!("it belongs {}", homes[home]),
            None => suggestion(self.key, known.iter().copied()),
        };
        Fault::at(self.line(), format!("unknown key `{}`; {help}", self.key.escape_debug()))
    }

    /// A string exactly as written.
    pub fn verbatim(&self) -> Result<String, Fault> {
        match self.value {
            DeValue::String(text) => Ok(text.to_string()),
            other => {
                Err(self.fault(format!("expected text in quotes, found {}", other.type_str())))
            }
        }
    }

    /// A string without stray spaces, or a bare number or boolean as written.
    pub fn text(&self) -> Result<String, Fault> {
        match self.value {
            DeValue::Integer(number) => Ok(number.to_string()),
            DeValue::Float(number) => Ok(number.to_string()),
            DeValue::Boolean(value) => Ok(value.to_string()),
            _ => match self.verbatim()?.trim() {
                "" => Err(self.fault("the value is empty")),
                text => Ok(text.to_owned()),
            },
        }
    }

    pub fn located(&self) -> Result<Located<String>, Fault> {
        Ok(Located::at(self.line(), self.text()?))
    }

    pub fn parsed<T>(&self, parse: impl FnOnce(&str) -> Result<T, String>) -> Result<T, Fault> {
        parse(&self.text()?).map_err(|cause| self.fault(cause))
    }

    /// `None` for `"off"` and its like, which let a rule undo a default.
    pub fn unless_off<T>(
        &self,
        read: impl FnOnce(&Self) -> Result<T, Fault>,
    ) -> Result<Option<T>, Fault> {
        let words = ["off", "none", "never", "forever", "unlimited"];
        if words.contains(&self.text()?.to_lowercase().as_str()) {
            return Ok(None);
        }
        read(self).map(Some)
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T, Fault> {
        self.parsed(|text| {
            let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
            found.map(|&(_, value)| value).ok_or_else(|| {
                let help = suggestion(text, choices.iter().map(|(word, _)| *word));
                format!("unknown value {text:?}; {help}")
            })
        })
    }

    pub fn boolean(&self) -> Result<bool, Fault> {
        self.choice(&[("true", true), ("false", false)])
    }

    /// A duration above zero.
    pub fn duration(&self) -> Result<Duration, Fault> {
        match self.parsed(units::parse_duration)? {
            Duration::ZERO => Err(self.fault("must be longer than zero")),
            duration => Ok(duration),
        }
    }

    pub fn count(&self) -> Result<usize, Fault> {
        self.parsed(|text| match text.parse::<u32>() {
            Ok(count @ 1..) => Ok(count as usize),
            _ => Err(format!("{text:?} is not a whole number above zero")),
        })
    }

    /// Permission bits, always read as octal.
    pub fn mode(&self) -> Result<u32, Fault> {
        self.parsed(|text| match u32::from_str_radix(text.trim_start_matches("0o"), 8) {
            Ok(mode @ ..=0o777) => Ok(mode),
            _ => Err(format!("{text:?} is not an octal mode, such as \"0660\"")),
        })
    }

    pub fn path(&self) -> Result<PathBuf, Fault> {
        Ok(self.resolve(&self.text()?))
    }

    /// Resolves a path that is part of this value.
    pub fn resolve(&self, text: &str) -> PathBuf {
        let resolved = paths::resolve(text, self.source.folder);
        resolved.warning.iter().for_each(|warning| self.warn(warning));
        resolved.path
    }

    pub fn located_path(&self) -> Result<Located<PathBuf>, Fault> {
        Ok(Located::at(self.line(), self.path()?))
    }

    pub fn list<T>(&self, read: impl Fn(&Self) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        let DeValue::Array(items) = self.value else {
            return Err(self.fault("expected a list, such as [\"one\", \"two\"]"));
        };
        items.iter().map(|item| read(&self.source.entry(self.key, item))).collect()
    }

    /// The entries of a `[table]`.
    pub fn table(&self) -> Result<Vec<Self>, Fault> {
        match self.value {
            DeValue::Table(table) => Ok(self.source.entries(table)),
            _ => Err(self.fault("expected a table; `defaults` is written [defaults]")),
        }
    }

    /// Reads each of the `[[tables]]`.
    pub fn tables<T>(&self, read: impl Fn(&Self) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        match self.value {
            DeValue::Array(_) => self.list(read),
            _ => Err(self.fault(format!("write it with double brackets: [[{}]]", self.key))),
        }
    }
}
