//! An encoder's side: it reads fields from the text.

use bitwell_codec_api::Result;
use bitwell_coding::range::RangeEncoder;

use super::span::Span;
use crate::format2::graph::constants::ConstantRun;
use crate::format2::model::{FieldIo, Model};
use crate::format2::split::{Field, VariableFormat, field_at};
use crate::simd::Kernel;
use crate::simd::byte_set::NAME;
use crate::text::dictionary::{Dictionary, Entry, Text};
use crate::text::form::Form;

/// Codes the fields that start in `span`, and returns where the last one ends.
#[inline(always)]
pub fn encode(
    kernel: impl Kernel,
    model: &mut Model<VariableFormat>,
    coder: &mut RangeEncoder,
    text: &[u8],
    mut span: Span,
) -> Result<usize> {
    kernel.call(
        (model, coder, &mut span, &text),
        #[inline(always)]
        move |model, coder, span, text| {
            let mut reader = Reader { text, span: *span };
            model.code_fields(kernel, coder, &mut reader).map(|()| reader.span.start)
        },
    )
}

/// An encoder's input, and the part of it that is left.
struct Reader<'a> {
    text: &'a [u8],
    span: Span,
}

impl<'a> FieldIo<'a> for Reader<'a> {
    type Memo = VariableFormat;

    #[inline(always)]
    fn next_field(&self) -> Option<usize> {
        self.span.next_field()
    }

    #[inline(always)]
    fn has(&self, kernel: impl Kernel, run: &ConstantRun) -> bool {
        let (text, len) = (&self.text[self.span.start..], usize::from(run.len));
        // The last variable must not go on.
        let ends =
            |&byte: &u8| byte == run.follower || !NAME.contains(byte) || text[len - 1] == b'\n';
        kernel.same_start(text, &run.text, len) && text.get(len).is_none_or(ends)
    }

    #[inline(always)]
    fn constants(&mut self, run: &ConstantRun) -> Result<()> {
        self.span.start += usize::from(run.len);
        Ok(())
    }

    #[inline(always)]
    fn read(&mut self, kernel: impl Kernel, expected: &Text, memo: &VariableFormat) -> Field<'a> {
        let field = field_at(kernel, self.text, self.span.start, expected, memo);
        self.span.start += field.len();
        field
    }

    #[inline(always)]
    fn literal(
        &mut self,
        kernel: impl Kernel,
        _: &Dictionary,
        _: Entry,
        field: &Field,
        memo: &mut VariableFormat,
    ) -> Result<()> {
        if field.is_by_rule {
            *memo = VariableFormat::of(kernel, field);
        }
        Ok(())
    }

    #[inline(always)]
    fn number(&mut self, _: Form, _: u64, _: &mut VariableFormat) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn word(&mut self, _: &Dictionary, _: Entry) -> Result<()> {
        Ok(())
    }

    #[inline(always)]
    fn end(&mut self, _: Form) -> Result<()> {
        Ok(())
    }
}
