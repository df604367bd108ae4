//! The quick way to split: see whether the text goes on as it did last time in the same slot.

use super::field::Field;
use super::numeral::{self, Digits};
use crate::simd::byte_set::{ByteSet, DIGITS, NAME};
use crate::simd::{Kernel, WINDOW};
use crate::text::dictionary::Text;
use crate::text::form::Form;

/// Bytes that seldom are in a word. A newline never is.
const WORD_ENDS: ByteSet = ByteSet::of(b"\n \"");
/// Bytes after which what looks like a number may be part of something longer.
const NUMBER_JOINS: ByteSet = NAME.and(b":");

/// How the variable after a slot's last literal looked. Only an encoder keeps it.
#[derive(Clone, Copy, Default)]
pub struct VariableFormat {
    /// A bit for each digit in the variable and the byte after it.
    digits: u32,
    len: u8,
    /// The byte after the variable.
    follower: u8,
}

impl VariableFormat {
    #[inline(always)]
    pub fn of(kernel: impl Kernel, field: &Field) -> Self {
        let (onward, len) = (field.variable().onward, field.variable_len);
        match onward.first_chunk() {
            Some(window) if len < WINDOW => Self {
                digits: kernel.members(window, &DIGITS) & up_to(len),
                len: len as u8,
                follower: window[len],
            },
            _ => Self::default(),
        }
    }

    /// The field in `text`, which starts with `literal`, if the literal's form of variable follows.
    #[inline(always)]
    pub fn field<'a>(
        self,
        kernel: impl Kernel,
        text: &'a [u8],
        literal: &Text,
    ) -> Option<Field<'a>> {
        let onward = &text[literal.len..];
        let (variable_len, number) = if literal.form == Form::LINE_END {
            (onward.first() == Some(&b'\n')).then_some((1, 0))?
        } else {
            let window = onward.first_chunk::<{ numeral::REACH }>()?;
            let start = window.first_chunk()?;
            let digits = kernel.members(start, &DIGITS);
            if literal.form == Form::WORD {
                let len = usize::from(self.len) % WINDOW;
                let is_whole = kernel.members(start, &WORD_ENDS).trailing_zeros() as usize >= len;
                let is_alike = digits & up_to(len) == self.digits && window[len] == self.follower;
                (is_whole && is_alike && len > 0).then_some((len, 0))?
            } else {
                let (len, number) = Digits { window, digits }.read(literal.form)?;
                let follower = window[len % WINDOW];
                let ends_alike = (follower == self.follower) & (digits >> len & 2 == 0);
                (ends_alike || !NUMBER_JOINS.contains(follower)).then_some((len, number))?
            }
        };
        let (literal_len, form) = (literal.len, literal.form);
        Some(Field {
            text,
            literal_len,
            variable_len,
            form,
            number,
            is_expected: true,
            is_by_rule: false,
        })
    }
}

/// The bits up to and including bit `last`.
#[inline(always)]
fn up_to(last: usize) -> u32 {
    u32::MAX >> (WINDOW - 1 - last)
}
