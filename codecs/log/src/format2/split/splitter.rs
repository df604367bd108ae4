//! Cuts the next field: the quick way if it can, and otherwise by the rules.

use super::field::Field;
use super::rules;
use super::shape::VariableFormat;
use crate::simd::Kernel;
use crate::text::dictionary::Text;

/// The field that starts at `start`, which is inside `block`. It is never empty. It is likely to be
/// the literal `expected` and a variable of this `shape`.
#[inline(always)]
pub fn field_at<'a>(
    kernel: impl Kernel,
    block: &'a [u8],
    start: usize,
    expected: &Text,
    shape: &VariableFormat,
) -> Field<'a> {
    let text = &block[start..];
    let starts_alike = kernel.same_start(text, expected.onward, expected.len);
    if starts_alike && let Some(field) = shape.field(kernel, text, expected) {
        return field;
    }
    let mut field = kernel.run(
        #[inline(always)]
        move || rules::first_field(kernel, text, block[..start].last().copied().unwrap_or(b'\n')),
    );
    field.is_expected =
        starts_alike && field.literal_len == expected.len && field.form == expected.form;
    field
}
