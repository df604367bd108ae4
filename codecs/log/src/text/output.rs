//! Writes decoded tokens into a block. Each function returns the end of what it wrote, and may
//! spoil the bytes after that.

use bitwell_codec_api::{Error, Result};

use super::dictionary::Text;
use super::form::{Form, RENDERING_ROOM};
use crate::simd::WINDOW;

/// Writes a literal or a word at `at`.
#[inline(always)]
pub fn append(block: &mut [u8], at: usize, text: &Text) -> Result<usize> {
    const WIDE: usize = 2 * WINDOW;
    match (block.get_mut(at..at + WIDE), text.onward.get(..WIDE)) {
        (Some(room), Some(bytes)) if text.len <= WIDE => room.copy_from_slice(bytes),
        _ => match block.get_mut(at..at + text.len) {
            Some(room) => room.copy_from_slice(text.bytes()),
            None => return Err(overrun()),
        },
    }
    Ok(at + text.len)
}

#[inline(always)]
pub fn append_newline(block: &mut [u8], at: usize) -> Result<usize> {
    *block.get_mut(at).ok_or_else(overrun)? = b'\n';
    Ok(at + 1)
}

#[inline(always)]
pub fn append_number(block: &mut [u8], at: usize, form: Form, value: u64) -> Result<usize> {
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

#[cold]
fn overrun() -> Error {
    Error::corrupt("a field runs past the end of the block")
}
