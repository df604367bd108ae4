//! Decodes the blocks of one run.
//!
//! A payload is one arithmetic code. It takes the block in sections of 16 KiB, each opened by a
//! flag that says whether it changes between text and binary. The last field of a section of text
//! may run over its end.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::{Coder, PROBABILITY_BITS, RangeDecoder};

use super::context::Role;
use super::model::Model;
use crate::binary::Binary;
use crate::entropy::trailer::{self, SECTION};
use crate::simd::Kernel;
use crate::text::form::Form;
use crate::text::output::{append, append_newline, append_number};

/// The probability that a section is not of the same kind as the last.
const CHANGE_OF_KIND: u32 = 1 << (PROBABILITY_BITS - 12);

/// Decodes one run.
pub struct Decoder {
    model: Model,
    binary: Option<Box<Binary>>,
    in_binary: bool,
    /// How many bytes the earlier blocks had.
    seen: usize,
}

impl Decoder {
    pub fn new(most_memory: usize) -> Box<Self> {
        Box::new(Self { model: Model::new(most_memory), binary: None, in_binary: false, seen: 0 })
    }

    /// The bytes held.
    pub fn memory(&self) -> usize {
        size_of::<Self>() + self.model.memory() + self.binary.as_deref().map_or(0, size_of_val)
    }

    /// Fills `block` from `payload`.
    #[inline(always)]
    pub fn decode(&mut self, kernel: impl Kernel, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let (coder, mut at) = (&mut RangeDecoder::new(payload), 0);
        while at < block.len() {
            let end = block.len().min(at + SECTION);
            self.in_binary ^= coder.bit(CHANGE_OF_KIND, false);
            if self.in_binary {
                self.binary.get_or_insert_with(Binary::new).decode(coder, &mut block[..end], at)?;
                at = end;
            }
            while at < end {
                at = self.decode_field(kernel, coder, block, at)?;
            }
        }
        self.seen = self.seen.saturating_add(block.len()).min(usize::MAX / 2);
        trailer::code(coder, block.len())
    }

    /// Writes the field at `at`, and returns its end.
    #[inline(always)]
    fn decode_field(
        &mut self,
        kernel: impl Kernel,
        coder: &mut RangeDecoder,
        block: &mut [u8],
        at: usize,
    ) -> Result<usize> {
        let model = &mut self.model;
        let entry = model.code_literal(kernel, coder, self.seen + at);
        let (form, mut end) = (entry.form, append(block, at, &model.dictionary.text(entry))?);
        if form.is_numeric() {
            let number = model.code_token(kernel, coder, Role::Number, form).last;
            return append_number(block, end, form, number);
        }
        if form == Form::LINE_END {
            return append_newline(block, end);
        }
        if form == Form::WORD {
            let entry = model.code_token(kernel, coder, Role::Word, form).entry;
            end = append(block, end, &model.dictionary.text(entry))?;
        }
        if end == at { Err(Error::corrupt("a field is empty")) } else { Ok(end) }
    }
}
