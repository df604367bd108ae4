//! Errors that point at a line of the file.

use std::path::PathBuf;

/// A value and the line that gave it. Built-in defaults have no line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Located<T> {
    /// The value.
    pub value: T,
    /// Its line, counted from 1.
    pub line: Option<usize>,
}

impl<T> Located<T> {
    pub(crate) fn at(line: usize, value: T) -> Self {
        Self { value, line: Some(line) }
    }
}

/// What is wrong with a config, and where.
#[derive(Debug, thiserror::Error)]
#[error("{}{cause}", self.place())]
pub struct ConfigError {
    pub(crate) file: Option<PathBuf>,
    pub(crate) cause: String,
    pub(crate) line: Option<usize>,
}

impl ConfigError {
    fn place(&self) -> String {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => format!("{}:{line}: ", file.display()),
            (Some(file), None) => format!("{}: ", file.display()),
            (None, _) => String::new(),
        }
    }
}

/// A cause and its line, before the file's name is added.
pub(crate) type Fault = Located<String>;

/// What reading found that does not make the config invalid.
#[derive(Clone, Debug, Default)]
pub struct Warnings {
    pub(crate) warnings: Vec<Fault>,
    pub(crate) ignored_limits: Vec<Fault>,
}
