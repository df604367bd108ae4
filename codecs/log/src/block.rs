//! Codes a block as a series of fields.

use bitwell_codec_api::{Error, Result};
use bitwell_coding::range::{RangeDecoder, RangeEncoder};

use crate::dictionary::Text;
use crate::form::{Kind, MAX_RENDERED};
use crate::kernel::Kernel;
use crate::model::Model;
use crate::split::{self, Field};

#[inline(always)]
pub fn encode(kernel: impl Kernel, model: &mut Model, coder: &mut RangeEncoder, block: &[u8]) {
    let mut at = 0;
    while at < block.len() {
        let field = split::field_at(kernel, block, at);
        model.code(kernel, coder, &field);
        let len = field.literal.len + field.variable.len;
        model.seen += len;
        at += len;
    }
}

#[inline(always)]
pub fn decode(
    kernel: impl Kernel,
    model: &mut Model,
    coder: &mut RangeDecoder,
    block: &mut [u8],
) -> Result<()> {
    let mut at = 0;
    while at < block.len() {
        let (literal, value) = model.code(kernel, coder, &Field::default());
        let literal = model.dictionary.text(literal);
        let middle = append(block, at, &literal)?;
        let end = match literal.form.kind() {
            Kind::Nothing => middle,
            Kind::LineEnd => {
                append(block, middle, &Text { onward: &[b'\n'; 32], len: 1, ..literal })?
            }
            Kind::Word => append(block, middle, &model.dictionary.text(value))?,
            _ => match block[middle..].first_chunk_mut() {
                Some(room) => middle + literal.form.render(value, room),
                None => {
                    let mut room = [0; MAX_RENDERED + 8];
                    let len = literal.form.render(value, &mut room);
                    append(block, middle, &Text { onward: &room, len, ..literal })?
                }
            },
        };
        if end == at {
            return Err(Error::corrupt("a field is empty"));
        }
        model.seen += end - at;
        at = end;
    }
    Ok(())
}

#[inline(always)]
fn append(block: &mut [u8], at: usize, text: &Text) -> Result<usize> {
    match (block[at..].first_chunk_mut::<32>(), text.onward.first_chunk()) {
        (Some(room), Some(bytes)) if text.len <= bytes.len() => *room = *bytes,
        _ => match block.get_mut(at..at + text.len) {
            Some(room) => room.copy_from_slice(text.bytes()),
            None => return Err(Error::corrupt("a field runs past the end of the block")),
        },
    }
    Ok(at + text.len)
}
