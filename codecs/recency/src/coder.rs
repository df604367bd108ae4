//! The encoder and decoder.
//!
//! Each unit is a number in Elias delta or gamma. As taught, the code has no way to bring in a new
//! unit, so one number is the escape: 15, or the first unused rank if that is lower. Ranks from the
//! escape on are sent plus one. After an escape come:
//!
//! - for a block, its plain bytes;
//! - for a line, its length less one in the shift code, and its words, which have their own list;
//! - for a word, its length likewise, and its syllables, which have their own list too;
//! - for a syllable, its length likewise, and its plain bytes.
//!
//! Blocks are aligned to the start of the stream. A unit that the edge of the host's block cuts
//! becomes two units, which is what lets the code flush.

use bitwell_codec_api::{Decoder, Encoder, Error, Result};
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::list::List;
use crate::unit::Unit;

/// The last number that takes 8 bits in delta. Moving the later ranks up by one then keeps their
/// lengths within those that the bound on the rate assumes.
const HIGHEST_ESCAPE: usize = 15;

#[derive(Clone, Copy)]
pub enum RankCode {
    Delta,
    Gamma,
}

/// Encodes or decodes a run of `recency`.
pub struct Coder {
    unit: Unit,
    code: RankCode,
    list: List,
    /// What spells the new units.
    parts: Option<Box<Coder>>,
    /// How many bytes of the stream have gone by.
    offset: u64,
}

impl Coder {
    pub(crate) fn new(unit: Unit, code: RankCode, offset: u64) -> Self {
        let parts = unit.part().map(|part| Box::new(Self::new(part, code, 0)));
        Self { unit, code, list: List::new(), parts, offset }
    }

    pub(crate) fn memory_bound(unit: Unit) -> usize {
        size_of::<Self>()
            + List::memory_bound(unit.longest())
            + unit.part().map_or(0, Self::memory_bound)
    }

    fn escape(&self) -> usize {
        HIGHEST_ESCAPE.min(self.list.len() + 1)
    }

    /// Moves the offset past `len` bytes, and returns how many of them finish a cut block.
    fn advance(&mut self, len: usize) -> usize {
        let size = self.unit.longest() as u64;
        let missing =
            if let Unit::Block(_) = self.unit { (size - self.offset % size) % size } else { 0 };
        self.offset += len as u64;
        len.min(missing as usize)
    }

    fn write_block(&mut self, block: &[u8], writer: &mut BitWriter) {
        let (head, rest) = block.split_at(self.advance(block.len()));
        self.write(head, writer);
        self.write(rest, writer);
    }

    fn write(&mut self, mut text: &[u8], writer: &mut BitWriter) {
        while !text.is_empty() {
            let unit;
            (unit, text) = text.split_at(self.unit.first_len(text));
            let (escape, rank) = (self.escape(), self.list.use_unit(unit));
            let number = rank.map_or(escape, |rank| rank + usize::from(rank >= escape)) as u64;
            match self.code {
                RankCode::Delta => writer.put_delta(number),
                RankCode::Gamma => writer.put_gamma(number),
            }
            if rank.is_none() {
                self.write_new(unit, writer);
            }
        }
    }

    fn write_new(&mut self, unit: &[u8], writer: &mut BitWriter) {
        if let Some(width) = self.unit.length_bits() {
            writer.put_shift(unit.len() as u64 - 1, width);
        }
        match &mut self.parts {
            Some(parts) => parts.write(unit, writer),
            None => writer.put_bytes(unit),
        }
        self.list.add(unit);
    }

    fn read(&mut self, reader: &mut BitReader, mut text: &mut [u8]) -> Result<()> {
        while !text.is_empty() {
            let escape = self.escape();
            let number = match self.code {
                RankCode::Delta => reader.get_delta(),
                RankCode::Gamma => reader.get_gamma(),
            } as usize;
            let len = if number == escape {
                self.read_new(reader, text)?
            } else {
                let unit = self.list.use_rank(number - usize::from(number > escape));
                let unit = unit.ok_or_else(|| Error::corrupt("no unit has this rank"))?;
                text.get_mut(..unit.len()).ok_or_else(too_long)?.copy_from_slice(unit);
                unit.len()
            };
            text = &mut text[len..];
        }
        Ok(())
    }

    /// Reads a new unit into the start of `text`, and returns its length.
    fn read_new(&mut self, reader: &mut BitReader, text: &mut [u8]) -> Result<usize> {
        let room = text.len().min(self.unit.longest());
        let len =
            self.unit.length_bits().map_or(room, |width| reader.get_shift(width) as usize + 1);
        let unit = text[..room].get_mut(..len).ok_or_else(too_long)?;
        match &mut self.parts {
            Some(parts) => parts.read(reader, unit)?,
            None => reader.get_bytes(unit),
        }
        self.list.add(unit);
        Ok(len)
    }
}

fn too_long() -> Error {
    Error::corrupt("a unit is too long for its place")
}

impl Encoder for Coder {
    fn encode(&mut self, block: &[u8], payload: &mut [u8]) -> Result<usize> {
        let mut writer = BitWriter::new(payload);
        self.write_block(block, &mut writer);
        writer.finish()
    }

    fn memory(&self) -> usize {
        size_of::<Self>() + self.list.memory() + self.parts.as_deref().map_or(0, Encoder::memory)
    }
}

impl Decoder for Coder {
    const LEARNS: bool = true;

    fn decode(&mut self, payload: &[u8], block: &mut [u8]) -> Result<()> {
        let mut reader = BitReader::new(payload);
        let (head, rest) = block.split_at_mut(self.advance(block.len()));
        self.read(&mut reader, head)?;
        self.read(&mut reader, rest)
    }

    fn memory(&self) -> usize {
        Encoder::memory(self)
    }

    fn learn(&mut self, block: &[u8]) -> Result<()> {
        self.write_block(block, &mut BitWriter::default());
        Ok(())
    }
}
