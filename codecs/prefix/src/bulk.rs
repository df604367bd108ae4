//! A prefix code for bytes that writes four codewords at a step, and reads up to two.

use std::cell::OnceCell;

use bitwell_codec_api::Result;
use bitwell_coding::bits::{BitReader, BitWriter, MAX_BITS};

use crate::bytewise::ByteCode;
use crate::code::{MOST_TABLE_BITS, PrefixCode};
use crate::construction::Construction;

/// The most bytes held.
pub const MEMORY_BOUND: usize = 24 << 10;

/// The whole codewords, up to two, that start some bits. It is aligned to be read in one load.
#[derive(Clone, Copy, Default)]
#[repr(C, align(4))]
struct Pair {
    bits: u8,
    count: u8,
    bytes: [u8; 2],
}

/// By the next [`MOST_TABLE_BITS`] bits.
type Pairs = [Pair; 1 << MOST_TABLE_BITS];

pub struct BulkCode {
    code: PrefixCode,
    /// Made when first needed, which for an encoder is never.
    pairs: OnceCell<Box<Pairs>>,
}

impl BulkCode {
    pub fn new(construction: Construction) -> Self {
        Self { code: PrefixCode::new(construction), pairs: OnceCell::new() }
    }

    fn pairs(&self) -> &Pairs {
        self.pairs.get_or_init(|| Box::new(std::array::from_fn(|index| self.pair(index))))
    }

    #[inline(always)]
    fn pair(&self, index: usize) -> Pair {
        let bits = (index as u64) << (64 - MOST_TABLE_BITS);
        let Some((first, first_len)) = self.code.short_codeword(bits) else {
            return Pair::default();
        };
        let (count, second, len) = match self.code.short_codeword(bits << first_len) {
            Some((second, len)) if first_len + len <= MOST_TABLE_BITS => {
                (2, second, first_len + len)
            }
            _ => (1, 0, first_len),
        };
        Pair { bits: len as u8, count, bytes: [first as u8, second as u8] }
    }
}

impl ByteCode for BulkCode {
    fn rebuild(&mut self, counts: &[u32]) {
        self.code.rebuild(counts);
        self.pairs.take();
    }

    fn write_bytes(&self, shared_writer: &mut BitWriter, bytes: &[u8]) {
        let Some(codewords) = self.code.codewords().first_chunk::<256>() else { return };
        let codeword = |byte: u8| codewords[usize::from(byte)];
        // A local writer stays in registers.
        let mut writer = std::mem::take(shared_writer);
        let (groups, rest) = bytes.as_chunks::<4>();
        for group in groups {
            let words = group.map(codeword);
            let len = words.iter().map(|word| word.len()).sum();
            if len <= MAX_BITS {
                writer
                    .put(words.iter().fold(0, |bits, word| bits << word.len() | word.bits()), len);
            } else {
                words.iter().for_each(|word| writer.put(word.bits(), word.len()));
            }
        }
        rest.iter().for_each(|&byte| writer.put(codeword(byte).bits(), codeword(byte).len()));
        *shared_writer = writer;
    }

    fn read_bytes(&self, reader: &mut BitReader, mut bytes: &mut [u8]) -> Result<()> {
        const PAIRS_PER_PEEK: usize = (MAX_BITS / MOST_TABLE_BITS) as usize;
        let pairs = self.pairs();
        while let Some(group) = bytes.first_chunk_mut::<{ 2 * PAIRS_PER_PEEK }>() {
            let (mut bits, mut used, mut filled) = (reader.peek(), 0, 0);
            // At a long codeword the pair is empty, so the remaining steps stay in place.
            for _ in 0..PAIRS_PER_PEEK {
                let pair = pairs[(bits >> (64 - MOST_TABLE_BITS)) as usize];
                group[filled..filled + 2].copy_from_slice(&pair.bytes);
                bits <<= pair.bits;
                used += u32::from(pair.bits);
                filled += usize::from(pair.count);
            }
            reader.skip(used);
            if filled < PAIRS_PER_PEEK {
                group[filled] = self.code.read(reader)? as u8;
                filled += 1;
            }
            bytes = &mut bytes[filled..];
        }
        for byte in bytes {
            *byte = self.code.read(reader)? as u8;
        }
        Ok(())
    }

    fn memory(&self) -> usize {
        self.code.memory() + self.pairs.get().map_or(0, |_| size_of::<Pairs>())
    }
}
