//! Codes text as a series of fields.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::{RangeDecoder, RangeEncoder};

use crate::dictionary::Text;
use crate::form::{Form, RENDERING_ROOM};
use crate::kernel::{Kernel, WINDOW};
use crate::model::Model;
use crate::split::Field;

/// The part of a block to code next. Its last field may run over its end.
#[derive(Clone, Copy)]
pub struct Section {
    pub start: usize,
    pub end: usize,
    /// How many bytes the run had before the block.
    pub earlier: usize,
}

/// Codes the fields that start in `section`, and returns where the last one ends.
#[inline(always)]
pub fn encode(
    kernel: impl Kernel,
    model: &mut Model,
    coder: &mut RangeEncoder,
    block: &[u8],
    section: Section,
) -> usize {
    let mut at = section.start;
    while at < section.end {
        model.open_field(section.earlier + at);
        let slot = model.slots.current_mut();
        let field =
            Field::at(kernel, block, at, &model.dictionary.text(slot.entry), &mut slot.echo);
        let form = model.code_literal(kernel, coder, &field).form;
        if form.is_numeric() {
            model.code_number(kernel, coder, form, field.number);
        } else if form == Form::WORD {
            model.code_word(kernel, coder, &field);
        }
        at += field.len();
    }
    at
}

/// Writes the fields that start in `section`, and returns where the last one ends.
#[inline(always)]
pub fn decode(
    kernel: impl Kernel,
    model: &mut Model,
    coder: &mut RangeDecoder,
    block: &mut [u8],
    section: Section,
) -> Result<usize> {
    let mut at = section.start;
    while at < section.end {
        model.open_field(section.earlier + at);
        let entry = model.code_literal(kernel, coder, &Field::default());
        let (form, middle) = (entry.form, append(block, at, &model.dictionary.text(entry))?);
        at = if form.is_numeric() {
            append_number(block, middle, form, model.code_number(kernel, coder, form, 0))?
        } else if form == Form::LINE_END {
            append(block, middle, &Text { onward: &[b'\n'; WINDOW], len: 1, form })?
        } else {
            let mut end = middle;
            if form == Form::WORD {
                let entry = model.code_word(kernel, coder, &Field::default());
                end = append(block, middle, &model.dictionary.text(entry))?;
            }
            if end == at {
                return Err(Error::corrupt("a field is empty"));
            }
            end
        };
    }
    Ok(at)
}

/// Writes `text` at `at` and returns its end. Bytes after that may be spoilt.
#[inline(always)]
fn append(block: &mut [u8], at: usize, text: &Text) -> Result<usize> {
    match (block[at..].first_chunk_mut::<WINDOW>(), text.onward.first_chunk()) {
        (Some(room), Some(bytes)) if text.len <= WINDOW => *room = *bytes,
        _ => match block.get_mut(at..at + text.len) {
            Some(room) => room.copy_from_slice(text.bytes()),
            None => return Err(Error::corrupt("a field runs past the end of the block")),
        },
    }
    Ok(at + text.len)
}

#[inline(always)]
fn append_number(block: &mut [u8], at: usize, form: Form, value: u64) -> Result<usize> {
    match block[at..].first_chunk_mut() {
        Some(room) => Ok(at + form.render(value, room)),
        None => append_last_number(block, at, form, value),
    }
}

#[cold]
fn append_last_number(block: &mut [u8], at: usize, form: Form, value: u64) -> Result<usize> {
    let mut room = [0; RENDERING_ROOM];
    let len = form.render(value, &mut room);
    append(block, at, &Text { onward: &room, len, form })
}
