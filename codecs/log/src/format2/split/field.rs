//! One literal and the variable after it, as an encoder has cut them from its input.

use crate::text::dictionary::Text;
use crate::text::form::Form;

/// A literal and what follows it. A decoder, which does not know them yet, passes the default.
#[derive(Clone, Copy, Default)]
pub struct Field<'a> {
    /// The field and the rest of the block.
    pub(super) text: &'a [u8],
    pub(super) literal_len: usize,
    pub(super) variable_len: usize,
    pub(super) form: Form,
    /// The variable's value, if it is numeric.
    pub number: u64,
    /// Whether the literal is the one that was expected.
    pub is_expected: bool,
    /// Whether the rules had to be applied, so that the variable's shape is worth noting.
    pub is_by_rule: bool,
}

impl<'a> Field<'a> {
    /// The literal, with the variable's form.
    #[inline(always)]
    pub fn literal(&self) -> Text<'a> {
        Text { onward: self.text, len: self.literal_len, form: self.form }
    }

    /// The variable's text, or the newline.
    #[inline(always)]
    pub fn variable(&self) -> Text<'a> {
        Text { onward: &self.text[self.literal_len..], len: self.variable_len, form: Form::NOTHING }
    }

    /// The bytes that the field covers.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.literal_len + self.variable_len
    }
}
