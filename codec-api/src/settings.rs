//! What an encoder or decoder is made from.

use crate::abi::{OptionSpec, Value};

/// The checked value of every option, and the run's place in its stream.
///
/// Asking for an option that is not in the codec's table is a bug in the codec, and panics.
#[derive(Clone)]
pub struct Settings {
    /// The format version to write or read.
    pub format_version: u32,
    /// How many bytes of the stream come before this run.
    pub stream_offset: u64,
    pub(crate) table: &'static [OptionSpec],
    pub(crate) values: Vec<Value>,
}

impl Settings {
    /// Changes one option, for a codec's own tests.
    pub fn with(mut self, name: &str, value: Value) -> Self {
        let index = self.index(name);
        self.values[index] = value;
        self
    }

    /// The value of an integer option; 0 if a word was given.
    pub fn integer(&self, name: &str) -> i64 {
        self.real(name) as i64
    }

    /// The value of a size option, in bytes.
    pub fn size(&self, name: &str) -> usize {
        self.real(name) as usize
    }

    /// The value of a real option.
    pub fn real(&self, name: &str) -> f64 {
        self.values[self.index(name)].number
    }

    /// The word that was given, or `None` for a number.
    pub fn word(&self, name: &str) -> Option<&'static str> {
        let index = self.index(name);
        self.table[index].words().nth(usize::try_from(self.values[index].word).ok()?)
    }

    fn index(&self, name: &str) -> usize {
        let index = self.table.iter().position(|option| option.name() == name);
        index.unwrap_or_else(|| panic!("the codec declares no option `{name}`"))
    }
}
