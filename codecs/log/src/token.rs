//! The three kinds of token, as an encoder knows them. A decoder passes ones that mean nothing.

use crate::dictionary::{Dictionary, Text};
use crate::kernel::Kernel;

/// What a slot holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Literal,
    Word,
    Number,
}

/// How many roles there are.
pub const ROLES: usize = 3;

/// One token. Its value is a number, or an id in the dictionary.
#[derive(Clone, Copy)]
pub struct Token<'a> {
    /// A literal's or word's bytes. Its form is also a number's.
    pub text: Text<'a>,
    /// A number's value.
    pub number: u64,
}

impl Token<'_> {
    /// Whether `value` stands for this token.
    #[inline(always)]
    pub fn is(&self, kernel: impl Kernel, role: Role, dictionary: &Dictionary, value: u64) -> bool {
        match role {
            Role::Number => self.number == value,
            _ => dictionary.holds(kernel, dictionary.entry(value), &self.text),
        }
    }

    /// The value that stands for this token, if there is one yet.
    #[inline(always)]
    pub fn find(&self, kernel: impl Kernel, role: Role, dictionary: &Dictionary) -> Option<u64> {
        match role {
            Role::Number => Some(self.number),
            _ => dictionary.find(kernel, &self.text),
        }
    }
}
