//! A decoder's side: it writes fields into the text.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::RangeDecoder;

use super::span::Span;
use crate::format2::graph::constants::{ConstantRun, MAX_BYTES};
use crate::format2::model::{FieldIo, Model};
use crate::format2::split::Field;
use crate::simd::Kernel;
use crate::text::dictionary::{Dictionary, Entry, Text};
use crate::text::form::{Form, RENDERING_ROOM};
use crate::text::output::{append, append_newline, append_number};

/// Writes the fields that start in `span`, and returns where the last one ends.
#[inline(always)]
pub fn decode(
    kernel: impl Kernel,
    model: &mut Model<Rendering>,
    coder: &mut RangeDecoder,
    mut text: &mut [u8],
    span: Span,
) -> Result<usize> {
    kernel.call(
        (model, coder, &mut text, &span),
        #[inline(always)]
        move |model, coder, text, &span| {
            let mut writer = Writer { text, span, has_literal: false };
            model.code_fields(kernel, coder, &mut writer).map(|()| writer.span.start)
        },
    )
}

/// A decoder's output, and the part of it that is left.
struct Writer<'a> {
    text: &'a mut [u8],
    span: Span,
    /// Whether the open field's literal has any bytes.
    has_literal: bool,
}

impl Writer<'_> {
    /// Damage could make an endless series of fields with no bytes.
    #[inline(always)]
    fn refuse_empty(&self, has_variable: bool) -> Result<()> {
        if has_variable || self.has_literal {
            Ok(())
        } else {
            Err(Error::corrupt("a field is empty"))
        }
    }
}

impl FieldIo<'static> for Writer<'_> {
    type Memo = Rendering;

    #[inline(always)]
    fn next_field(&self) -> Option<usize> {
        self.span.next_field()
    }

    #[inline(always)]
    fn has(&self, _: impl Kernel, _: &ConstantRun) -> bool {
        false
    }

    #[inline(always)]
    fn constants(&mut self, run: &ConstantRun) -> Result<()> {
        let (at, len) = (self.span.start, usize::from(run.len));
        match self.text.get_mut(at..at + MAX_BYTES) {
            Some(room) => room.copy_from_slice(&run.text),
            None => {
                _ = append(self.text, at, &Text { onward: &run.text, len, form: Form::NOTHING })?
            }
        }
        self.span.start += len;
        Ok(())
    }

    #[inline(always)]
    fn read(&mut self, _: impl Kernel, _: &Text, _: &Rendering) -> Field<'static> {
        Field::default()
    }

    #[inline(always)]
    fn literal(
        &mut self,
        _: impl Kernel,
        dictionary: &Dictionary,
        entry: Entry,
        _: &Field,
        _: &mut Rendering,
    ) -> Result<()> {
        self.has_literal = entry.len > 0;
        self.span.start = append(self.text, self.span.start, &dictionary.text(entry))?;
        Ok(())
    }

    #[inline(always)]
    fn number(&mut self, form: Form, value: u64, memo: &mut Rendering) -> Result<()> {
        self.span.start = memo.append(self.text, self.span.start, form, value)?;
        Ok(())
    }

    #[inline(always)]
    fn word(&mut self, dictionary: &Dictionary, entry: Entry) -> Result<()> {
        self.span.start = append(self.text, self.span.start, &dictionary.text(entry))?;
        self.refuse_empty(entry.len > 0)
    }

    #[inline(always)]
    fn end(&mut self, form: Form) -> Result<()> {
        if form == Form::LINE_END {
            self.span.start = append_newline(self.text, self.span.start)?;
        }
        self.refuse_empty(form == Form::LINE_END)
    }
}

/// The longest text that a [`Rendering`] keeps.
const KEPT: usize = 14;

/// A slot's last number as text, which saves a decoder from writing out a repeat.
#[derive(Clone, Copy, Default)]
pub struct Rendering {
    value: u64,
    text: [u8; KEPT],
    form: Form,
    len: u8,
}

impl Rendering {
    /// Writes a number at `at`, and returns its end.
    #[inline(always)]
    fn append(&mut self, block: &mut [u8], at: usize, form: Form, value: u64) -> Result<usize> {
        let Some(room) = block[at..].first_chunk_mut::<RENDERING_ROOM>() else {
            return append_number(block, at, form, value);
        };
        let is_repeat = self.value == value && self.form == form;
        if is_repeat && self.len > 0 {
            room[..KEPT].copy_from_slice(&self.text);
            return Ok(at + usize::from(self.len));
        }
        let len = form.render(value, room);
        (self.value, self.form, self.len) = (value, form, 0);
        // Reading bytes that were just written is slow, so it waits until the number has repeated.
        if is_repeat && len <= KEPT {
            self.text.copy_from_slice(&room[..KEPT]);
            self.len = len as u8;
        }
        Ok(at + len)
    }
}
