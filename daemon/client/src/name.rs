//! Stream names.

use std::fmt;
use std::str::FromStr;

/// A stream's name, checked so that it is safe as a folder's name and in messages.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StreamName(String);

/// Text that is no stream name.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{name:?} is not a stream name: {rule}")]
pub struct InvalidName {
    name: String,
    rule: &'static str,
}

impl StreamName {
    /// The most characters in a name.
    pub const MAX_LEN: usize = 128;

    /// Whether `byte` may stand in a name.
    pub fn allows(byte: u8) -> bool {
        byte.is_ascii_alphanumeric() || b"._@-".contains(&byte)
    }

    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for StreamName {
    type Err = InvalidName;

    fn from_str(name: &str) -> Result<Self, InvalidName> {
        let rule = if !name.bytes().all(Self::allows) {
            "use only A-Z, a-z, 0-9 and . _ @ -"
        } else if name.is_empty() || name.len() > Self::MAX_LEN {
            "use 1 to 128 characters"
        } else if name.starts_with(['.', '@', '-']) {
            "start with a letter, a digit or _"
        } else if name.ends_with(".bwl") {
            "only files end in .bwl"
        } else {
            return Ok(Self(name.to_owned()));
        };
        Err(InvalidName { name: name.chars().take(Self::MAX_LEN + 1).collect(), rule })
    }
}

impl fmt::Display for StreamName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_names_are_accepted() {
        for good in ["a", "_x", "9", "getty@tty1.service", &"n".repeat(128)] {
            assert_eq!(good.parse::<StreamName>().unwrap().as_str(), good);
        }
        for bad in ["", "../x", "..", "-f", "a b", "é", "a\n\x1b", "x.bwl", &"n".repeat(129)] {
            let message = bad.parse::<StreamName>().unwrap_err().to_string();
            assert!(!message.contains(char::is_control), "{message}");
        }
    }
}
