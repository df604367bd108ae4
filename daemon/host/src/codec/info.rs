//! What a codec says about itself, copied out of its descriptor and checked.

use std::collections::HashSet;

use bitwell_config::{suggestion, units};
use serde::{Deserialize, Serialize};

/// Whole numbers up to this are exact in the ABI's `double`.
const LARGEST_NUMBER: f64 = (1u64 << 53) as f64;

/// A codec's description.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CodecInfo {
    /// Its name in specs.
    pub name: String,
    /// One line about it.
    pub summary: String,
    /// The format version that it writes.
    pub format_version: u32,
    /// The oldest format version that it reads.
    pub oldest_format_version: u32,
    /// Its options.
    pub options: Vec<OptionInfo>,
    /// Whether its decoder can learn from a block that is stored raw.
    pub learns: bool,
}

/// The type of an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OptionKind {
    /// A whole number.
    Integer,
    /// A count of bytes.
    Size,
    /// Any number.
    Real,
    /// Only one of the option's words.
    Word,
}

/// An option's value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum OptionValue {
    /// A number within the option's range.
    Number(f64),
    /// An index into the option's words.
    Word(usize),
}

/// One row of a codec's option table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OptionInfo {
    /// Its name in specs.
    pub name: String,
    /// One line about it.
    pub help: String,
    /// Its type.
    pub kind: OptionKind,
    /// The words that it takes.
    pub words: Vec<String>,
    /// The least number that it takes.
    pub min: f64,
    /// The greatest number that it takes.
    pub max: f64,
    /// Its value when a spec gives none.
    pub default: OptionValue,
}

impl CodecInfo {
    /// Says which rule of the ABI the description breaks, if any.
    pub(crate) fn check(&self) -> Result<(), String> {
        check_name("codec", &self.name)?;
        let fault = |cause: String| format!("codec `{}`: {cause}", self.name);
        if !(1..=self.format_version).contains(&self.oldest_format_version) {
            return Err(fault("oldest_format_version must be from 1 to format_version".into()));
        }
        let mut names = HashSet::new();
        for option in &self.options {
            option.check().map_err(fault)?;
            if !names.insert(&option.name) {
                return Err(fault(format!("two options are named `{}`", option.name)));
            }
        }
        Ok(())
    }
}

impl OptionInfo {
    /// Reads a value as a user or an archive writes it.
    pub fn parse(&self, text: &str) -> Result<OptionValue, String> {
        if let Some(index) = self.words.iter().position(|word| word.eq_ignore_ascii_case(text)) {
            return Ok(OptionValue::Word(index));
        }
        let number = match self.kind {
            OptionKind::Integer => text.parse::<i64>().ok().map(|number| number as f64),
            OptionKind::Size => units::parse_size(text).ok().map(|bytes| bytes as f64),
            OptionKind::Real => text.parse().ok(),
            OptionKind::Word => {
                let help = suggestion(text, self.words.iter().map(String::as_str));
                return Err(format!("`{}` cannot be {text:?}; {help}", self.name));
            }
        };
        let value = number.map(OptionValue::Number).filter(|&value| self.allows(value));
        value
            .ok_or_else(|| format!("`{}` cannot be {text:?}; it takes {}", self.name, self.range()))
    }

    /// A value as text that [`Self::parse`] reads back exactly.
    pub fn spell(&self, value: OptionValue) -> String {
        match (value, self.kind) {
            (OptionValue::Word(index), _) => self.words[index].clone(),
            (OptionValue::Number(bytes), OptionKind::Size) => units::exact_size(bytes as u64),
            (OptionValue::Number(number), _) => number.to_string(),
        }
    }

    /// The values that it takes, such as `auto, 1 to 255`.
    pub fn range(&self) -> String {
        let mut choices = self.words.clone();
        if self.kind != OptionKind::Word {
            let [min, max] = [self.min, self.max].map(|end| self.spell(OptionValue::Number(end)));
            choices.push(format!("{min} to {max}"));
        }
        choices.join(", ")
    }

    fn allows(&self, value: OptionValue) -> bool {
        match (value, self.kind) {
            (OptionValue::Word(index), _) => index < self.words.len(),
            (OptionValue::Number(_), OptionKind::Word) => false,
            (OptionValue::Number(number), kind) => {
                (self.min..=self.max).contains(&number)
                    && number.abs() <= LARGEST_NUMBER
                    && (kind == OptionKind::Real || number.fract() == 0.0)
                    && (kind != OptionKind::Size || number >= 0.0)
            }
        }
    }

    fn check(&self) -> Result<(), String> {
        check_name("option", &self.name)?;
        let ends = [self.min, self.max].map(OptionValue::Number);
        let cause = if !self.words.iter().all(|word| is_spelt_plainly(word)) {
            "each word must be 1 to 32 of a-z, 0-9, _ and -"
        } else if self.kind != OptionKind::Word && !ends.into_iter().all(|end| self.allows(end)) {
            "min and max must be in order, of its kind and within 2^53"
        } else if !self.allows(self.default) {
            "its default is not among the values that it takes"
        } else {
            return Ok(());
        };
        Err(format!("option `{}`: {cause}", self.name))
    }
}

fn is_spelt_plainly(text: &str) -> bool {
    (1..=32).contains(&text.len())
        && text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-'))
}

/// Says what is wrong with the name of a codec or an option, if anything.
pub fn check_name(what: &str, name: &str) -> Result<(), String> {
    if is_spelt_plainly(name) && name.starts_with(|c: char| c.is_ascii_lowercase()) {
        return Ok(());
    }
    Err(format!("the {what} name {name:?} must be 1 to 32 of a-z, 0-9, _ and -, a letter first"))
}
