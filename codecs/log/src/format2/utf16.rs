//! Turns UTF-16 into bytes that the model of text can read, and back.
//!
//! Each 16-bit unit becomes the one to three bytes that UTF-8 would give it, surrogates included
//! (CESU-8), so any units come back exactly. An odd last byte counts as a unit whose other byte is
//! 0.

use bitwell_codec_api::{Error, Result};

/// Which byte of a unit comes first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    #[inline(always)]
    fn arrange(self, unit: u16) -> u16 {
        if self == Self::Little { unit } else { unit.swap_bytes() }
    }
}

/// How many units are tested for ASCII in one step.
const BATCH: usize = 32;

/// The narrow form of `wide`.
#[inline(always)]
pub fn narrow(wide: &[u8], order: ByteOrder) -> Vec<u8> {
    let (pairs, odd) = wide.as_chunks();
    let unit = |pair: &[u8; 2]| order.arrange(u16::from_le_bytes(*pair));
    let mut text = Vec::with_capacity(wide.len().div_ceil(2) * 3);
    for batch in
        pairs.chunks(BATCH).chain(odd.first().map(|&byte| [[byte, 0]]).iter().map(|last| &last[..]))
    {
        if batch.iter().map(unit).fold(0, |all, unit| all | unit) < 0x80 {
            text.extend(batch.iter().map(|pair| unit(pair) as u8));
            continue;
        }
        for unit in batch.iter().map(unit) {
            let tail = |shift: u32| 0x80 | (unit >> shift) as u8 & 0x3F;
            match unit {
                ..0x80 => text.push(unit as u8),
                0x80..0x800 => text.extend([0xC0 | (unit >> 6) as u8, tail(0)]),
                _ => text.extend([0xE0 | (unit >> 12) as u8, tail(6), tail(0)]),
            }
        }
    }
    text
}

/// Fills `wide` from its narrow form.
#[inline(always)]
pub fn widen(mut text: &[u8], order: ByteOrder, mut wide: &mut [u8]) -> Result<()> {
    let bits = |byte: u8, shift: u32| u16::from(byte & 0x3F) << shift;
    while !wide.is_empty() {
        if let Some((batch, rest)) = text.split_first_chunk::<BATCH>()
            && batch.is_ascii()
            && wide.len() >= 2 * BATCH
        {
            let filled;
            (filled, wide) = wide.split_at_mut(2 * BATCH);
            for (pair, &byte) in filled.as_chunks_mut().0.iter_mut().zip(batch) {
                *pair = order.arrange(byte.into()).to_le_bytes();
            }
            text = rest;
            continue;
        }
        let unit;
        (unit, text) = match *text {
            [byte @ ..0x80, ref rest @ ..] => (byte.into(), rest),
            [first @ 0xC0..0xE0, last, ref rest @ ..] => (bits(first, 6) | bits(last, 0), rest),
            [first @ 0xE0..0xF0, middle, last, ref rest @ ..] => {
                (bits(first, 12) | bits(middle, 6) | bits(last, 0), rest)
            }
            _ => break,
        };
        let filled;
        (filled, wide) = wide.split_at_mut(wide.len().min(2));
        filled.copy_from_slice(&order.arrange(unit).to_le_bytes()[..filled.len()]);
    }
    if !wide.is_empty() || !text.is_empty() {
        return Err(Error::corrupt("a section of UTF-16 does not have its length"));
    }
    Ok(())
}
