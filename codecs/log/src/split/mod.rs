//! Cuts text into fields. A field is a literal, which is likely part of a message's fixed text,
//! and then a variable: a number, a clock time or a word such as an address, id or path.
//!
//! Only the encoder splits. A decoder joins whatever fields it is given, so these rules decide
//! how well a log compresses, but are no part of the format.

mod echo;
mod numeral;
mod rules;

pub use self::echo::Echo;
use crate::dictionary::Text;
use crate::form::Form;
use crate::kernel::Kernel;

/// A literal and what follows it. A decoder, which does not know them yet, passes the default.
#[derive(Clone, Copy, Default)]
pub struct Field<'a> {
    /// The field and the rest of the block.
    text: &'a [u8],
    literal_len: usize,
    variable_len: usize,
    form: Form,
    /// The variable's value, if it is numeric.
    pub number: u64,
    /// Whether the literal is the one that was expected.
    pub is_expected: bool,
}

impl<'a> Field<'a> {
    /// The field that starts at `start`, which is inside `block`. It is never empty. The slot last
    /// had the literal `expected`, and then a variable like `echo`.
    #[inline(always)]
    pub fn at(
        kernel: impl Kernel,
        block: &'a [u8],
        start: usize,
        expected: &Text,
        echo: &mut Echo,
    ) -> Self {
        let text = &block[start..];
        let starts_alike = kernel.same_start(text, expected.onward, expected.len);
        if starts_alike && let Some(field) = echo.field(kernel, text, expected) {
            return field;
        }
        let mut field = kernel.run(
            #[inline(always)]
            || {
                let before = block[..start].last().copied().unwrap_or(b'\n');
                let field = rules::first_field(kernel, text, before);
                *echo = Echo::of(kernel, &field);
                field
            },
        );
        field.is_expected =
            starts_alike && field.literal_len == expected.len && field.form == expected.form;
        field
    }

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
