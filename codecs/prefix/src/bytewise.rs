//! Coding bytes with no context, a whole stretch at a time.
//!
//! A stretch may last until the block ends or the code is due to be rebuilt. Its header is followed
//! by its codewords, and then by any escaped byte.

use bitwell_codec_api::Result;
use bitwell_coding::bits::{BitReader, BitWriter};

use crate::escape;
use crate::frequencies::Frequencies;
use crate::model::Model;

/// A code for strings of bytes.
pub trait ByteCode: Send {
    /// Becomes the code for the bytes whose count is not 0. There is at least one.
    fn rebuild(&mut self, counts: &[u32]);
    /// Writes bytes that the code has.
    fn write_bytes(&self, writer: &mut BitWriter, bytes: &[u8]);
    fn read_bytes(&self, reader: &mut BitReader, bytes: &mut [u8]) -> Result<()>;
    fn memory(&self) -> usize;
}

pub struct Bytewise<C> {
    frequencies: Frequencies,
    code: C,
    lacks: [bool; 256],
}

impl<C: ByteCode> Bytewise<C> {
    pub fn new(code: C) -> Self {
        Self { frequencies: Frequencies::new(256), code, lacks: [true; 256] }
    }

    fn first_lacked(&self, bytes: &[u8]) -> Option<usize> {
        /// Testing so many bytes at once spares a branch for each.
        const GROUP: usize = 8;
        let lacks = |byte: &u8| self.lacks[usize::from(*byte)];
        let groups = bytes.as_chunks::<GROUP>().0.iter();
        let clean =
            groups.take_while(|group| !group.iter().fold(false, |any, byte| any | lacks(byte)));
        let skipped = GROUP * clean.count();
        bytes[skipped..].iter().position(lacks).map(|at| skipped + at)
    }

    fn update(&mut self, coded: &[u8], escaped: Option<u8>) {
        self.frequencies.count_bytes(coded);
        if let Some(byte) = escaped {
            self.frequencies.count_escape(byte.into());
        }
        if self.frequencies.until_rebuild() == 0 {
            let counts = self.frequencies.renew();
            self.lacks = std::array::from_fn(|byte| counts[byte] == 0);
            self.code.rebuild(counts);
        }
    }
}

impl<C: ByteCode> Model for Bytewise<C> {
    fn encode(&mut self, mut block: &[u8], writer: &mut BitWriter) {
        while !block.is_empty() {
            let most = block.len().min(self.frequencies.until_rebuild());
            let escape_after = self.first_lacked(&block[..most]);
            let coded;
            (coded, block) = block.split_at(escape_after.unwrap_or(most));
            let escaped = escape_after.and_then(|_| block.split_off_first()).copied();
            escape::write_header(writer, escape_after);
            self.code.write_bytes(writer, coded);
            writer.put_bytes(escaped.as_slice());
            self.update(coded, escaped);
        }
    }

    fn decode(&mut self, reader: &mut BitReader, mut block: &mut [u8]) -> Result<()> {
        while !block.is_empty() {
            let most = block.len().min(self.frequencies.until_rebuild());
            let escape_after = escape::read_header(reader, most)?;
            let coded;
            (coded, block) = block.split_at_mut(escape_after.unwrap_or(most));
            self.code.read_bytes(reader, coded)?;
            let escaped = escape_after.and_then(|_| block.split_off_first_mut()).map(|byte| {
                *byte = reader.get(8) as u8;
                *byte
            });
            self.update(coded, escaped);
        }
        Ok(())
    }

    fn memory(&self) -> usize {
        size_of::<Self>() + 256 * size_of::<u32>() + self.code.memory()
    }
}
