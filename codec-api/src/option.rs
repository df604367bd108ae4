//! Building and reading the rows of an option table.

use std::ffi::{CStr, c_char};

use crate::abi::{self, OptionSpec, Value};

impl Value {
    /// A numeric value.
    pub const fn number(number: f64) -> Self {
        Self { number, word: abi::NO_WORD }
    }

    /// The option's word at `index`.
    pub const fn word(index: usize) -> Self {
        Self { number: 0.0, word: index as i32 }
    }
}

impl OptionSpec {
    /// A real number from `min` to `max`.
    pub const fn real(name: &'static CStr, min: f64, max: f64, default: f64) -> Self {
        Self {
            name: name.as_ptr(),
            help: c"".as_ptr(),
            kind: abi::OPTION_REAL,
            words: std::ptr::null(),
            min,
            max,
            default_value: Value::number(default),
        }
    }

    /// A whole number from `min` to `max`.
    pub const fn integer(name: &'static CStr, min: i64, max: i64, default: i64) -> Self {
        Self { kind: abi::OPTION_INTEGER, ..Self::real(name, min as _, max as _, default as _) }
    }

    /// A count of bytes from `min` to `max`, which users may write as `32MiB`.
    pub const fn size(name: &'static CStr, min: usize, max: usize, default: usize) -> Self {
        Self { kind: abi::OPTION_SIZE, ..Self::real(name, min as _, max as _, default as _) }
    }

    /// One of `words`, written as `c"freeze|reset"`. The first is the default.
    pub const fn word(name: &'static CStr, words: &'static CStr) -> Self {
        Self { kind: abi::OPTION_WORD, ..Self::real(name, 0.0, 0.0, 0.0) }.or_words(words)
    }

    /// Lets a numeric option take `words` too. The first becomes the default.
    pub const fn or_words(self, words: &'static CStr) -> Self {
        Self { words: words.as_ptr(), default_value: Value::word(0), ..self }
    }

    /// Sets the line of help.
    pub const fn help(self, help: &'static CStr) -> Self {
        Self { help: help.as_ptr(), ..self }
    }

    /// The option's name.
    pub fn name(&self) -> &'static str {
        static_text(self.name)
    }

    /// The option's line of help.
    pub fn help_text(&self) -> &'static str {
        static_text(self.help)
    }

    /// The words that the option takes, in order.
    pub fn words(&self) -> impl Iterator<Item = &'static str> + use<> {
        static_text(self.words).split_terminator('|')
    }
}

/// NULL, and text that is not UTF-8, read as empty.
#[allow(unsafe_code)]
fn static_text(text: *const c_char) -> &'static str {
    if text.is_null() {
        return "";
    }
    // SAFETY: the constructors take static C strings, and the ABI asks the same of plugins.
    unsafe { CStr::from_ptr(text) }.to_str().unwrap_or_default()
}
